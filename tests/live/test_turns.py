"""Live work is not done many times over, and a re-run and a backlog do not wait for each other."""

import math
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from engine.lab.simulation.scenes import START
from engine.live.core import build_stage, orders, reruns
from engine.live.core import prepare_stage as preparation
from engine.live.core.correcting import correct
from engine.live.core.stale_windows import StaleWindows
from engine.live.core.tasks import Failure
from engine.live.provisional import ProvisionalPasses
from engine.method.tracklets.tracklet import window_at
from engine.protocol.calls import Drop
from engine.store.database import Database
from tests.live.rig import BRIEF, assert_consistent, assert_same, by_run, car, changed, stream

PAST = stream(0, 100)


def build(rig, *, input_flows=False):
    while rig.hand_out(input_flows=input_flows) or rig.tasks:
        while rig.tasks:
            rig.hand_back()


def long_drive(pieces):
    """One vehicle that weaves a little, seen in pieces of 9 s."""
    cars = [car(f"piece{n}", 10 * n, 9.0, x=600.0 * n, local_id=n, flags=["Lost"]) for n in range(pieces)]
    return [changed(one, x=one.x + 2 * np.sin((one.timestamp - START) / 3)) for one in cars]


def take_in(rig, fragments):
    """Link and build as far as the engine would while more input is coming."""
    rig.deliver(fragments, preparing=True)
    build(rig, input_flows=True)
    while rig.link():
        rig.hand_back()
    build(rig, input_flows=True)


def test_a_growing_trajectory_is_always_what_run_gives_for_its_fragments(rig):
    drive = long_drive(8)
    for count in range(1, len(drive) + 1):
        rig.now += 10
        take_in(rig, drive[count - 1 : count])
        assert_consistent(rig.db)
        (found,), (wanted,) = rig.trajectories, by_run(drive[:count], **BRIEF)
        assert found.fragment_ids == wanted.fragment_ids
        np.testing.assert_allclose([found.x, found.y], [wanted.x, wanted.y], rtol=0, atol=1e-3)


def test_a_long_chain_is_rebuilt_only_after_a_pause_while_input_flows(rig):
    drive = long_drive(8)
    take_in(rig, drive[:7])
    rig.now += 1
    take_in(rig, drive[7:])
    assert len(rig.trajectories[0].fragment_ids) == 7
    rig.now += build_stage.LONGEST_REBUILD_PAUSE_S
    build(rig, input_flows=True)
    assert len(rig.trajectories[0].fragment_ids) == 8


def test_a_short_chain_is_rebuilt_sooner(rig):
    drive = long_drive(2)
    take_in(rig, drive[:1])
    rig.now += 1
    take_in(rig, drive[1:])
    assert len(rig.trajectories[0].fragment_ids) == 2


def test_a_window_that_cannot_be_linked_costs_no_other_its_links(rig):
    drive = long_drive(8)
    rig.deliver(drive)
    build(rig)
    while task := rig.core.next_link(1, provisional=True):
        fails = window_at(START + 45) in task.items[0].windows
        with rig.core.step(rig.now):
            task.finish(task.items, [Failure("broken")] if fails else task.work(rig.store, task.items))
    rig.settle()
    assert max(len(one.fragment_ids) for one in rig.trajectories) >= 4
    assert len(rig.trajectories) > 1


def test_a_failed_window_keeps_what_was_dropped_flags_the_rest_and_is_tried_again(rig):
    rig.deliver([car("real", 0), car("false", 1, y=30.0)])
    rig.drain()
    rig.order(correct, Drop("false"))
    build(rig)
    while task := rig.core.next_link(1, provisional=True):
        with rig.core.step(rig.now):
            task.finish(task.items, [Failure("broken")])
    rig.settle()
    assert [(one.id, one.quality_flags) for one in rig.trajectories] == [("real", ["doubtful"])]
    assert ("failed", "") in rig.core.journal.mishaps
    rig.restart()
    with rig.core.step(rig.now):
        rig.core.linkers[1].retry_failures()
    rig.settle()
    assert [(one.id, one.quality_flags) for one in rig.trajectories] == [("real", [])]


def test_a_provisional_pass_is_followed_by_a_back_off_until_input_pauses(rig):
    passes = ProvisionalPasses(1)

    def turn(now, quiet_at=math.inf):
        with rig.core.step(rig.now):
            if task := passes.next_task(rig.core, now, behind=False, input_waits=False, quiet_at=quiet_at):
                task.finish(task.items, task.work(rig.store, task.items))

    rig.deliver(PAST)
    build(rig)
    turn(0.0)
    assert passes.phase == "linking"
    while passes.phase == "linking":
        turn(1.0)
    assert not rig.core.linkers[1].stale
    turn(1.2)
    assert passes.phase == "building"
    assert passes.due == 2.0  # Linking took a second, and the back-off is as long.
    turn(1.5, quiet_at=1.5)
    assert passes.phase == "collecting"


