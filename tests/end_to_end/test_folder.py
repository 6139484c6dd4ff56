"""Whatever happens to a watched folder or to the engine, `export` equals `run`."""

import json
import random

import pytest

from engine.method.tracklets.tracklet import WINDOW
from engine.model.settings.model import Settings
from tests.support.engines import assert_same, deliver_with_kills, distinct


@pytest.mark.parametrize(("seed", "workers"), [(0, 2), (1, 1)])
def test_shuffled_files_a_late_node_and_kills(road, feed, watch, tmp_path, seed, workers):
    days = tmp_path / "days"
    engine = watch(feed, "--set", "max_wait=0.5", "--out-dir", days, workers=workers)
    deliver_with_kills(engine, road.files, lambda name: road.deliver(feed, [name]), random.Random(seed))
    engine.drain()
    assert_same(engine.export(), road.run())
    assert [json.loads(path.read_text()) for path in days.glob("*.json")] == [engine.export()]
    counts = json.loads(engine.command("status", "--json"))["fragments"]
    assert [counts[name] for name in ("received", "duplicate", "queued", "open")] == [len(road.fragments), 0, 0, 0]


def test_a_pause_survives_a_restart_and_a_resume_loses_nothing(road, feed, watch):
    early, late = road.halves()
    engine = watch(feed)
    paused = engine.until_idle_with(road.deliver(feed, early)).segments[1].name
    engine.command("pause", paused)
    road.deliver(feed, late)
    engine.until(lambda status: distinct(status) == len(road.fragments))
    engine.command("stop")
    assert engine.exit_status() == 0

    status = engine.start().until(lambda status: sum(segment.queued > 0 for segment in status.segments) == 1)
    assert [(segment.name, segment.state) for segment in status.segments if segment.queued] == [(paused, "paused")]
    assert not status.idle
    engine.command("resume", paused)
    engine.drain()
    assert_same(engine.export(), road.run())


def test_set_and_rerun_give_what_a_run_with_that_setting_gives(road, feed, watch):
    engine = watch(feed, workers=2)
    engine.until_idle_with(road.deliver(feed))
    engine.command("set", "lambda2=5")
    assert_same(engine.export(), road.run(), but_for=["final"])
    engine.command("rerun", "--wait")
    once = engine.export()
    assert_same(once, road.run("--set", "lambda2=5"), but_for=["final"])
    with pytest.raises(AssertionError):
        assert_same(once, road.run(), but_for=["final"])
    engine.command("rerun", "--wait")
    assert [document | {"final": True} for document in engine.export()] == [one | {"final": True} for one in once]


def test_a_feed_that_goes_quiet_is_worked_on_as_it_arrives(road, feed, watch):
    early, late = road.halves()
    engine = watch(feed)
    so_far = engine.until_idle_with(road.deliver(feed, early))
    assert so_far.trajectories > len(road.run()) / 3  # Half the input has come, and must not be held back.
    road.deliver(feed, late)
    status = engine.until_idle_with(len(road.fragments))

    exported = engine.export()
    assert_same(exported, road.run(), but_for=["final"])
    horizon = status.clock - Settings().max_gap - Settings().max_fragment
    # An end in mid-road may be at a blind spot, where the horizon is further off.
    gone = [document for document in exported if not 50 < document["ending_x"] < road.length - 50]
    past = [document["final"] for document in gone if document["last_timestamp"] < horizon - 2 * WINDOW]
    assert len(past) > 20  # Enough trajectories for the next line to test something.
    assert all(past)
    assert not any(document["final"] for document in exported if document["last_timestamp"] > horizon + 1)
    assert engine.status().running


def test_more_input_after_a_drain_is_repaired_in(road, feed, watch):
    early, late = road.halves()
    road.deliver(feed, early)
    engine = watch(feed, "--exit-when-idle", 0.2)
    assert engine.exit_status() == 0
    assert all(document["final"] for document in engine.export())
    road.deliver(feed, late)
    assert engine.start().exit_status() == 0
    assert_same(engine.export(), road.run())
