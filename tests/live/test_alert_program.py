"""`--on-alert`, with real programs."""

import json
import sys
from contextlib import closing

import psutil
import pytest
from msgspec.structs import asdict, replace

from engine.live.health import alert_program
from engine.live.health.alert_program import AlertProgram, find_program
from engine.model.errors import SettingError
from engine.protocol.status import AlertStatus
from tests.support.engines import alive
from tests.support.waiting import wait_until

SILENT = AlertStatus("silent", "$(touch pwned)/wb", "warning", 'silent for 2 min; "quoted"', 100.0)
SOURCE = AlertStatus("source", "", "error", "source lost", 200.0)


@pytest.fixture
def running(tmp_path):
    def start(script):
        program = tmp_path / "on alert"
        program.write_text(f"#!/bin/sh\ncd '{tmp_path}'\n{script}\n")
        program.chmod(0o700)
        return closing(AlertProgram(find_program(str(program)), tmp_path))

    return start


def heard(tmp_path, count):
    path = tmp_path / "heard"
    wait_until(lambda: path.exists() and path.read_text().count("\n") >= count, "the program's runs")
    return [json.loads(line) for line in path.read_text().splitlines()]


def test_it_hears_of_each_change_once_and_in_order(running, tmp_path):
    longer, worse = replace(SILENT, message="silent for 3 min"), replace(SILENT, severity="error")
    own = AlertStatus("on_alert", "", "warning", "it failed", 0.0)
    with running("cat >> heard") as program:
        for alerts in ([SILENT], [longer, own], [SOURCE, longer], [SOURCE, worse], []):
            program.tell(alerts)
        told = heard(tmp_path, 5)
    assert [(one["state"], one["kind"], one["severity"]) for one in told] == [
        ("raised", "silent", "warning"),
        ("raised", "source", "error"),
        ("raised", "silent", "error"),
        ("cleared", "source", "error"),
        ("cleared", "silent", "error"),
    ]
    assert told[0].items() >= (asdict(SILENT) | {"store": str(tmp_path)}).items()
    assert program.failure == ""


@pytest.mark.parametrize(
    ("script", "failure"),
    [
        ("echo first >&2; printf 'no \\033[2Jroute\\n' >&2; exit 3", "it ended with exit status 3: no "),
        ("kill -9 $$", "it ended with signal 9"),
    ],
)
def test_a_failure_is_reported_and_the_next_alert_is_still_told(running, tmp_path, script, failure):
    with running(f"cat >> heard; {script}") as program:
        program.tell([SILENT, SOURCE])
        assert len(heard(tmp_path, 2)) == 2
        assert program.failure.startswith(failure)
        assert "\x1b" not in program.failure


@pytest.mark.parametrize("script", ["sleep 600", "yes >&2"])
def test_one_that_hangs_is_killed_with_its_children(running, tmp_path, monkeypatch, script):
    monkeypatch.setattr(alert_program, "TIME_LIMIT_S", 600)
    with running(f"{script} & echo $! >> heard; wait") as program:
        program.tell([SILENT])
        child = psutil.Process(heard(tmp_path, 1)[0])
        monkeypatch.setattr(alert_program, "TIME_LIMIT_S", 0)
        wait_until(lambda: "it was killed after" in program.failure)
        wait_until(lambda: not alive(child))


def test_a_stop_ends_the_run_in_hand_and_alerts_do_not_pile_up(running, tmp_path, monkeypatch):
    monkeypatch.setattr(alert_program, "MOST_WAITING", 1)
    monkeypatch.setattr(alert_program, "_LAST_RUNS_S", 0)
    with running("echo $$ >> heard; exec sleep 600") as program:
        program.tell([SILENT, SOURCE])
        assert "runs are waiting" in program.failure
        process = psutil.Process(heard(tmp_path, 1)[0])
    wait_until(lambda: not alive(process))


def test_a_program_that_goes_missing_is_reported(running, tmp_path):
    with running("true") as program:
        (tmp_path / "on alert").unlink()
        program.tell([SOURCE])
        assert wait_until(lambda: program.failure) == "No such file or directory"


def test_what_cannot_be_run_is_refused_at_the_start():
    with pytest.raises(SettingError, match="is not executable"):
        find_program(__file__)
    with pytest.raises(SettingError, match="no shell"):
        find_program(f"{sys.executable} -c pass")