def test_a_fragment_that_was_prepared_as_it_was_parsed_is_not_read_back(rig, monkeypatch):
    rig.deliver(PAST[:1])
    rig.settle()
    monkeypatch.setattr(preparation, "prepare_stored", None)
    rig.deliver(PAST[1:], preparing=True)
    rig.settle()
    assert_same(rig.trajectories, by_run(PAST, **BRIEF))


def test_a_rerun_ends_while_a_backlog_is_worked_off(rig, monkeypatch):
    monkeypatch.setattr(preparation, "TASK_FRAGMENTS", 5)
    monkeypatch.setattr(reruns, "CHUNK_FRAGMENTS", 4)
    rig.deliver(PAST)
    rig.drain()
    backlog = stream(10_000, 25_000, step=30)
    rig.deliver(backlog)
    rig.order(orders.change_settings, {"max_gap": 5}, ())
    rig.order(orders.rerun, (), None, START + 100)
    while rig.core.reruns.active:
        rig.hand_out()
        rig.link(provisional=False)
        while rig.tasks:
            rig.hand_back()
        rig.tend()
    assert rig.status.reruns[0].state == "done"
    assert 0 < rig.status.fragments.queued < len(backlog)
    assert rig.status.trajectories > len(PAST)


@given(st.lists(st.tuples(st.booleans(), st.integers(-9, 20), st.integers(-1, 5))))
def test_stale_windows_are_a_set_that_outlasts_a_restart(changes):
    db, wanted = Database(":memory:"), set()
    db.execute("CREATE TABLE stale (direction, window, PRIMARY KEY (direction, window))")
    stale = StaleWindows(db, 1)
    for adding, first, more in changes:
        assert stale.any_between(first, first + more) == any(first <= one <= first + more for one in wanted)
        if adding:
            stale.add(first, first + more)
            wanted |= set(range(first, first + more + 1))
        elif first in wanted:
            stale.remove(first)
            wanted.remove(first)
        assert [window for stretch in stale.stretches for window in stretch] == sorted(wanted)
        assert not any(stretch.stop in wanted for stretch in stale.stretches)
    assert StaleWindows(db, 1).stretches == stale.stretches
    db.close()


def test_a_pass_waits_for_as_long_as_the_slower_direction_needs():
    def waited(slowest_s):
        core = SimpleNamespace(
            next_link=lambda *_, **__: None, unsettled=lambda _: False, builder=SimpleNamespace(behind=False)
        )
        passes = ProvisionalPasses(1)
        passes.phase, passes._phase_began = "linking", 0.0
        for _ in range(2):
            passes.next_task(core, 0.1, behind=False, input_waits=False, quiet_at=math.inf, slowest_s=slowest_s)
        return passes.due - 0.1

    assert waited(0.0) == pytest.approx(0.3)
    assert waited(1.0) == pytest.approx(1.0)


def test_after_a_slow_pass_with_long_tracklets_the_next_ones_wait_unless_input_pauses():
    def after_a_pass_of(seconds):
        core = SimpleNamespace(next_link=lambda *_, **__: None, unsettled=lambda _: False)
        passes = ProvisionalPasses(1)
        assert passes.admit_long(0.0, input_flows=True)
        passes.phase, passes._phase_began = "linking", 0.0
        passes.next_task(core, seconds, behind=False, input_waits=False, quiet_at=math.inf)
        return passes

    assert not after_a_pass_of(2.0).admit_long(6.0, input_flows=True)
    assert after_a_pass_of(2.0).admit_long(7.0, input_flows=True)
    assert after_a_pass_of(2.0).admit_long(3.0, input_flows=False)
    assert after_a_pass_of(0.1).admit_long(0.4, input_flows=True)


def test_a_long_tracklet_that_waits_makes_no_old_window_stale_and_is_not_lost(rig):
    first, long, short = car("first", 0), car("long", 45, 60.0, y=30.0), car("short", 101, 4.0)
    rig.deliver([first])
    rig.settle()
    rig.deliver([long, short], preparing=True)
    with rig.core.step(rig.now):
        rig.core.preparation.take_offers(1, long_too=False)
        assert rig.core.preparation.next_task(1) is None
    assert rig.core.linkers[1].stale.first == window_at(START + 101) - 1
    assert rig.status.fragments.queued == 1
    assert not rig.core.idle
    rig.drain()
    assert_same(rig.trajectories, by_run([first, long, short], **BRIEF))


@pytest.mark.parametrize("module", ["engine.live.process", "engine.batch.run"])
def test_a_process_that_only_hands_out_work_loads_no_compiler(module):
    script = f"import sys, {module}; sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
