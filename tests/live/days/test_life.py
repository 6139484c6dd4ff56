"""A day opens, closes by itself or by order, and counts what changes it afterwards."""

import pytest

from engine.lab.simulation.scenes import START
from engine.live.core import orders
from engine.live.core.correcting import correct
from engine.model.errors import SettingError
from engine.protocol import calls
from engine.store.tables.operations.days import load_revisions
from tests.live.days.week import DAY, FIRST, SECOND, THIRD, close, play, states, summary, tend, traffic
from tests.live.rig import car


def test_a_day_closes_once_it_is_over_and_quiet(rig):
    play(rig, traffic())
    tend(rig, 899)
    assert states(rig) == {FIRST: "open"}
    rig.restart()
    tend(rig, 1)
    assert states(rig) == {FIRST: "complete"}
    assert all(one.final for one in rig.trajectories)
    assert summary(rig).revision == 0


@pytest.mark.parametrize(("hours", "state"), [("", "open"), ("11:00-12:30", "complete")])
def test_today_is_over_only_after_its_recording_hours(rig, hours, state):
    rig.now = START + 200
    rig.order(orders.change_settings, {"recording_hours": hours}, ())
    play(rig, traffic())
    tend(rig, 3600, ended=True)
    assert states(rig) == {FIRST: state}


@pytest.mark.parametrize("feed", [{"lost": True}, {"unread": True, "read_since": 1e10}])
def test_it_stays_open_while_input_may_wait_in_the_source(rig, feed):
    play(rig, traffic())
    tend(rig, 9000, **feed)
    assert states(rig) == {FIRST: "open"}


def test_it_waits_for_a_paused_segment(rig):
    play(rig, traffic(seconds=[0]))
    rig.order(orders.pause, ["n2"])
    play(rig, traffic(seconds=[10]))
    tend(rig, 9000, ended=True)
    assert states(rig) == {FIRST: "open"}
    with pytest.raises(SettingError, match="n2/eb is paused"):
        close(rig)


def test_each_burst_of_changes_is_one_revision_that_names_its_cause(rig):
    play(rig, traffic())
    close(rig)
    for second in (200, 210):
        play(rig, traffic(seconds=[second]))
        rig.restart()
        tend(rig, 3)
    assert summary(rig).state == "revised"
    assert not summary(rig).settled
    rig.order(orders.change_settings, {"lambda2": 5}, ())
    rig.order(orders.rerun, (), None, None)
    rig.settle()
    tend(rig, 10)
    for name in ("n1-0-0", "n1-0-3"):
        rig.order(correct, calls.Drop(name))
        rig.settle()
    tend(rig, 10)
    late, rerun, corrections = load_revisions(rig.db, FIRST)
    assert [(cause.kind, cause.fragments) for cause in late.causes] == [("late input", 6)]
    assert (late.trajectories_before, late.trajectories) == (60, 62)
    assert [(cause.kind, cause.who) for cause in rerun.causes] == [("re-run", "tester")]
    assert [cause.kind for cause in corrections.causes] == ["correction", "correction"]
    assert summary(rig).revision == 3
    assert summary(rig).trajectories == 60
    assert all(one.final for one in rig.trajectories)


def test_what_changes_no_trajectory_is_no_revision(rig):
    play(rig, traffic())
    close(rig)
    rig.order(orders.rerun, (), None, None)
    play(rig, [*traffic(), *traffic(1)])
    tend(rig, 60)
    assert states(rig) == {FIRST: "complete", SECOND: "open"}


def test_a_day_between_two_is_missing_until_its_input_comes(rig):
    play(rig, [*traffic(0, range(0, 30, 3)), *traffic(2, range(0, 30, 3)), car("stray", -200 * DAY)])
    tend(rig)
    assert [day for day, state in states(rig).items() if state == "missing"] == [SECOND]
    assert summary(rig, SECOND).verdict == "NO INPUT"
    play(rig, traffic(1, [0]))
    assert states(rig)[SECOND] == "open"


def test_after_a_live_feed_each_day_that_has_passed_is_missing(rig):
    rig.now = START + 200
    play(rig, traffic(0, range(0, 30, 3)))
    tend(rig, 3 * DAY)
    assert states(rig) == {FIRST: "complete", SECOND: "missing", THIRD: "missing"}


def test_a_pruned_day_keeps_its_outage_even_if_it_never_closed(rig):
    play(rig, [*traffic(dead=["n2"]), *traffic(1)])
    before = summary(rig)
    rig.order(orders.prune, 1, None)
    rig.settle()
    assert summary(rig).state == "pruned"
    assert summary(rig).outages == before.outages != []
    assert summary(rig).trajectories == before.trajectories
