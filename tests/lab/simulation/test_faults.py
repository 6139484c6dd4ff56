"""Each fault of a deployed tracker, alone on a tracker that is otherwise flawless."""

import dataclasses
import hashlib
import itertools

import numpy as np
import pytest

from engine.lab.evaluation.result_scan import derivatives
from engine.lab.simulation.damage import FAULTS, Damage, WrongCamera, WrongClock
from engine.lab.simulation.scenes import START, Scenario, play, simulate, true_vehicles
from engine.lab.simulation.tracker import degrade
from engine.model.errors import SettingError

FLAWLESS = Damage(overpasses=0, outages=0, losses=0, noise=0, outliers=0, duplicates=0, false_tracks=0, rate=10)


@pytest.fixture(scope="module")
def truth():
    return {vehicle.id: vehicle for vehicle in true_vehicles(Scenario(duration=40, lanes=2))}


def track(truth, nodes=1, **damage):
    return list(degrade(list(truth.values()), nodes, dataclasses.replace(FLAWLESS, **damage), seed=0))


def place(path, time):
    return np.array([np.interp(time, path.timestamp, series) for series in (path.x, path.y)])


def offsets(truth, sighting):
    return np.array([sighting.fragment.x, sighting.fragment.y]) - place(
        truth[sighting.vehicle], sighting.fragment.timestamp
    )


def changes(sightings):
    return [(s.fragment, *pair) for s in sightings for pair in itertools.pairwise(s.follows)]


def test_without_faults_a_seed_gives_what_the_first_release_gave():
    keys = b"".join(fragment.key for fragment in simulate(Scenario(duration=20, seed=3)).fragments)
    assert hashlib.sha256(keys).hexdigest()[:16] == "d20a1a6cadb57c70"


@pytest.mark.parametrize(
    ("kind", "aside", "turns"), [("swaps", 12, False), ("swaps_behind", 0, False), ("swaps_oncoming", 42, True)]
)
def test_a_swapped_track_moves_over_to_a_vehicle_of_its_kind(truth, kind, aside, turns):
    found = changes(track(truth, **{kind: 2}))
    assert len(found) > 10  # Enough ID switches for the loop below to test something.
    for fragment, before, after in found:
        first, second = truth[before.vehicle], truth[after.vehicle]
        assert (first.direction != second.direction) == turns
        assert abs(place(first, before.end) - place(second, before.end))[1] == pytest.approx(aside, abs=6 + 12 * turns)
        for leg, vehicle, time in ((before, first, before.end - 0.6), (after, second, after.start + 0.6)):
            if leg.end - leg.start > 1.5:
                np.testing.assert_allclose(place(fragment, time), place(vehicle, time), atol=3)
                assert np.interp(time, fragment.timestamp, fragment.lengths) == pytest.approx(vehicle.length, abs=2)


@pytest.mark.parametrize("exchanges", [0, 1])
def test_ids_are_exchanged_or_the_neighbours_track_ends(truth, exchanges):
    found = {(a.vehicle, b.vehicle, round(a.end, 2)) for _, a, b in changes(track(truth, swaps=1, exchanges=exchanges))}
    assert np.mean([(b, a, time) in found for a, b, time in found]) == pytest.approx(exchanges, abs=0.1)


def test_a_coasting_track_runs_on_in_a_straight_line(truth):
    tails = [s.fragment.x[s.fragment.timestamp > s.follows[0].end] for s in track(truth, coasting=1, noise=1)]
    times = [s.fragment.timestamp[s.fragment.timestamp > s.follows[0].end] for s in track(truth, coasting=1, noise=1)]
    # Coasting lasts 0.5 to 3 s, so about 1.75 s on average.
    assert 1.2 < np.mean([np.ptp(time) for time in times]) < 2.2
    for time, x in zip(times, tails, strict=True):
        np.testing.assert_allclose(x, np.interp(time, time[[0, -1]], x[[0, -1]]), atol=0.02)


def test_a_reused_id_goes_on_with_a_later_vehicle_after_a_pause(truth):
    sightings = track(truth, reused_ids=0.3)
    assert len(changes(sightings)) > 20  # Enough reused ids for the loop below to test something.
    assert sum(len(s.follows) for s in sightings) == len(track(truth))
    for fragment, before, after in changes(sightings):
        assert before.vehicle != after.vehicle
        assert not np.any((fragment.timestamp > before.end + 0.01) & (fragment.timestamp < after.start - 0.01))


def test_a_semi_is_split_into_cab_and_trailer_nose_to_tail(truth):
    parts = [s for s in track(truth, split_trucks=1) if truth[s.vehicle].length > 40]
    assert parts
    assert len(parts) == 2 * sum(truth[s.vehicle].length > 40 for s in track(truth))
    for part in parts:
        semi = truth[part.vehicle]
        ahead = semi.direction * offsets(truth, part)[0].mean()
        assert ahead == pytest.approx(semi.length - 18 if part.fragment.length == 18 else 0, abs=0.1)


