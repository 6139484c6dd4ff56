import dataclasses
from collections import Counter

import numpy as np
import pytest

from engine.lab.simulation.damage import Blackout, Damage
from engine.lab.simulation.scenes import START, Scenario, true_vehicles
from engine.lab.simulation.tracker import degrade
from engine.model.errors import InputError, SettingError
from engine.model.records import Fragment

FLAWLESS = Damage(overpasses=0, outages=0, losses=0, noise=0, outliers=0, duplicates=0, false_tracks=0)


@pytest.fixture(scope="module")
def truth():
    return {vehicle.id: vehicle for vehicle in true_vehicles(Scenario(duration=40, lanes=2))}


def track(truth, nodes=1, **damage):
    sightings = degrade(list(truth.values()), nodes, dataclasses.replace(FLAWLESS, **damage), seed=0)
    return [(sighting.fragment, sighting.vehicle) for sighting in sightings]


def errors(truth, sightings):
    return [f.x - np.interp(f.timestamp, truth[name].timestamp, truth[name].x) for f, name in sightings]


def seconds_seen(sightings):
    return sum(np.ptp(fragment.timestamp) for fragment, _ in sightings)


def test_one_flawless_camera_reports_each_vehicle_once_and_exactly(truth):
    sightings = track(truth, camera_view=5000)
    assert set(Counter(name for _, name in sightings).values()) == {1}
    assert np.abs(np.concatenate(errors(truth, sightings))).max() < 0.01  # Only rounding is left.
    steps = np.concatenate([np.diff(fragment.timestamp) for fragment, _ in sightings])
    assert steps.min() > 0
    assert steps.min() < 0.05  # Frames jitter.
    assert 0.05 < np.median(steps) < 0.08  # About 15 Hz.
    assert steps.max() > 0.08  # Some frames are missed.


def test_neighbouring_nodes_share_their_overlap(truth):
    sightings = track(truth, nodes=2, overlap=100)
    x = {node: np.concatenate([f.x for f, _ in sightings if f.node == node]) for node in ("videonode1", "videonode2")}
    assert x["videonode1"].max() == pytest.approx(1050, abs=2)
    assert x["videonode2"].min() == pytest.approx(950, abs=2)


def test_nothing_is_seen_in_a_mask_or_an_outage(truth):
    sightings = track(truth, blackouts=(Blackout(300, 450), Blackout(1200, 1800, 10, 25)))
    time, x = np.concatenate([(f.timestamp - START, f.x) for f, _ in sightings], axis=1)
    assert not np.any((x > 301) & (x < 449))
    stretch = time[(x > 1201) & (x < 1799)]
    assert not np.any((stretch > 10.01) & (stretch < 24.99))
    assert stretch.min() < 10  # The stretch is seen before the outage,
    assert stretch.max() > 25  # and after it.


@pytest.mark.parametrize("damage", [{"losses": 5}, {"outages": 200}, {"overpasses": 10}], ids=str)
def test_each_kind_of_hiding_takes_time_away(truth, damage):
    assert seconds_seen(track(truth, **damage)) < 0.95 * seconds_seen(track(truth))  # More than chance would change it.


def test_noise_is_correlated_and_outliers_are_far_off(truth):
    noisy = np.concatenate(errors(truth, track(truth, noise=1)))
    assert 1 < noisy.std() < 1.7  # The documented 1.3 ft.
    assert np.corrcoef(noisy[:-1], noisy[1:])[0, 1] > 0.4  # White noise would give 0.
    outlying = np.concatenate(errors(truth, track(truth, outliers=0.1)))
    assert np.mean(np.abs(outlying) > 0.02) == pytest.approx(0.1, abs=0.01)
    assert np.abs(outlying).max() > 25  # Far beyond any noise.


def test_duplicates_have_a_vehicle_and_false_tracks_have_none(truth):
    plain, doubled, with_ghosts = track(truth), track(truth, duplicates=1), track(truth, false_tracks=1)
    assert len(doubled) > 1.8 * len(plain)  # Nearly every track has a duplicate.
    assert all(name for _, name in doubled)
    assert sum(name is None for _, name in with_ghosts) > 0.8 * len(plain)  # Nearly every track has a false one.


def test_vehicles_that_share_an_id_stay_apart():
    time = np.arange(50) / 5
    cars = [Fragment(id=7, timestamp=time + start, x=50 * time, y=0 * time) for start in (0, 600)]
    assert [sighting.vehicle for sighting in degrade(cars, 1, FLAWLESS, 0)] == ["7", "7#2"]


def test_an_absurdly_long_road_is_refused():
    with pytest.raises(InputError, match="ft of road"):
        next(degrade([Fragment(timestamp=[0, 1], x=[0, 9e8], y=[0, 0])], 1, FLAWLESS, 0))


def test_damage_is_parsed_from_text():
    damage = Damage.parse(["noise = 2"], ["-5:10"], ["1:2:3:4"])
    assert damage == Damage(noise=2, blackouts=(Blackout(-5, 10), Blackout(1, 2, 3, 4)))


@pytest.mark.parametrize(
    ("texts", "message"),
    [
        ((["nois=2"], [], []), "did you mean noise"),
        ((["outliers=3"], [], []), "from 0 to 1"),
        (([], ["5:1"], []), "a mask is written like"),
        (([], ["nan:1"], []), "a mask is written like"),
        (([], [], ["1:2"]), "an outage is written like"),
    ],
)
def test_wrong_damage_is_explained(texts, message):
    with pytest.raises(SettingError, match=message):
        Damage.parse(*texts)
