"""Live work is not done many times over, and a re-run and a backlog do not wait for each other."""

import math

from hypothesis import given
from hypothesis import strategies as st

from engine.service.core import orders, preparation, reruns
from engine.service.core.stale_windows import StaleWindows
from engine.service.provisional import ProvisionalRounds
from engine.simulation.scenes import START
from engine.store.database import Database
from tests.service.rig import BRIEF, assert_same, by_run, car, stream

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
