"""A live engine calibrates as `run` does, and prepares a fragment again only when the road has changed."""

import itertools

import pytest

from engine.lab.simulation.scenes import START
from engine.live.core import orders
from engine.store.tables.inputs.calibration import estimates_between, newest_estimates
from tests.live.rig import BRIEF, Rig, assert_same, by_run
from tests.support.camera_row import filmed


def deliver_in_steps(rig, fragments, seconds=30):
    """Returns the ends of the fragments that calibration sent back to be prepared again."""
    rig.db.execute("CREATE TEMP TABLE again (end)")
    rig.db.execute(
        """CREATE TEMP TRIGGER note AFTER INSERT ON redo
           BEGIN INSERT INTO again SELECT end FROM fragments WHERE id = new.fragment; END"""
    )
    for _, some in itertools.groupby(
        sorted(fragments, key=lambda f: f.timestamp[-1]), lambda f: f.timestamp[-1] // seconds
    ):
        rig.deliver(some)
        rig.settle(provisional=False)
    rig.settle()
    return [end - START for (end,) in rig.db.execute("SELECT end FROM again")]


def test_a_sound_road_is_prepared_once(tmp_path):
    assert deliver_in_steps(Rig(tmp_path, BRIEF), filmed(100, headway=8.0)) == []


def test_estimates_settle_and_a_jump_repairs_only_its_own_minute(tmp_path):
    rig = Rig(tmp_path, BRIEF)
    fragments = filmed(
        480,
        headway=8.0,
        late=lambda camera, t: 0.7 * (camera == 1) * (t > 375),
        dx=lambda camera, t: 14 * (camera == 2),
    )
    again = deliver_in_steps(rig, fragments)
    assert again
    assert all(end < 300 or 370 < end < 440 for end in again)
    assert_same(rig.trajectories, by_run(fragments, **BRIEF))
    clock, place = newest_estimates(rig.db).faults
    assert clock.node == "b"
    assert clock.late_s == pytest.approx(0.7, abs=0.04)
    assert place.dx == pytest.approx(14, abs=1)
    assert [len(one.faults) for one in estimates_between(rig.db, START + 240, START + 480)] == [1, 1, 2, 2]


def test_a_rerun_with_calibration_turned_on_ends_with_corrected_trajectories(tmp_path):
    rig, fragments = Rig(tmp_path, BRIEF | {"calibrate": "off"}), filmed(50, late=lambda camera, t: 0.7 * (camera == 1))
    rig.deliver(fragments)
    rig.settle()
    assert newest_estimates(rig.db).time is None
    rig.order(orders.change_settings, {"calibrate": "on"}, ())
    rig.order(orders.rerun, (), None, None)
    while rig.core.reruns.active:
        rig.tend(), rig.hand_out(), rig.link()
        while rig.tasks:
            rig.hand_back()
    assert rig.status.trajectories == len(fragments) // 4


@pytest.mark.parametrize("late", [365 * 86400.0, -365 * 86400.0, 3600.0])
def test_a_node_whose_date_goes_wrong_is_named(tmp_path, late):
    rig = Rig(tmp_path, BRIEF)
    fragments = filmed(170, headway=8.0, late=lambda camera, t: late * (camera == 1) * (t[0] > 50))
    for first in range(0, len(fragments), 60):
        rig.deliver(fragments[first : first + 60])
        rig.settle(provisional=False)
    (fault,) = newest_estimates(rig.db).faults
    assert fault.node == "b"
    assert not fault.correctable
    assert fault.late_s == pytest.approx(late, abs=60)


@pytest.mark.parametrize("late", [3600.0, -3600.0])
def test_a_clock_that_is_an_hour_off_flags_what_it_breaks_until_its_offset_is_stated(tmp_path, late):
    rig, fragments = Rig(tmp_path, BRIEF), filmed(80, late=lambda camera, t: late * (camera == 1))
    rig.deliver(fragments)
    rig.settle()
    assert all("clock" in one.quality_flags for one in rig.trajectories)
    assert_same(rig.trajectories, by_run(fragments, **BRIEF))

    rig.order(
        orders.change_settings, {"clock_offset": late}, [one.name for one in rig.core.segments if one.name[0] == "b"]
    )
    rig.order(orders.rerun, (), None, None)
    rig.settle()
    mended = by_run(fragments, **BRIEF, node_clock_offsets=f"b:{late}")
    assert len(mended) == len(fragments) // 4
    assert not any("clock" in one.quality_flags for one in mended)
    assert {entry["late_s"] for one in mended for entry in one.calibration} == {late}
    assert {one.id: one.x.tolist() for one in rig.trajectories} == {one.id: one.x.tolist() for one in mended}
    assert not newest_estimates(rig.db).faults
