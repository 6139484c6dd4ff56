"""Wrong clocks and cameras are found from the traffic and corrected, and a sound road is left alone."""

import dataclasses

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from engine.lab.simulation.damage import FAULTS
from engine.lab.simulation.scenes import START, Scenario, simulate
from engine.method.assembly.assemble import assemble
from engine.method.in_memory import link_fragments
from engine.method.sensors.calibration.hand_offs import HandOff
from engine.method.sensors.calibration.history import History
from engine.method.sensors.calibration.levels import clocks_from
from engine.method.sensors.cleaning import clean
from engine.model.errors import UnusableFragmentError
from engine.model.records import Fragment
from engine.model.settings import Settings
from tests.support.camera_row import filmed, whole_share
from tests.support.one_fragment import gather

SETTINGS = Settings()


def history_of(fragments):
    return History.of(gather(fragment, SETTINGS) for fragment in fragments)


def clocks(estimates):
    return {clock.node: clock.late_s for clock in estimates.clocks}


def only(camera, error):
    return lambda own, t: error * (own == camera)


def changed(fragment, **fields):
    return dataclasses.replace(fragment, key=b"", **fields)


@pytest.fixture(scope="module")
def faulty():
    return filmed(60, late=only(1, 0.8), dx=only(2, -14.0), dy=only(2, 4.0))


def test_a_wrong_clock_and_a_wrong_camera_are_found_and_their_vehicles_come_out_whole(faulty):
    linked = link_fragments(faulty, SETTINGS)
    assert clocks(linked.estimates) == pytest.approx({"a": 0, "b": 0.8, "c": 0, "d": 0}, abs=0.03)
    (place,) = linked.estimates.places
    assert place.dx == pytest.approx(-14, abs=1)
    assert place.dy == pytest.approx(4, abs=1)
    assert place.direction == 0
    assert place.from_ft == pytest.approx(775, abs=15)
    assert place.to_ft == pytest.approx(1225, abs=15)
    assert whole_share(linked.chains) == 1


def test_report_and_off_change_nothing(faulty):
    reported, off = (link_fragments(faulty, SETTINGS.updated({"calibrate": mode})) for mode in ("report", "off"))
    assert len(reported.estimates.faults) == 2
    assert not reported.estimates.applied
    assert off.estimates.time is None
    assert not off.estimates.faults
    assert len(reported.chains) == len(off.chains)
    assert whole_share(off.chains) < 0.5
    assert not any(trajectory.calibration for trajectory in assemble(reported.chains[:20]))


def test_a_trajectory_says_what_undoes_its_corrections(faulty):
    fragments = {fragment.id: fragment for fragment in faulty}
    for trajectory in assemble(link_fragments(faulty, SETTINGS).chains[::5]):
        assert sorted(one["id"][-1] for one in trajectory.calibration) == ["1", "2"]
        for one in trajectory.calibration:
            raw = fragments[one["id"]]
            t = raw.timestamp - one["late_s"]
            assert t[0] == pytest.approx(one["from"], abs=1e-3)
            assert t[-1] == pytest.approx(one["to"], abs=1e-3)
            for made, error, seen in ((trajectory.x, one["dx"], raw.x), (trajectory.y, one["dy"], raw.y)):
                # Feet; an error left in would be 4 or more.
                assert abs(np.median(np.interp(t, trajectory.timestamp, made) + error - seen)) < 0.7


@pytest.mark.parametrize(("late", "dx"), [(-18.0, 0.0), (0.15, 0.0), (2.5, 30.0)])
def test_errors_of_other_sizes_at_one_node(late, dx):
    estimates = history_of(filmed(90, late=only(2, late), dx=only(2, dx))).newest()
    assert clocks(estimates) == pytest.approx({"a": 0, "b": 0, "c": late, "d": 0}, abs=0.03)
    assert [place.dx for place in estimates.places] == pytest.approx([dx] if dx else [], abs=1.5)


def test_of_two_nodes_one_is_taken_as_right():
    estimates = history_of(filmed(40, late=lambda camera, t: 1.2 * (camera > 1), nodes="aabb")).newest()
    assert clocks(estimates) == pytest.approx({"a": 0, "b": 1.2}, abs=0.03)


def test_tracks_that_run_through_a_wrong_camera_are_corrected_from_the_step_on():
    sound = filmed(60, nodes="a" * 4, headway=4.0)
    true = [changed(one, node=None) for one in sound if one.id.endswith("/1")]
    wrong = [changed(one, x=one.x + 12 * ((one.x > 520) & (one.x < 690))) for one in true]
    history = history_of([*wrong, *(changed(one, node=None) for one in sound if not one.id.endswith("/1"))])
    for before, after in zip(true, wrong, strict=True):
        corrected = history.adjustment(gather(after, SETTINGS)).apply(clean(after, 0.0))
        assert np.abs(corrected.x - before.x).max() < 1.5  # Feet; one sample on the wrong side would give 12.


def test_a_clock_that_jumps_is_followed_from_the_jump_on():
    jump = 3 * 3600 + 145
    fragments = filmed(300, start=3 * 3600, late=lambda camera, t: 0.9 * (camera == 2) * (t > jump))
    linked = link_fragments(fragments, SETTINGS)
    assert [clocks(one)["c"] for one in linked.estimates_by_minute] == pytest.approx([0, 0, *[0.9] * 4], abs=0.04)
    assert linked.estimates.faults[0].since == pytest.approx(START + jump, abs=10)
    assert whole_share(linked.chains) > 0.96  # Vehicles on both sides of the jump are joined.