def test_marks_stand_in_a_lane_and_are_tracked_again_and_again(truth):
    marks = [s.fragment for s in track(truth, marks=10) if s.vehicle is None]
    assert all(np.ptp(mark.x) == 0 for mark in marks)
    assert all(15 < abs(mark.y[0]) < 33 for mark in marks)  # Within the lanes.
    assert len({mark.x[0] for mark in marks}) == 4
    assert len(marks) > 4  # Some are tracked more than once.


def test_wander_has_its_size_and_changes_slowly(truth):
    errors = np.concatenate([offsets(truth, s)[0] for s in track(truth, wander=4)])
    assert errors.std() == pytest.approx(4, rel=0.1)
    assert np.median(np.abs(np.diff(errors))) < 0.3  # White noise would change by several feet a sample.


def test_a_semi_hides_the_vehicle_beside_it(truth):
    legs = sorted((s.follows[0] for s in track(truth, occlusion=1, camera_view=5000)), key=lambda f: (f.vehicle, f.end))
    gaps = [(a.vehicle, (a.end + b.start) / 2) for a, b in itertools.pairwise(legs) if a.vehicle == b.vehicle]
    assert gaps
    for name, time in gaps:
        semis = [v for v in truth.values() if v.length > 40 and v.timestamp[0] <= time <= v.timestamp[-1]]
        apart = [place(semi, time) - place(truth[name], time) for semi in semis]
        assert any(abs(dx) < 70 and 6 < dy < 18 for dx, dy in apart)


def test_a_clock_jumps_for_one_node_alone(truth):
    plain = {s.fragment.id: s.fragment for s in track(truth, nodes=2)}
    for sighting in track(truth, nodes=2, wrong_clocks=(WrongClock(2, 0.7, 20), WrongClock(2, -0.2))):
        true = plain[sighting.fragment.id].timestamp
        late = np.where(true >= START + 20, 0.7, -0.2) * (sighting.fragment.node == "videonode2")
        np.testing.assert_allclose(sighting.fragment.timestamp - true, late, atol=1e-3)


def test_one_camera_drifts(truth):
    for sighting in track(truth, nodes=4, wrong_cameras=(WrongCamera(700, 12, -3, 10, 30),)):
        grown = ((sighting.fragment.timestamp - START - 10) / 20).clip(0, 1) * (sighting.fragment.node == "videonode2")
        np.testing.assert_allclose(offsets(truth, sighting), np.outer((12, -3), grown), atol=0.02)


def test_vehicles_enter_and_leave_by_the_ramps_within_the_bounds():
    vehicles = list(true_vehicles(Scenario(duration=90, westbound=None, eastbound="busy", lanes=2, ramps=0.5)))
    entered = [v for v in vehicles if v.timestamp[0] > START and v.x[0] > 100]
    left = [v for v in vehicles if v.timestamp[-1] < START + 90 and v.x[-1] < 1900]
    assert min(len(entered), len(left)) > 8  # Enough vehicles for the checks below to test something.
    assert all(350 <= v.x[0] < 380 and abs(v.y[0]) > 38 for v in entered)
    assert all(1620 < v.x[-1] <= 1650 and abs(v.y[-1]) > 38 for v in left)
    assert all(np.abs(rate).max() <= 10 for v in entered + left for rate in derivatives(v.timestamp, v.y)[1:])


def test_all_faults_stream_in_order_and_are_seeded():
    endless = Scenario(length=1200, nodes=4, lanes=2, duration=np.inf, ramps=0.3)
    first, again = (list(itertools.islice(play(endless, FAULTS["all"]), 600)) for _ in range(2))
    assert [s.fragment.key for s in first] == [s.fragment.key for s in again]
    assert [s.ended for s in first] == sorted(s.ended for s in first)
    assert all(np.all(np.diff(s.fragment.timestamp) > 0) for s in first)


def test_faults_are_parsed_on_top_of_a_preset():
    damage = Damage.parse(["swaps=2"], clocks=["videonode2:-0.5:60"], cameras=["900:12:0"], faults="tracker")
    chosen = {"wrong_clocks": (WrongClock(2, -0.5, 60),), "wrong_cameras": (WrongCamera(900, 12, 0),)}
    assert damage == dataclasses.replace(FAULTS["tracker"], swaps=2, **chosen)


@pytest.mark.parametrize(
    ("texts", "message"),
    [
        ({"clocks": ["2"]}, "a wrong clock is written like"),
        ({"clocks": ["1.5:1"]}, "a wrong clock is written like"),
        ({"clocks": ["3:1"]}, "no node 3"),
        ({"cameras": ["900:nan:0"]}, "a wrong camera is written like"),
        ({"cameras": ["900:5:0:60:30"]}, "a wrong camera is written like"),
        ({"cameras": ["9000:5:0"]}, "no camera sees x = 9,000"),
    ],
)
def test_a_wrong_fault_is_explained(texts, message):
    with pytest.raises(SettingError, match=message):
        simulate(Scenario(duration=1), Damage.parse((), **texts))
