import itertools
import math
from collections import Counter

import numpy as np
import pytest

from engine.lab.evaluation.result_scan import derivatives
from engine.lab.simulation.damage import Damage
from engine.lab.simulation.scenes import START, Scenario, play, simulate, true_vehicles
from engine.lab.simulation.traffic import LANE_WIDTH, LEVELS, STEP, Ring


def drive(level, seconds, seed=0, circumference=2200):
    ring = Ring(circumference, 3, LEVELS[level], np.random.default_rng(seed))
    return ring, *np.concatenate([ring.second() for _ in range(seconds)], axis=1)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("level", LEVELS)
def test_drivers_never_touch_and_change_lanes(level, seed):
    ring, x, y = drive(level, 300, seed)
    for along, across in zip(x[::5], y[::5], strict=True):
        gap = (along - along[:, None]) % ring.circumference - ring.length[:, None]
        abreast = np.abs(across - across[:, None]) < (ring.width + ring.width[:, None]) / 2
        np.fill_diagonal(abreast, False)
        assert gap[abreast].min() > 0
    assert np.count_nonzero(np.diff(y // LANE_WIDTH, axis=0)) > 3  # Lane changes happened, so they were checked too.


@pytest.mark.parametrize("level", LEVELS)
def test_true_motion_is_feasible(level):
    for vehicle in true_vehicles(Scenario(westbound=level, eastbound=level, duration=90)):
        speed, acceleration, jerk = derivatives(vehicle.timestamp, np.stack([vehicle.direction * vehicle.x, vehicle.y]))
        assert np.all(speed[0] >= 0)
        assert np.all(np.abs(acceleration) <= 10)
        assert np.all(np.abs(jerk) <= 10)


def test_waves_stop_traffic_and_travel_upstream():
    ring, x, _ = drive("waves", 120)
    speed = np.diff(x, axis=0) / STEP
    stopped = speed < 2
    assert stopped.any(axis=1).all()
    assert speed.max(axis=1).min() > 35  # Somewhere, traffic always flows: it is a wave and not a standstill.
    angle = np.unwrap(np.angle((stopped * np.exp(2j * np.pi * x[:-1] / ring.circumference)).sum(axis=1)))
    wave_speed = (angle[-1] - angle[0]) / (2 * np.pi) * ring.circumference / 120
    assert -25 < wave_speed < -8  # ft/s: upstream, at a plausible speed for a stop-and-go wave.


def test_the_road_is_full_from_the_start_in_both_directions():
    scene = simulate(Scenario(length=2700, nodes=9, duration=20, origin=310_000))
    for direction in (1, -1):
        x = [v.x[0] for v in scene.truth if v.direction == direction and v.timestamp[0] == START]
        assert np.histogram(x, 5, (310_000, 312_700))[0].min() > 0
        assert len({f.node for f in scene.fragments if f.direction == direction}) == 9


def test_a_seed_gives_one_scene_in_order_of_end_time():
    first, again, other = (simulate(Scenario(duration=20, seed=seed)) for seed in (1, 1, 2))
    assert [f.key for f in first.fragments] == [f.key for f in again.fragments]
    assert not set(first.key) & set(other.key)
    assert np.all(np.diff([f.timestamp[-1] for f in first.fragments]) >= 0)
    assert set(first.key.values()) - {None} <= {vehicle.id for vehicle in first.truth}


def test_a_repeat_is_the_same_scene_later_under_new_ids():
    scene = simulate(Scenario(duration=15, repeat=2))
    half = len(scene.fragments) // 2
    assert len(scene.key) == 2 * half
    assert set(Counter(vehicle.id for vehicle in scene.truth).values()) == {1}
    for early, late in zip(scene.fragments[:half], scene.fragments[half:], strict=True):
        np.testing.assert_allclose(late.timestamp - early.timestamp, 75, atol=2e-4)
        np.testing.assert_allclose(late.x, early.x, atol=0.05)


def test_an_endless_scene_streams():
    sightings = play(Scenario(length=600, duration=math.inf), Damage())
    ends = [sighting.fragment.timestamp[-1] for sighting in itertools.islice(sightings, 1000)]
    assert ends == sorted(ends)
    assert ends[-1] > START + 100
