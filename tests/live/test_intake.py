"""Nothing is lost, and nothing is counted twice."""

import sqlite3

import numpy as np
import pytest

from engine.live.core.tasks import Failure
from engine.model.records import Problem
from engine.protocol.status import Counts
from engine.store.reports.refusals import refusals
from tests.live.rig import BRIEF, assert_consistent, assert_same, by_run, car, changed, stream


def test_each_fragment_is_in_one_state_and_refusals_have_reasons(rig):
    good = car("good", 0)
    broken = Problem("rejected", "a.json", "line 3", "no x_position", "broken")
    unusable = changed(good, id="blind", x=np.full_like(good.x, np.nan))
    rig.deliver([good, good, unusable], problems={b"1": broken})
    assert rig.status.fragments == Counts(received=4, queued=2, rejected=1, duplicate=1)
    rig.drain()
    assert rig.status.fragments == Counts(received=4, used=1, rejected=2, duplicate=1)
    assert [(one.id, one.segment, one.place, one.reason) for one in refusals(rig.db, "rejected")] == [
        ("broken", None, "line 3", "no x_position"),
        ("blind", "n1/eb", "", "no sample has a finite time and position within range"),
    ]


def test_reading_again_counts_and_tells_nothing_twice(rig):
    problems = {b"1": Problem("rejected", "a", "", "bad"), b"2": Problem("warning", "a\udcff\x1b[2J", "", "cut short")}
    rig.deliver(stream(0, 30), problems=problems)
    before = rig.status
    assert rig.deliver(stream(0, 30), problems=problems, reread=True) == 0
    assert rig.status.fragments == before.fragments
    assert rig.status.events == before.events
    assert before.events[-1].text == r"a\udcff\x1b[2J: cut short"


def test_a_full_disk_saves_neither_fragments_nor_their_position(rig):
    (pages,) = rig.db.execute("PRAGMA page_count").fetchone()
    rig.db.execute(f"PRAGMA max_page_count = {pages}")
    with pytest.raises(sqlite3.OperationalError, match="full"):
        rig.deliver(stream(0, 1000), positions={"file": b"end"})
    rig.restart()
    assert rig.status.fragments == Counts()
    assert not rig.db.execute("SELECT * FROM positions").fetchall()


def test_a_document_that_changes_and_changes_back(rig):
    first, other = car("a", 0), car("b", 5, x=300.0)
    for version in (first, changed(first, y=first.y + 36), first, changed(first, coarse_class=4)):
        rig.deliver([version, other], documents={"a": version.key, "b": other.key}, reread=True)
        rig.settle()
        assert_same(rig.trajectories, by_run([version, other], **BRIEF))
    assert rig.status.fragments == Counts(received=5, open=2, dropped=3)
    assert all("superseded" in one.reason for one in refusals(rig.db, "dropped"))


def test_an_id_passes_to_an_earlier_fragment_that_comes_late_in_one_swap(rig):
    later, earlier = car("same", 500), car("same", 0)
    rig.deliver([later])
    rig.drain()
    rig.deliver([earlier])
    while rig.hand_out() or rig.link() or rig.tasks:
        while rig.tasks:
            rig.hand_back()
            assert_consistent(rig.db)
    assert_same(rig.trajectories, by_run([later, earlier], **BRIEF))


def test_a_chain_that_cannot_be_rectified_is_listed_and_the_rest_go_on(rig):
    rig.deliver(stream(0, 30))
    while not any(task.work.__name__ == "build_stored" for task, _ in rig.tasks):
        while rig.tasks:
            rig.hand_back()
        rig.link()
        rig.hand_out()
    rig.tasks[-1][1][0] = Failure("it kills its worker")
    rig.drain()
    assert rig.status.fragments == Counts(received=3, used=2, dropped=1)
    assert [one.reason for one in refusals(rig.db, "dropped")] == ["could not be rectified: it kills its worker"]
