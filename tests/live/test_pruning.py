"""Pruning frees only what is finished and safe elsewhere, and changes nothing of the days that it keeps."""

import math

import pytest

from engine.lab.simulation.scenes import START
from engine.live.core import orders
from engine.model.errors import SettingError
from engine.store.database import set_meta
from engine.store.repair.checking import Findings
from engine.store.repair.repairing import mend
from engine.store.reports.refusals import refusals
from engine.store.tables.results.trajectories import last_change
from tests.live.rig import BRIEF, assert_same, by_run, car, changed, stream, traffic

DAY = 86400
MIDNIGHT = math.ceil(START / DAY) * DAY


def prune(rig, keep_days=None, before=None):
    said = rig.order(orders.prune, keep_days, before)
    rig.settle()
    return said


@pytest.fixture
def two_days(rig):
    rig.deliver([*stream(0, 50), *stream(DAY, DAY + 50)])
    rig.drain()
    return rig


def test_days_that_an_output_lacks_are_not_pruned(two_days):
    two_days.core.pruning.outputs = {"days": 0}
    with pytest.raises(orders.NotYetError, match="days has yet to receive"):
        prune(two_days, 1)
    two_days.core.pruning.outputs = {"days": last_change(two_days.db)}
    two_days.deliver(stream(DAY + 50, DAY + 60))
    two_days.settle()
    prune(two_days, 1)
    assert two_days.status.trajectories == 6


def test_pruning_never_reaches_beyond_the_input(two_days):
    with pytest.raises(SettingError, match="still to come"):
        prune(two_days, before="2100-01-01")
    assert "the input has come no further" in prune(two_days, before="2024-01-01")
    assert two_days.trajectories == []
    two_days.deliver(stream(DAY + 100, DAY + 130))
    two_days.settle()
    assert_same(two_days.trajectories, by_run(stream(DAY + 100, DAY + 130), **BRIEF))


def test_a_date_to_come_that_an_earlier_release_remembered_loses_no_input(two_days):
    set_meta(two_days.db, "pruned_before", START + 100 * DAY)
    two_days.restart()
    two_days.deliver(stream(DAY + 100, DAY + 130))
    two_days.settle()
    assert two_days.status.trajectories == 13


def test_pruning_stops_at_a_queue(two_days):
    two_days.order(orders.pause, ())
    two_days.deliver([late := car("late", 25, x=300.0)])  # It continues n1-20.
    assert "queued" in prune(two_days, 1)
    two_days.order(orders.pause, (), paused=False)
    two_days.settle()
    wanted = by_run([*stream(0, 50), late, *stream(DAY, DAY + 50)], **BRIEF)
    assert_same(two_days.trajectories, wanted)


def test_input_for_a_pruned_day_is_rejected_with_an_alert(two_days):
    prune(two_days, 1)
    assert two_days.deliver([car("late", 25)]) == 1
    two_days.settle()
    assert two_days.status.trajectories == 5
    assert [(one.id, one.reason) for one in refusals(two_days.db, "rejected")] == [("late", "its day has been pruned")]
    assert ("too_late", "") in two_days.core.journal.mishaps


@pytest.mark.parametrize("afterwards", ["late fragment", "re-run", "repair"])
def test_the_day_after_stays_what_run_gives(rig, afterwards):
    scene = [changed(one, timestamp=one.timestamp + MIDNIGHT - START - 60) for one in traffic(duration=130)]
    late = next(one for one in scene if one.timestamp[0] > MIDNIGHT)
    rig.deliver([one for one in scene if one is not late or afterwards != "late fragment"])
    rig.drain()
    prune(rig, 1)
    states = rig.status.fragments
    if afterwards == "late fragment":
        rig.deliver([late])
    elif afterwards == "re-run":
        rig.order(orders.rerun, (), None, None)
    else:
        mend(rig.store, Findings(["decisions"], [], [], False), lambda percent: None)
        rig.restart()
    rig.drain()
    ends = {one.id: one.timestamp[-1] for one in scene}
    whole = by_run(scene, **BRIEF)
    kept = [one for one in whole if max(ends[name] for name in one.fragment_ids) >= MIDNIGHT]
    assert 0 < len(kept) < len(whole)
    assert_same(rig.trajectories, kept)
    assert rig.status.fragments.used >= states.used  # Those that are only context still count as used.
    assert rig.status.fragments.open == 0
