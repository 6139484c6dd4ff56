"""What the running engine measures, with the clock in our hands."""

import pytest

from engine.live.core import orders
from engine.live.health.monitor import Conditions, Monitor
from engine.live.health.muting import mute
from engine.model.records import Problem
from engine.protocol import calls
from tests.live.rig import stream

WELL = Conditions("", "", (), 0, starting=False)


@pytest.fixture
def look(rig, monkeypatch):
    """Lets seconds pass, and gives the status as the engine would."""
    monkeypatch.setattr("engine.store.reports.status.time.time", lambda: rig.now)
    monitor = Monitor(rig.store, rig.core, rig.now)

    def after(seconds, conditions=WELL):
        rig.now += seconds
        with rig.core.step(rig.now):
            monitor.observe(rig.core, rig.now, conditions)
            monitor.record(rig.core, rig.now)
        status = rig.status
        monitor.reading.complete(status)
        status.alerts = [alert for alert in status.alerts if alert.kind != "disk"]
        return status

    return after


def test_rates_trends_and_history_follow_the_work(rig, look):
    for start in range(0, 600, 100):
        rig.deliver(stream(start, start + 100))
        rig.settle()
        status = look(5)
    assert status.rate == 2.0
    assert status.segments[0].rate_trend == [2.0] * 6
    assert status.segments[0].merge_ratio == 1.0
    assert rig.db.execute("SELECT sum(received), sum(processed) FROM history").fetchone() == (60, 60)
    assert [look(5).rate for _ in range(3)][-1] == 0


def test_a_silent_node_raises_an_alert_that_clears_itself(rig, look):
    rig.deliver([*stream(0, 30), *stream(0, 30, "n2", x=5000.0)])
    rig.settle()
    look(70)
    rig.deliver(stream(30, 60))
    rig.settle()
    status = look(1)
    assert [(alert.kind, alert.subject) for alert in status.alerts] == [("silent", "n2/eb")]
    assert [segment.state for segment in status.segments] == ["running", "silent"]
    rig.deliver(stream(30, 60, "n2", x=5000.0))
    status = look(1)
    assert not status.alerts
    assert status.events[-1].text.startswith("cleared: n2/eb silent")


def test_a_paused_segment_shows_as_lag_and_as_a_waiting_master(rig, look):
    rig.deliver([*stream(0, 30), *stream(0, 30, "n2", x=5000.0)])
    rig.settle()
    look(5)
    rig.order(orders.pause, ["n2/eb"])
    rig.deliver([*stream(30, 300), *stream(30, 300, "n2", x=5000.0)])
    rig.settle()
    status = look(5)
    assert [(alert.kind, alert.subject) for alert in status.alerts] == [("lag", "n2/eb")]
    assert status.masters[0].state == "waiting"
    assert status.masters[0].waiting_for == ["n2/eb"]


def test_a_burst_of_rejections_raises_an_alert_for_a_while(rig, look):
    look(1)
    rig.deliver([], problems={bytes([n]): Problem("rejected", "a", f"line {n}", "no x") for n in range(20)})
    (alert,) = look(1).alerts
    assert alert.kind == "rejections"
    assert alert.message.endswith("no x")
    assert not look(301).alerts


def test_no_alert_about_the_traffic_comes_or_goes_during_a_backlog(rig, look):
    behind = WELL._replace(catching_up=True)
    rig.deliver([*stream(0, 30), *stream(0, 30, "n2", x=5000.0)])
    look(70, behind)
    rig.deliver(stream(30, 60))
    assert not look(1, behind).alerts
    assert not look(1).alerts  # The input is read, but its work is not done.
    rig.settle()
    assert [alert.subject for alert in look(1).alerts] == ["n2/eb"]
    rig.deliver(stream(30, 60, "n2", x=5000.0))
    assert [alert.subject for alert in look(1, behind).alerts] == ["n2/eb"]


def test_the_merge_ratio_is_known_while_the_chains_trail_the_fragments(rig):
    rig.deliver(stream(0, 30))
    rig.settle()
    rig.deliver(stream(3000, 3060))
    rig.hand_out()
    rig.hand_back()
    assert rig.status.segments[0].merge_ratio == 1.0


def test_a_muted_alert_stays_listed_and_leaves_the_verdict_alone_for_a_while(rig, look):
    def verdict(status):
        status.running = True
        status.give_verdict()
        return status.verdict

    rig.deliver(stream(0, 30))
    rig.settle()
    rig.order(mute, calls.Mute("silent", seconds=3600, note="storm"))
    rig.restart()
    status = look(70)
    assert [alert.muted for alert in status.alerts] == [True]
    assert verdict(status) == "HEALTHY"
    assert verdict(look(3600)) == "1 ALERT, 1 SILENT"


def test_the_night_is_not_silent(rig, look):
    rig.order(orders.change_settings, {"recording_hours": "06:00-12:00"}, ())
    rig.deliver(stream(0, 30))
    rig.settle()
    assert not look(17 * 3600).alerts
    assert not look(3600 + 50).alerts
    assert [alert.kind for alert in look(20).alerts] == ["silent"]
