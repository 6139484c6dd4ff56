"""Live work is not done many times over, and a re-run and a backlog do not wait for each other."""

import math

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from engine.lab.simulation.scenes import START
from engine.live.core import orders, reruns
from engine.live.core import prepare_stage as preparation
from engine.live.core.stale_windows import StaleWindows
from engine.live.core.tasks import Failure
from engine.live.provisional import ProvisionalRounds
from engine.method.assembly import extending
from engine.method.tracklets.tracklet import window_at
from engine.store.database import Database
from engine.store.tables.association import chains
from engine.store.tables.inputs.fragments import load_fragment
from tests.live.rig import BRIEF, assert_consistent, assert_same, by_run, car, changed, stream

PAST = stream(0, 100)
JOINING = car("next", 95, x=300.0, node="n2")
"""It continues the last vehicle of `PAST`."""


def build(rig):
    while rig.hand_out() or rig.tasks:
        while rig.tasks:
            rig.hand_back()


def test_a_guess_publishes_a_new_fragment_and_the_windows_still_decide(rig):
    rig.deliver(PAST)
    rig.settle()
    rig.deliver([JOINING], preparing=True)
    build(rig)
    assert rig.guess()
    build(rig)
    assert rig.trajectories[-1].fragment_ids == ["n1-90", "next"]
    assert not (rig.trajectories[-1].final or rig.status.idle or rig.guess())
    rig.settle()
    assert_same(rig.trajectories, by_run([*PAST, JOINING], **BRIEF))


def long_drive(pieces):
    """One vehicle that weaves a little, seen in pieces of 9 s."""
    cars = [car(f"piece{n}", 10 * n, 9.0, x=600.0 * n, local_id=n, flags=["Lost"]) for n in range(pieces)]
    return [changed(one, x=one.x + 2 * np.sin((one.timestamp - START) / 3)) for one in cars]


def guess_at(rig, fragments):
    rig.deliver(fragments, preparing=True)
    build(rig)
    assert rig.guess()
    build(rig)


def test_a_growing_trajectory_is_rectified_at_its_end_and_whole_before_the_engine_is_idle(rig, monkeypatch):
    drive, read = long_drive(9), []
    rig.deliver(drive[:6])
    rig.settle()
    monkeypatch.setattr(chains, "load_fragment", lambda db, number: read.append(number) or load_fragment(db, number))
    for piece in drive[6:]:
        guess_at(rig, [piece])
        assert_consistent(rig.db)
    assert len(read) == 2 * 3
    (rough,), (whole,) = rig.trajectories, by_run(drive, **BRIEF)
    np.testing.assert_allclose([rough.x, rough.y], [whole.x, whole.y], rtol=0, atol=0.05)
    for name in ("id", "fragment_ids", "merged_ids", "local_fragment_ids", "flags", "segments", "samples", "imputed"):
        assert getattr(rough, name) == getattr(whole, name), name
    assert [link.to_id for link in rough.links] == whole.fragment_ids[1:]
    assert not (rough.final or rig.status.idle)
    rig.restart()
    rig.settle()
    assert rig.trajectories[0].x.tobytes() == whole.x.tobytes()


def test_an_end_that_disagrees_with_its_trajectory_has_it_rectified_whole(rig, monkeypatch):
    monkeypatch.setattr(extending, "_FARTHEST_X", -1.0)
    drive = long_drive(7)
    rig.deliver(drive[:6])
    rig.settle()
    guess_at(rig, drive[6:])
    assert rig.trajectories[0].fragment_ids == [one.id for one in drive]


def test_new_fragments_are_published_while_a_round_is_out_and_guessed_again_after_it(rig):
    drive, linker = long_drive(5), rig.core.linkers[1]
    rig.deliver(drive[:3])
    rig.settle()
    guess_at(rig, drive[3:4])
    with rig.core.step(rig.now):
        task = linker.round_task()
    guess_at(rig, drive[4:])
    assert len(rig.trajectories[0].fragment_ids) == 5
    with rig.core.step(rig.now):
        task.finish(task.items, task.work(rig.store, task.items))
    assert linker.awaits_guess
    rig.settle()
    assert_same(rig.trajectories, by_run(drive, **BRIEF))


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


def test_a_costly_round_is_followed_by_guesses_until_input_pauses(rig):
    rounds, linker = ProvisionalRounds(1), rig.core.linkers[1]

    def work(now, quiet_at=math.inf, seconds=0.0):
        """Returns the time after each task has taken so many seconds, and whether a round was among them."""
        build(rig)
        opened = False
        for _ in range(40):
            with rig.core.step(rig.now):
                if task := rounds.next_task(rig.core, now, behind=False, input_waits=False, quiet_at=quiet_at):
                    task.finish(task.items, task.work(rig.store, task.items))
                    now += seconds
            opened |= rounds.open
        return now, opened

    rig.deliver(PAST)
    now, opened = work(0.0, seconds=1.0)
    assert (opened, bool(linker.stale)) == (True, False)
    rig.deliver([JOINING])
    assert not work(now + 1, quiet_at=now + 3)[1]
    assert (bool(linker.stale), linker.awaits_guess, rounds.due) == (True, False, now + 3)
    assert work(now + 3, quiet_at=now + 3)[1]
    assert not linker.stale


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
