"""A week through the real engine: days are handed over, revised and reported, across a kill."""

import hashlib
import json

from engine.io.input_files import input_files
from engine.io.writers.writing import write_fragments
from tests.live.days.week import FIRST, SECOND, THIRD, traffic
from tests.live.rig import changed
from tests.support.waiting import wait_until

HOSTILE = "<img src=x onerror=alert(1)>"


def hostile(fragments):
    return [changed(one, node=HOSTILE) if one.node == "n2" else one for one in fragments]


def manifest_of(file, revision):
    path = file.with_suffix(".manifest")
    found = wait_until(
        lambda: path.exists() and (one := json.loads(path.read_text()))["revision"] == revision and one, path.name
    )
    assert found["sha256"] == hashlib.sha256(file.read_bytes()).hexdigest()
    assert found["trajectories"] == len(json.loads(file.read_text()))
    return found


def test_days_are_handed_over_and_revised(feed, watch, tmp_path):
    out, told, program = tmp_path / "days", tmp_path / "told", tmp_path / "tell"
    program.write_text(f"#!/bin/sh\ncat >> {told}\n")
    program.chmod(0o755)
    write_fragments(feed / "week.json", hostile([*traffic(dead=["n2"]), *traffic(2)]))
    engine = watch(feed, "--out-dir", out, "--on-alert", program)
    engine.until_idle_with(340)
    assert f"{FIRST} is complete: 1 OUTAGE" in engine.command("close", FIRST)
    assert [outage["node"] for outage in manifest_of(out / f"{FIRST}.json", 0)["outages"]] == [HOSTILE]
    assert not (out / f"{THIRD}.manifest").exists()

    engine.kill()
    assert f"{THIRD} is complete: HEALTHY" in engine.command("close")
    write_fragments(feed / "late.json", hostile(traffic()))
    engine.start().drain()
    assert manifest_of(out / f"{FIRST}.json", 1)["outages"] == []
    assert all(document["final"] for document in json.loads((out / f"{FIRST}.json").read_text()))
    days = [(day["day"], day["state"], day["coverage"]) for day in json.loads(engine.command("days", "--json"))]
    assert days == [(FIRST, "revised", 1), (SECOND, "missing", 0), (THIRD, "complete", 1)]
    news = {
        (one["subject"], one["state"]) for one in map(json.loads, told.read_text().splitlines()) if one["kind"] == "day"
    }
    assert news == {(FIRST, "complete"), (FIRST, "revised"), (SECOND, "missing"), (THIRD, "complete")}

    assert [file.suffix for file in input_files([out])] == [".json", ".json"]
    engine.command("export", "--day", FIRST, "--out", tmp_path / "first.json")
    assert manifest_of(tmp_path / "first.json", 1)["trajectories"] == 60
    assert "20 late fragments from late.json" in engine.command("report", FIRST)
    engine.command("report", "--days", "7", "--out", tmp_path / "week.html")
    page = (tmp_path / "week.html").read_text()
    assert HOSTILE not in page
    assert "&lt;img src=x" in page
    assert page.count("<section") == 3
