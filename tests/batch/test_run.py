"""`stitchboard run`, as a user calls it."""

import gzip
import json
import signal
import subprocess
import sys

import psutil
import pytest

from engine.batch.inputs import file_input
from engine.io.readers.options import ReadOptions
from engine.model.records import Fragment
from tests.support.waiting import wait_until


def names(folder):
    return sorted(path.name for path in folder.iterdir())


def test_workers_and_file_boundaries_change_no_byte(stitchboard, tmp_path, raw, fragments, expected):
    lines = raw.read_text().splitlines(keepends=True)
    (tmp_path / "in/deep").mkdir(parents=True)
    (tmp_path / "in/deep/a.jsonl").write_text("".join(lines[::3]))
    (tmp_path / "in/b.jsonl").write_text("".join(reversed(lines[1::3])))
    (tmp_path / "in/empty.json").touch()
    one = stitchboard("run", raw, "--out", tmp_path / "one.jsonl", "--workers", 1, "--json")
    two = stitchboard("run", "in", "-", "--out", "two.jsonl", "--workers", 2, input="".join(lines[2::3]), cwd=tmp_path)
    assert one.returncode == 0
    assert two.returncode == 0
    assert (tmp_path / "one.jsonl").read_bytes() == (tmp_path / "two.jsonl").read_bytes()
    assert sorted((tmp_path / "one.jsonl").read_text().splitlines()) == expected
    assert names(tmp_path) == ["in", "one.jsonl", "two.jsonl"]

    summary = json.loads(one.stdout)
    counts = summary["fragments"]
    assert counts["used"] + counts["dropped"] == counts["received"] == len(fragments)
    assert summary["trajectories"] == len(expected)
    assert all(word in two.stdout for word in ("used", "dropped", "rejected", f" {len(expected)} ", "times real time"))
    assert "empty.json" in two.stderr


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_large_file_is_shared_among_tasks(tmp_path, raw, fragments, pack):
    path = tmp_path / "large"
    path.write_bytes(pack(raw.read_bytes() * 6))
    source = file_input([path], [path], ReadOptions(), local=True, section_size=100_000)
    portions = list(source.portions)
    items = [item for portion in portions for item, *_ in portion if isinstance(item, Fragment)]
    assert len(portions) > 1
    assert sum(portion.size for portion in portions) == source.size == path.stat().st_size
    assert [item.key for item in items] == [fragment.key for fragment in fragments] * 6


def test_rejected_documents_are_named_and_counted(stitchboard, tmp_path, raw):
    bad = [json.dumps({"_id": f"\x1b[31m{n}", "timestamp": [1, 2], "y_position": [0, n]}) for n in range(13)]
    (tmp_path / "in.jsonl").write_text("\n".join([*bad, *raw.read_text().splitlines()[:20]]))
    done = stitchboard("run", "in.jsonl", "--out", "out.parquet", "--json", "--keep-going", cwd=tmp_path)
    assert done.returncode == 0
    assert json.loads(done.stdout)["fragments"]["rejected"] == 13
    shown = [line for line in done.stderr.splitlines() if line.startswith("warning")]
    assert len(shown) == 11
    assert all("in.jsonl" in line and "x_position" in line for line in shown[:10])
    assert "3 more" in shown[10]
    assert "\x1b" not in done.stderr


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        (["absent.json"], 1, "absent.json"),
        (["empty.json"], 1, "empty.json"),
        (["none.json"], 1, "none.json"),
        (["out.json"], 2, "is an input"),
        (["."], 2, "is an input"),
        (["none.json", "--set", "lamda2=1"], 2, "lambda2"),
        (["none.json", "--workers", "0"], 2, "--workers"),
        (["none.json", "--collection", "a.b"], 2, "mongodb://"),
        (["none.json", "--scratch", "absent"], 1, "absent"),
    ],
)
def test_a_failure_is_one_line_and_leaves_the_earlier_output(stitchboard, tmp_path, arguments, status, words):
    for name, text in {"empty.json": "", "none.json": "[]", "out.json": "earlier"}.items():
        (tmp_path / name).write_text(text)
    done = stitchboard("run", *arguments, "--out", "out.json", cwd=tmp_path)
    (line,) = (line for line in done.stderr.splitlines() if not line.startswith("note"))
    assert done.returncode == status
    assert done.stdout == ""
    assert words in line
    assert (tmp_path / "out.json").read_text() == "earlier"
    assert names(tmp_path) == ["empty.json", "none.json", "out.json"]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_run_leaves_nothing_behind(tmp_path, number):
    command = [sys.executable, "-m", "console", "run", "-", "--out", tmp_path / "out.json", "--workers", "2"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stderr=subprocess.PIPE, preexec_fn=hear_ctrl_c) as run:
        wait_until(lambda: len(psutil.Process(run.pid).children()) == 2)
        workers = psutil.Process(run.pid).children()
        run.send_signal(number)
        assert run.wait(120) == 128 + number
        assert b"Traceback" not in run.stderr.read()
    assert not psutil.wait_procs(workers, 120)[1]
    assert names(tmp_path) == []


def hear_ctrl_c():
    """A shell starts background jobs, perhaps these tests, with SIGINT ignored."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)


def test_the_summary_says_what_is_in_no_trajectory(stitchboard, tmp_path):
    def track(name, first, samples, y):
        frames = range(first, first + samples)
        series = {"timestamp": [1.7e9 + n / 10 for n in frames], "x_position": [9.0 * n for n in frames]}
        return {"_id": name, **series, "y_position": [y] * samples, "length": 15.0, "width": 6.0}

    (raw := tmp_path / "raw.json").write_text(json.dumps([track("car", 0, 196, -18.0), track("ghost", 90, 4, -42.0)]))
    summary = json.loads(stitchboard("run", raw, "--out", tmp_path / "out.json", "--json").stdout)
    assert summary["unused_share"] == 0.02
    assert summary["longest_unused"] == {"id": "ghost", "seconds": 0.3}
