"""What the running engine measures, with the clock in our hands."""

import pytest

from engine.live.core import orders
from engine.live.health.monitor import Conditions, Monitor
from engine.model.records import Problem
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
