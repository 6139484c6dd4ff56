import json
from functools import partial

import pytest

from engine.io.readers.options import ReadOptions
from engine.io.readers.reading import split
from engine.model.settings import Settings
from engine.views.inspection import scanning as batches
from engine.views.inspection.summary import FileScan
from tests.views.diagrams.traffic import documents, write


def surveyed(path, workers=1):
    scan = FileScan(path)
    for _ in scan.read(ReadOptions(), Settings(), workers):
        pass
    return scan


def fragment(name, start, speed, **more):
    times = [start + n / 10 for n in range(21)]
    x = [speed * (time - start) for time in times]
    return {"_id": name, "timestamp": times, "x_position": x, "y_position": [6] * 21, **more}


def test_the_summary_counts_each_fragment_in_one_way(tmp_path):
    good = [fragment("a", 100, 30), fragment("b", 110, -50), fragment("c", 128, -90)]
    unsure = fragment("d", 500, 10, detection_confidence=[0] * 21)
    scan = surveyed(write(tmp_path / "f.jsonl", [*good, good[0], {"_id": "e", "timestamp": [1]}, unsure]))
    summary = scan.summary()
    assert summary.verdict == "Raw fragments, doubtful: 2 of 5 are rejected; 1 duplicate."
    assert summary.fragments == 3
    assert summary.duplicates == 1
    assert summary.rejected == 2
    assert summary.eastbound == 1
    assert summary.westbound == 2
    assert summary.samples == 63
    assert summary.duration_s == pytest.approx(30)
    assert summary.median_speed == pytest.approx(50)
    assert [finding.place.rpartition("id ")[2] for finding in scan.findings] == ["e", "d"]


def test_workers_and_sections_change_nothing(tmp_path, monkeypatch):
    path = write(tmp_path / "f.jsonl", documents() * 2)
    whole = surveyed(path).summary()
    monkeypatch.setattr(batches, "split", partial(split, size=20_000))
    assert len(batches.split(path)) > 5
    assert surveyed(path, workers=2).summary() == whole
    assert whole.fragments == 50
    assert whole.duplicates == 50


def test_one_bad_file_does_not_hide_the_rest_of_a_folder(tmp_path):
    write(tmp_path / "a.jsonl", [fragment("a", 100, 30)])
    (tmp_path / "b.json").write_bytes(b"")
    scan = surveyed(tmp_path)
    assert scan.summary().fragments == 1
    assert "b.json" in str(scan.findings[0])


def test_json_has_the_numbers_for_scripts_and_warns_on_stderr(stitchboard, tmp_path):
    path = tmp_path / "cut.json"
    path.write_text(json.dumps([fragment("a", 100, -40), fragment("b", 108, -40), fragment("c", 0, 1)])[:-40])
    done = stitchboard("inspect", path, "--json")
    fields = json.loads(done.stdout)
    assert done.returncode == 0
    assert [fields[name] for name in ("fragments", "skipped_rows", "duration_s", "median_speed")] == [2, 0, 10, 40]
    assert fields["rejected"] in (0, 1)
    assert fields["rate_hz"] == 10
    assert "cut short" in done.stderr
    assert "cut short" in fields["problems"][0]["cause"]


def test_a_table_on_standard_input_says_what_it_was_taken_for(stitchboard):
    rows = "".join(f"7,{n / 10},{2 * n},2\n" for n in range(30))
    table = f"car,when,along,across\n{rows}7,,1,1\n"
    flags = ("--columns", "id=car,time=when,x=along,y=across", "--units", "m,s")
    fields = json.loads(stitchboard("inspect", "-", "--json", *flags, input=table).stdout)
    assert fields["fragments"] == 1
    assert fields["skipped_rows"] == 1
    assert fields["median_speed"] == pytest.approx(20 / 0.3048, abs=0.01)
    assert "CSV" in fields["format"]
    assert "metres" in fields["units"]


def test_a_pipe_gets_a_report_with_a_plot_and_no_escape_code(stitchboard, tmp_path):
    path = write(tmp_path / "[red]f.jsonl", [*documents(), {"_id": "\x1b[2J[b]é", "timestamp": [1]}])
    done = stitchboard("inspect", path, env={"LC_ALL": "C"})
    assert done.returncode == 0
    assert done.stdout.isascii()
    assert "\x1b" not in done.stdout + done.stderr
    for expected in ("[red]f.jsonl", "50 usable, 1 rejected", "10 Hz", r"\x1b[2J[b]e", "westbound", "###", "22:15"):
        assert expected in done.stdout.replace("\n           ", "")


@pytest.mark.parametrize(
    ("flags", "status", "cause"), [((), 1, "no such file"), (("--plain", "--json"), 2, "not both")]
)
def test_a_mistake_gets_one_line(stitchboard, tmp_path, flags, status, cause):
    done = stitchboard("inspect", tmp_path / "missing.json", *flags)
    assert done.returncode == status
    assert done.stdout == ""
    assert done.stderr.count("\n") == 1
    assert cause in done.stderr
