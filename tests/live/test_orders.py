"""Pausing, setting, re-running and pruning."""

import pytest

from engine.lab.simulation.scenes import START
from engine.live.core import orders, reruns
from engine.live.process import apply_flags
from engine.model.errors import SettingError
from engine.store.disk_space import shrink
from engine.store.tables.inputs.settings import settings_in_force
from engine.store.tables.results.changes import read_changes
from engine.store.tables.results.tallies import read_tallies
from engine.store.tables.results.trajectories import last_change
from tests.live.rig import BRIEF, assert_consistent, assert_same, by_run, car, changed, stream, traffic

DAY = 86400


def test_a_pause_of_all_holds_for_new_segments_and_over_a_restart(rig):
    rig.order(orders.pause, ())
    rig.restart()
    rig.deliver([*stream(0, 30), *stream(0, 30, "n2", x=5000.0)])
    rig.order(orders.pause, ["n2"], paused=False)
    rig.settle()
    assert [(s.name, s.paused, s.queued, s.lag_s) for s in rig.status.segments] == [
        ("n1/eb", True, 3, 20.0),
        ("n2/eb", False, 0, 0.0),
    ]


def test_set_applies_from_where_the_segment_has_worked_up_to(rig):
    rig.deliver(stream(0, 50))
    rig.settle()
    rig.deliver(stream(50, 80))
    rig.order(orders.change_settings, {"lambda2": 5}, ["n1/eb"])
    rig.deliver([car("late", 15, y=30.0)])
    rig.settle()
    query = "SELECT name FROM fragments WHERE settings = (SELECT settings FROM segments)"
    assert {name for (name,) in rig.db.execute(query)} == {"n1-50", "n1-60", "n1-70"}
    assert [settings_in_force(rig.db, "n1/eb", START + time).lambda2_x == 5 for time in (44, 45)] == [False, True]
    assert settings_in_force(rig.db).lambda2_x != 5


@pytest.mark.parametrize("changes", [{"lambda2": 5}, {"cost": "distance"}])
def test_settings_for_one_stretch_stay_there_and_are_undone_exactly(rig, monkeypatch, changes):
    monkeypatch.setattr(reruns, "CHUNK_FRAGMENTS", 30)
    rig.deliver(traffic())
    rig.drain()
    before = rig.trajectories
    (usual,) = {one.settings_id for one in before}
    rig.order(orders.rerun, (), START + 20, START + 25, changes={"lambda3": 2})
    rig.settle()
    first_trial = rig.trajectories
    rig.order(orders.rerun, (), START + 15, None, changes=changes)  # It hides the first.
    rig.settle()
    assert any(one.settings_id.startswith(f"{usual}+") for one in rig.trajectories)
    assert settings_in_force(rig.db, rig.status.segments[0].name, START + DAY) == settings_in_force(rig.db)
    assert rig.status.reruns[-1].after.rms_acceleration > 0
    for wanted in (first_trial, before):
        rig.order(orders.undo_rerun, None)
        rig.settle()
        assert_same(rig.trajectories, wanted)
    with pytest.raises(SettingError, match="no re-run to undo"):
        rig.order(orders.undo_rerun, None)


def test_a_change_of_lambda_solves_again_without_linking_and_twice_changes_nothing(rig):
    late, *fragments = traffic()
    rig.deliver(fragments)
    rig.drain()
    rig.order(orders.change_settings, {"lambda2": 5}, ())
    rig.order(orders.rerun, (), None, None)
    while rig.core.reruns.active:
        rig.tend()
        rig.hand_out()
        assert not any(linker.stale for linker in rig.core.linkers.values())
        while rig.tasks:
            rig.hand_back()
    assert_same(rig.trajectories, by_run(fragments, **BRIEF, lambda2=5))
    assert all(one.final for one in rig.trajectories)
    (report,) = rig.status.reruns
    assert report.state == "done"
    assert report.done == len(fragments)
    assert report.before.trajectories == report.after.trajectories == len(rig.trajectories)
    assert report.before.x_score < report.after.x_score

    seq = last_change(rig.db)
    rig.order(orders.rerun, (), None, None)
    rig.settle()
    assert last_change(rig.db) == seq

    rig.deliver([late])
    rig.settle()
    assert_same(rig.trajectories, by_run(traffic(), **BRIEF, lambda2=5))


@pytest.mark.parametrize("changes", [{"cost": "distance"}, {"min_confidence": 0.8}, {"segment_edges": "200,500"}])
def test_a_rerun_with_other_association_settings_gives_that_run(rig, changes):
    fragments = [changed(one, node=None) for one in traffic()]
    rig.deliver(fragments)
    rig.settle()
    rig.order(orders.change_settings, changes, ())
    rig.order(orders.rerun, (), None, None)
    rig.settle()
    assert_same(rig.trajectories, by_run(fragments, **BRIEF | changes))
    assert_consistent(rig.db)