def test_a_camera_that_drifts_over_an_hour_is_followed():
    history = history_of(filmed(3600, headway=16.0, dx=lambda camera, t: (camera == 1) * t / 150))
    for estimates in history.estimates.values():
        true, found = (estimates.time - START) / 150, [place.dx for place in estimates.places]
        assert found == pytest.approx([true] * len(found), abs=4)
        assert found or true < 13
    # The drift passes 8 ft at 1,200 s, and 13 ft at 2,000 s.
    assert 1200 < history.newest().places[0].since - START < 2000


@pytest.mark.parametrize("late", [3600.0, -365 * 86400.0, 200.0])
def test_an_error_too_large_to_correct_is_named(late):
    (fault,) = history_of(filmed(300 if late == 200 else 60, late=only(1, late))).newest().faults
    assert fault.node == "b"
    assert not fault.correctable
    assert fault.late_s == pytest.approx(late, abs=30)


def test_whatever_is_stitched_across_such_an_error_is_flagged():
    linked = link_fragments(filmed(200, late=only(3, 100.0)), SETTINGS)
    lucky = [chain for chain in linked.chains if {"c", "d"} <= {member.fragment.node for member in chain.members}]
    assert lucky
    assert all("clock" in trajectory.quality_flags for trajectory in assemble(lucky))


def test_a_node_that_only_falls_silent_has_no_wrong_clock():
    fragments = filmed(1500, headway=20.0, nodes="aabb")
    assert not history_of(one for one in fragments if one.node == "a" or one.timestamp[0] < START + 200).newest().faults


def test_a_jam_under_a_deployed_tracker_is_left_alone():
    scenario = Scenario(length=1500, nodes=3, lanes=2, duration=90, westbound="jam", eastbound="waves")
    history = history_of(simulate(scenario, dataclasses.replace(FAULTS["tracker"], rate=10, camera_view=250)).fragments)
    assert clocks(history.newest()) == {f"videonode{n}": 0 for n in (1, 2, 3)}
    assert all(calibration.empty for calibration in history.calibrations.values())


def test_a_stop_line_is_no_cameras_edge():
    """Every car brakes to a stop at one place, is lost while it stands, and is found as it or the next moves off."""
    rng, t, fragments = np.random.default_rng(0), np.arange(0, 6, 0.1), []
    for car in range(60):
        line = 500 - 24 * (car % 3)
        arriving, leaving = line - 4 * (6 - t) ** 2, line + 3.5 * (t + 0.5) ** 2
        for name, begin, x in (("in", 0, arriving), ("out", 8, leaving)):
            stamps = START + 12 * (car // 3) + 1.5 * (car % 3) + begin + t
            fragments.append(Fragment(id=f"{car}{name}", timestamp=stamps, x=rng.normal(x, 0.5), y=6 + 0 * t))
    assert not any(estimates.faults for estimates in history_of(fragments).estimates.values())


@pytest.mark.parametrize("mode", ["on", "off"])
def test_a_standing_fragment_takes_the_direction_of_the_traffic_at_its_place(mode):
    t = np.arange(0, 8, 0.1)
    standing = [
        Fragment(id=f"{y} {drift}", timestamp=START + 10 + t, x=700 + drift * t, y=np.full_like(t, y))
        for y in (36.0, -36.0)
        for drift in (1.0, -1.0)
    ]
    moving = [changed(one, direction=0) for one in filmed(20)]
    chosen = SETTINGS.updated({"calibrate": mode})
    evidence = [gather(one, chosen) for one in (*standing, *moving)]
    assert [History.of(evidence).adjustment(one).direction for one in evidence[:5]] == [0, 1, -1, 0, 0]


def test_the_order_of_the_evidence_changes_nothing(faulty):
    shuffled = [faulty[n] for n in np.random.default_rng(0).permutation(len(faulty))]
    one, other = ([c.measured for c in history_of(own).calibrations.values()] for own in (faulty, shuffled))
    assert one == other


_WILD = st.sampled_from([0.0, 1e-9, 0.1, 30.0, -400.0, 1e5, 9e8]) | st.floats(-100, 100)


@pytest.mark.filterwarnings("error")
@settings(max_examples=20)
@given(st.lists(st.tuples(_WILD, _WILD, _WILD, _WILD, st.integers(1, 30), st.integers(-1, 1)), max_size=6))
def test_no_fragments_make_it_fail(faulty, shapes):
    evidence = [gather(one, SETTINGS) for one in faulty[:60]]
    for number, (x, y, interval, speed, count, direction) in enumerate(shapes * 8):
        n = np.arange(count)
        series = {"timestamp": START + number + interval * n, "x": x + speed * n, "y": np.full(count, y)}
        try:
            evidence.append(
                gather(Fragment(id=number, node="abe"[number % 3], direction=direction, **series), SETTINGS)
            )
        except UnusableFragmentError:
            continue
    history = History.of(evidence)
    assert all(abs(history.adjustment(one).late_s) < 200 for one in evidence)
    assert all(np.isfinite([place.dx, place.dy]).all() for place in history.newest().places)


@pytest.mark.parametrize(
    ("clocks", "expected"),
    [([0, 0.4, 1, 3], [-0.7, -0.3, 0.3, 2.3]), ([1, 3, 0, 0.1], [0.9, 2.9, -0.1, 0]), ([0, 2], [0, 2])],
)
def test_the_reference_is_the_median_clock_unless_some_agree_and_the_others_are_far_off(clocks, expected):
    hand_offs = [HandOff((f"n{k}", f"n{k + 1}"), late) for k, late in enumerate(np.diff(clocks))]
    assert list(clocks_from(hand_offs).values()) == pytest.approx(expected)
