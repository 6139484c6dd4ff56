import re
import socket
from contextlib import closing
from pathlib import Path

import pytest
from prometheus_client.parser import text_string_to_metric_families

from engine.live.core import orders
from engine.live.health.metrics import metrics_of
from engine.live.health.metrics_server import MetricsServer
from engine.live.options import listening_address
from engine.model.errors import SettingError, StitchboardError
from engine.model.records import Problem
from engine.protocol.estimates import ClockEstimate, Estimates, PlaceEstimate
from engine.protocol.status import AlertStatus, Quality
from engine.store.reports.days.calendar import Calendar
from engine.store.reports.status import survey
from tests.live.rig import stream
from tests.support.ports import fetch, free_port

DOCS = Path(__file__).parents[2] / "docs"


def values(families):
    return {
        (sample.name.removeprefix("stitchboard_"), *(value for _, value in sorted(sample.labels.items()))): sample.value
        for family in families
        for sample in family.samples
    }


def test_a_scrape_gives_the_stores_figures(rig):
    odd = 'n"2\\'
    rig.deliver([*stream(0, 30), *stream(0, 20, odd, y=30.0)], problems={b"1": Problem("rejected", "a", "", "bad")})
    rig.settle()
    rig.order(orders.pause, ["n1/eb"])
    rig.deliver(stream(30, 70))
    port = free_port()
    with closing(MetricsServer(listening_address(str(port)), rig.store, survey)):
        found = values(text_string_to_metric_families(fetch(f"127.0.0.1:{port}/metrics")))
    expected = {
        ("queued_fragments", "n1/eb"): 4,
        ("queued_fragments", f"{odd}/eb"): 0,
        ("lag_seconds", "n1/eb"): 30,
        ("paused", "n1/eb"): 1,
        ("received_fragments_total", "n1/eb"): 7,
        ("processed_fragments_total", "n1/eb"): 3,
        ("fragments", "", "rejected"): 1,
        ("trajectories", "provisional"): 5,
        ("idle",): 0,
        ("alerts", "source"): 0,
    }
    assert {name: found[name] for name in expected} == expected


def test_alerts_quality_and_calibration(rig):
    rig.deliver(stream(0, 10))
    status = rig.status
    status.alerts = [AlertStatus("clock", "n1", "error", "", 0.0)]
    status.segments[0].quality = Quality(vehicles=40, breaks=10, residual_ft=10.0)
    status.give_verdict()
    clocks = [ClockEstimate(node=node, late_s=late, from_ft=0, to_ft=1) for node, late in (("n1", -0.5), ("n2", None))]
    estimates = Estimates(clocks=clocks, places=[PlaceEstimate(from_ft=0, to_ft=1, dx=-8, dy=6)])
    found = values(metrics_of(status, estimates, 0, Calendar(rig.db, rig.now)))
    assert found["alert_active", "clock", "error", "n1"] == found["alerts", "clock"] == 1
    assert found["healthy",] == 0
    assert found["break_ratio", "n1/eb"] == 0.25
    assert found["clock_error_seconds", "n1"] == -0.5
    assert found["residual_meters", "n1/eb"] == found["worst_position_error_meters",] == pytest.approx(3.048)
    assert ("clock_error_seconds", "n2") not in found


def test_the_page_lists_each_metric_and_the_rules_use_no_other(rig):
    names = {
        one.name + "_total" * (one.type == "counter")
        for one in metrics_of(rig.status, Estimates(), 0, Calendar(rig.db, rig.now))
    }
    page, rules = ((DOCS / name).read_text() for name in ("monitoring.md", "prometheus-rules.yml"))
    assert {name for name in names if f"`{name.removeprefix('stitchboard_')}`" not in page} == set()
    assert set(re.findall(r"stitchboard_\w+", rules)) <= names


def test_addresses():
    addresses = [listening_address(text) for text in ("9310", "example:80", "[::1]:9310")]
    assert addresses == [("127.0.0.1", 9310), ("example", 80), ("::1", 9310)]
    for text in ("", "0", "65536", ":9310", "::1:9310", "example"):
        with pytest.raises(SettingError, match="PORT or HOST:PORT"):
            listening_address(text)


def test_a_port_that_is_taken_is_named(rig):
    with socket.create_server(("127.0.0.1", 0)) as taken, pytest.raises(StitchboardError, match="already in use"):
        MetricsServer(taken.getsockname(), rig.store, survey)