def test_a_rerun_of_a_range_keeps_vehicles_whole_and_leaves_the_rest(rig):
    rig.deliver(traffic())
    rig.drain()
    before, seq = rig.trajectories, last_change(rig.db)
    rig.order(orders.change_settings, {"lambda2": 5}, ())
    rig.order(orders.rerun, ["videonode1/wb"], START + 30, START + 35)
    rig.settle()
    assert sorted(repr(one.fragment_ids) for one in rig.trajectories) == sorted(
        repr(one.fragment_ids) for one in before
    )
    written = [change.trajectory for change in read_changes(rig.db, seq, 1000) if change.trajectory]
    assert 0 < len(written) < len(before) / 2
    assert all(one.first_timestamp < START + 35.1 and one.last_timestamp > START + 29.9 for one in written)
    assert_same(rig.trajectories, rig.by_timeline(traffic()))


def test_a_cancelled_rerun_stops_where_it_is_also_over_a_restart(rig, monkeypatch):
    monkeypatch.setattr(reruns, "CHUNK_FRAGMENTS", 20)
    rig.deliver(traffic())
    rig.settle()
    rig.order(orders.change_settings, {"lambda2": 5}, ())
    for _ in range(2):
        rig.order(orders.rerun, (), None, None)
        rig.tend()
    assert {segment.state for segment in rig.status.segments} == {"rerunning"}
    rig.order(orders.cancel, None)
    rig.restart()
    rig.settle()
    first, second = rig.status.reruns
    assert first.state == "cancelled"
    assert second.state == "cancelled"
    assert second.done == 0
    assert 0 < first.done < first.total / 2
    assert_same(rig.trajectories, rig.by_timeline(traffic()))


def test_live_work_goes_on_beside_a_long_rerun(rig, monkeypatch):
    monkeypatch.setattr(reruns, "CHUNK_FRAGMENTS", 100)
    rig.deliver(stream(0, 4000))
    rig.settle()
    rig.order(orders.change_settings, {"max_gap": 3}, ())
    rig.order(orders.rerun, (), None, None)
    rig.tend()
    rig.tend()
    rig.deliver([car("live", 4000)])
    for _ in range(12):
        rig.hand_out()
        rig.link()
        rig.tend()
        while rig.tasks:
            rig.hand_back()
    assert rig.trajectories[-1].id == "live"
    assert rig.core.reruns.active


@pytest.mark.parametrize(
    ("order", "arguments", "message"),
    [
        (orders.pause, [["n7/eb"]], "did you mean n1/eb"),
        (orders.change_settings, [{"lamda2": 1}, ()], "did you mean lambda2"),
        (orders.change_settings, [{"lambda2": 0, "lambda3": 0}, ()], "cannot both be 0"),
        (orders.change_settings, [{"time_zone": "Mars/Olympus"}, ()], "name of a time zone"),
        (orders.change_settings, [{"max_wait": 5}, ["n1/eb"]], "whole engine"),
        (orders.rerun, [(), 2.0, 1.0], "ends before"),
        (orders.cancel, [7], "no re-run 7"),
        (orders.prune, [None, None], "--keep-days"),
        (orders.prune, [None, "Tuesday"], "takes a date"),
    ],
)
def test_a_wrong_order_changes_nothing(rig, order, arguments, message):
    rig.deliver(stream(0, 30))
    changes = rig.db.total_changes
    with pytest.raises(SettingError, match=message):
        rig.order(order, *arguments)
    assert rig.db.total_changes == changes


def test_the_same_flags_do_not_undo_a_set_but_new_ones_do(rig):
    def start(**flags):
        rig.restart()
        with rig.core.step(rig.now):
            apply_flags(rig.core, flags)
        return settings_in_force(rig.db).lambda2_x

    assert start(lambda2=1) == 1
    rig.order(orders.change_settings, {"lambda2": 5}, ())
    assert start(lambda2=1) == 5
    assert "lambda2_y stays 5" in rig.status.events[-1].text
    assert [start(), start(lambda2=1), start(lambda2=2)] == [5, 1, 2]


def test_pruning_frees_old_days_and_keeps_their_summary(rig):
    rig.deliver([*stream(0, 3000), *stream(DAY, DAY + 300)])
    rig.drain()
    before, seq, pages = rig.status, last_change(rig.db), rig.db.execute("PRAGMA page_count").fetchone()
    rig.order(orders.prune, 1, None)
    rig.settle()
    while shrink(rig.db):
        pass
    assert_same(rig.trajectories, by_run(stream(DAY, DAY + 300), **BRIEF))
    assert rig.status.trajectories == 30
    assert rig.status.fragments == before.fragments
    assert sum(tally["trajectories"] for tally in read_tallies(rig.db, "2023-11-15").values()) == 300
    assert rig.db.execute("PRAGMA page_count").fetchone()[0] < pages[0] * 0.7
    assert last_change(rig.db) == seq
    assert rig.deliver(stream(0, 3000), reread=True) == 0
