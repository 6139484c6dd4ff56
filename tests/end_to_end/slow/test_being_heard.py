"""A real engine's alerts reach a real Prometheus, through the shipped rules, and the operator's own program."""

import contextlib
import json
import re
import subprocess
from pathlib import Path
from urllib.parse import urlencode

import psutil
import pytest

from tests.support.engines import alert_kinds
from tests.support.ports import fetch, free_port
from tests.support.programs import find_program
from tests.support.waiting import wait_until

RULES = Path(__file__).parents[3] / "docs/prometheus-rules.yml"


class Prometheus:
    def __init__(self):
        self.address, self.target_port = f"127.0.0.1:{free_port()}", free_port()

    def ask(self, path, **parameters):
        with contextlib.suppress(OSError):  # It is still starting.
            return json.loads(fetch(f"{self.address}/api/v1/{path}?{urlencode(parameters)}"))["data"]
        return {}

    def value(self, query):
        return next((float(one["value"][1]) for one in self.ask("query", query=query).get("result", [])), None)

    def firing(self):
        return {
            one["labels"]["alertname"]: one for one in self.ask("alerts").get("alerts", []) if one["state"] == "firing"
        }


@pytest.fixture
def prometheus(tmp_path):
    """It has the shipped rules, but they fire at once."""
    server, rules, config = Prometheus(), tmp_path / "rules.yml", tmp_path / "prometheus.yml"
    rules.write_text(re.sub(r"for: \w+", "for: 0s", RULES.read_text()))
    job = {"job_name": "stitchboard", "static_configs": [{"targets": [f"127.0.0.1:{server.target_port}"]}]}
    intervals = {"scrape_interval": "2s", "evaluation_interval": "1s"}
    config.write_text(json.dumps({"global": intervals, "rule_files": [str(rules)], "scrape_configs": [job]}))
    options = (
        f"--config.file={config}",
        f"--storage.tsdb.path={tmp_path}/data",
        f"--web.listen-address={server.address}",
    )
    with subprocess.Popen([find_program("prometheus"), *options]) as process:
        yield server
        process.kill()


def script(path, text):
    path.write_text(f"#!/bin/sh\n{text}\n")
    path.chmod(0o700)
    return path


def test_a_lost_source_is_heard_of_both_ways(road, feed, watch, prometheus, tmp_path):
    (heard := tmp_path / "heard").touch()
    first, second = road.halves()
    fragments = road.deliver(feed, first)
    engine = watch(
        feed, "--metrics", prometheus.target_port, "--on-alert", script(tmp_path / "tell", f"cat >> {heard}")
    )
    status = engine.until_idle_with(fragments)
    listening = [one.laddr for one in psutil.Process(status.pid).net_connections() if one.status == "LISTEN"]
    assert listening == [("127.0.0.1", prometheus.target_port)]
    wait_until(lambda: prometheus.value("sum(stitchboard_trajectories)") == status.trajectories)
    wait_until(lambda: not prometheus.firing().keys() - {"StitchboardDiskFilling"}, prometheus.firing)

    engine.command("pause")
    queued = road.deliver(feed, second)
    wait_until(lambda: prometheus.value("sum(stitchboard_queued_fragments)") == queued)
    assert prometheus.value("max(stitchboard_lag_seconds)") == max(one.lag_s for one in engine.status().segments) > 0
    wait_until(lambda: "StitchboardLeftPaused" in prometheus.firing())

    feed.rename(tmp_path / "away")
    alert = wait_until(lambda: prometheus.firing().get("StitchboardError"))
    assert alert["annotations"]["summary"].startswith("The engine's source alert is up.")
    (tmp_path / "away").rename(feed)
    wait_until(lambda: "StitchboardError" not in prometheus.firing())

    engine.command("stop")
    wait_until(lambda: "StitchboardDown" in prometheus.firing())
    assert {rule["health"] for rule in prometheus.ask("rules")["groups"][0]["rules"]} == {"ok"}
    told = [one for one in map(json.loads, heard.read_text().splitlines()) if one["kind"] == "source"]
    assert [(one["state"], one["message"]) for one in told] == [
        (state, "source lost, retrying: the folder is gone") for state in ("raised", "cleared")
    ]


def test_a_program_that_hangs_holds_nothing_up_and_is_reported(road, feed, watch, tmp_path):
    engine = watch(feed, "--on-alert", script(tmp_path / "hang", "sleep 600"))
    engine.until(lambda status: status.running)
    feed.rmdir()
    engine.until(lambda status: "source" in alert_kinds(status))
    feed.mkdir()
    engine.until_idle_with(road.deliver(feed, road.halves()[0]))
    status = engine.until(lambda status: "on_alert" in alert_kinds(status))
    assert any("killed after 15 s" in alert.message for alert in status.alerts)
    engine.drain()
