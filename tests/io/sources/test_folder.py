import gzip
import itertools
import json
import os
import random
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest

from engine.io.readers.options import ReadOptions
from engine.io.sources.folder import jobs, pacing
from engine.io.sources.folder import source as directory
from engine.io.sources.folder.mounts import network_file_system
from engine.io.sources.open_source import open_source
from engine.io.writers.writing import write_trajectories
from engine.model.errors import InputError, SettingError
from tests.io.sources.intake import Intake, document, lines
from tests.live.outputs.conftest import trajectory


@pytest.fixture
def feed(tmp_path):
    (tmp_path / "feed").mkdir()
    return tmp_path / "feed"


@pytest.fixture
def watch(feed, monkeypatch):
    monkeypatch.setattr(pacing, "SETTLE_S", 0.05)
    started = []

    def start(poll=0.02, **options):
        started.append(Intake(lambda: open_source(str(feed), poll=poll, **options)))
        return started[-1]

    yield start
    for intake in started:
        intake.close()


@pytest.fixture
def small_chunks(monkeypatch):
    for module in (jobs, directory):
        monkeypatch.setattr(module, "CHUNK_BYTES", 4000)


def append(path, data):
    with path.open("ab") as file:
        file.write(data)


def put(path, data):
    path.with_suffix(".tmp").write_bytes(data)
    path.with_suffix(".tmp").rename(path)


@pytest.mark.parametrize("name", ["old.json", "old.csv", "old.parquet"])
def test_our_own_results_are_passed_over(feed, watch, name):
    write_trajectories(feed / name, [trajectory("result", 0)])
    (feed / "raw.jsonl").write_bytes(lines("raw"))
    intake = watch()
    intake.expect("raw")
    intake.drain()
    assert intake.ids == ["raw"]
    assert ["is passed over" in one.cause for one in intake.problems.values()] == [True]


def test_events_alone_bring_in_files_and_folders_that_are_moved_in(feed, watch, tmp_path, monkeypatch):
    monkeypatch.setattr(directory, "POLL_S", 3600)
    (feed / "old.jsonl").write_bytes(lines("old"))
    intake = watch(poll=0)
    intake.expect("old")
    (tmp_path / "node" / "deep").mkdir(parents=True)
    (tmp_path / "node" / "deep" / "a.json").write_bytes(lines("a"))
    (tmp_path / "node").rename(feed / "node")
    intake.expect("old", "a")
    Path(os.fsdecode(bytes(feed) + b"/caf\xe9.json")).write_bytes(lines("b"))
    intake.expect("old", "a", "b")
    append(feed / "node" / "deep" / "a.json", lines("c"))
    intake.expect("old", "a", "b", "c")
    assert intake.duplicates == 0
    assert intake.kinds == []
    assert all(name.isascii() for name in intake.positions)


@pytest.mark.parametrize("poll", [0, 0.02])
def test_a_folder_that_is_removed_is_lost_until_it_is_made_again(feed, watch, poll):
    (feed / "a.json").write_bytes(lines("a"))
    intake = watch(poll)
    intake.expect("a")
    shutil.rmtree(feed)
    intake.until(lambda: intake.source.state.lost == "the folder is gone")
    intake.drain()
    feed.mkdir()
    (feed / "b.json").write_bytes(lines("b"))
    intake.expect("a", "b")
    intake.until(lambda: not intake.source.state.lost)


def test_hidden_temporary_and_own_files_are_left_alone(feed, watch):
    for name in (".a.json", "b.json.part", "c.tmp", ".git/d.json", "store/e.json", "good.json"):
        (feed / name).parent.mkdir(exist_ok=True)
        (feed / name).write_bytes(lines(name))
    os.mkfifo(feed / "pipe.json")
    (feed / "loop").symlink_to(feed)
    intake = watch(ignore=[feed / "store"])
    intake.drain()
    assert intake.ids == ["good.json"]
    assert intake.kinds == []
    assert intake.duplicates == 0


@pytest.mark.parametrize("layout", ["lines", "array", "pretty"])
def test_a_file_that_grows_by_any_steps_gives_each_document_once(feed, watch, layout):
    names, chance = [f"f{n}" for n in range(8)], random.Random(layout)
    array = json.dumps([document(name) for name in names], indent=1 if layout == "pretty" else None).encode()
    data = lines(*names) if layout == "lines" else array
    cuts = [0, 1, *sorted(chance.sample(range(2, len(data)), 10)), len(data)]
    intake = watch()
    for start, end in itertools.pairwise(cuts):
        append(feed / "a.json", data[start:end])
        if chance.random() < 0.5:
            intake.restart()
        intake.expect(*names[: data[:end].count(b"}")])
    intake.drain()
    assert intake.duplicates == 0
    assert intake.kinds == []


def test_a_file_that_stays_cut_short_gets_one_warning_and_may_still_be_finished(feed, watch, monkeypatch):
    (feed / "a.jsonl").write_bytes(lines("a", "b")[:-50])
    intake = watch()
    intake.expect("a")
    assert intake.kinds == []
    monkeypatch.setattr(pacing, "QUIET_S", 0.1)
    intake.until(lambda: intake.kinds)
    intake.restart()
    intake.drain()
    append(feed / "a.jsonl", lines("a", "b")[-50:])
    intake.expect("a", "b")
    assert intake.kinds == ["warning"]
    assert intake.duplicates == 0


def test_a_damaged_document_is_reported_once_through_renames_rewrites_and_restarts(feed, watch):
    bad = b'{"_id": "bad", "timestamp": [1]}\n'
    (feed / "a.jsonl").write_bytes(lines("a") + bad)
    intake = watch()
    intake.expect("a")
    (feed / "a.jsonl").rename(feed / "b.jsonl")
    intake.drain()
    intake.close()
    (feed / "b.jsonl").rename(feed / "c.jsonl")
    intake.restart()
    intake.drain()
    assert intake.duplicates == 0
    put(feed / "c.jsonl", lines("new", "a") + bad)
    intake.expect("a", "new")
    (problem,) = intake.problems.values()
    assert problem.kind == "rejected"
    assert problem.id == "bad"
    assert problem.source == str(feed / "a.jsonl")


def test_a_rewrite_that_keeps_the_size_and_the_time_is_noticed(feed, watch):
    (feed / "a.jsonl").write_bytes(lines("a", "b", "c"))
    intake = watch()
    intake.expect("a", "b", "c")
    intake.close()
    before = (feed / "a.jsonl").stat()
    (feed / "a.jsonl").write_bytes(lines("a", "x", "c"))
    os.utime(feed / "a.jsonl", ns=(before.st_atime_ns, before.st_mtime_ns))
    intake.restart()
    intake.expect("a", "b", "c", "x")


def test_a_rotated_log_is_finished_under_its_new_name(feed, watch):
    (feed / "now.jsonl").write_bytes(lines("a"))
    intake = watch()
    intake.expect("a")
    intake.close()
    append(feed / "now.jsonl", lines("b"))
    (feed / "now.jsonl").rename(feed / "old.jsonl")
    (feed / "now.jsonl").write_bytes(lines("c"))
    intake.restart()
    intake.expect("a", "b", "c")
    assert intake.duplicates == 0


@pytest.mark.parametrize("change", ["rename", "rewrite"])
def test_a_job_that_a_change_overtakes_loses_nothing_and_reports_nothing(feed, watch, change):
    (feed / "a.jsonl").write_bytes(lines("a"))
    intake = watch()
    intake.expect("a")
    append(feed / "a.jsonl", lines("b"))
    job = intake.next_job()
    if change == "rename":
        (feed / "a.jsonl").rename(feed / "b.jsonl")
    else:
        put(feed / "a.jsonl", b" " * 100 + lines("b", "a"))
    intake.save(job)
    intake.expect("a", "b")
    assert intake.kinds == []


def test_a_copy_is_delivered_again_and_a_touch_is_not(feed, watch):
    (feed / "a.jsonl").write_bytes(lines("a"))
    intake = watch()
    intake.expect("a")
    (feed / "a.jsonl").touch()
    shutil.copy(feed / "a.jsonl", feed / "b.jsonl")
    intake.drain()
    assert intake.duplicates == 1


def test_a_table_read_half_written_ends_up_with_whole_fragments_only(feed, watch):
    rows = [f"{car},{1.7e9 + n / 10},{80 * n / 10 + 200 * car},6\n" for car in (1, 2) for n in range(40)]
    data = ("id,timestamp,x_position,y_position\n" + "".join(rows)).encode()
    (feed / "a.csv").write_bytes(data[:-400])
    intake = watch()
    intake.expect("1", "2")
    append(feed / "a.csv", data[-400:])
    intake.until(lambda: [len(fragment.x) for fragment in intake.fragments.values()] == [40, 40])
    intake.drain()
    assert intake.duplicates == 0
    assert intake.kinds == []


def test_a_packed_file_read_half_written_is_no_damage(feed, watch):
    first, second = gzip.compress(lines("a")), gzip.compress(lines("b", x=7))
    (feed / "a.json.gz").write_bytes(first + second[:-40])
    intake = watch()
    intake.expect("a")
    append(feed / "a.json.gz", second[-40:])
    intake.expect("a", "b")
    intake.drain()
    assert intake.duplicates == 0
    assert intake.kinds == []


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_long_file_comes_in_bounded_parts_and_goes_on_after_a_restart(feed, watch, small_chunks, pack):
    names = [f"f{n:03}" for n in range(600)]
    (feed / "a.json").write_bytes(pack(b"".join(lines(name, x=random.Random(name).random()) for name in names)))
    intake = watch()
    intake.save(intake.next_job())
    intake.save(intake.next_job())
    intake.restart()
    intake.expect(*names)
    assert max(len(delivery.fragments) for delivery in intake.deliveries) <= 4  # The file comes in chunks.
    assert sum(len(delivery.fragments) for delivery in intake.deliveries) == len(names)


def test_a_backlog_comes_in_order_of_event_time_whatever_the_names(feed, watch):
    starts = random.Random(0).sample(range(0, 600, 20), 30)
    for number, start in enumerate(starts):
        (feed / f"node{number % 3}-{number}.json").write_bytes(lines(f"{start:03}", start=start))
    intake = watch()
    intake.settle()
    assert [int(delivery.fragments[0].id) for delivery in intake.deliveries] == sorted(starts)


def test_files_that_are_no_input_get_one_warning_each_and_are_not_read_again(feed, watch):
    (feed / "empty.json").touch()
    (feed / "picture.png").write_bytes(b"\x89PNG\r\n\x1a\n" + bytes(range(256)))
    intake = watch()
    intake.drain()
    assert intake.kinds == ["warning", "warning"]
    intake.deliveries.clear()
    intake.restart()
    intake.drain()
    assert intake.deliveries == []


def test_a_deleted_file_is_forgotten_in_the_end(feed, watch, monkeypatch):
    (feed / "a.json").write_bytes(lines("a"))
    intake = watch()
    intake.expect("a")
    monkeypatch.setattr(directory, "FORGET_S", 0)
    (feed / "a.json").unlink()
    intake.until(lambda: not intake.positions)


def test_an_abandoned_file_is_reported_and_tried_again_after_a_restart(feed, watch):
    (feed / "a.json").write_bytes(lines("a"))
    intake = watch()
    job = intake.next_job()
    delivery = job.abandon("it kills the worker")
    intake.positions |= delivery.positions
    intake.source.saved(job, delivery.positions)
    intake.drain()
    assert intake.ids == []
    assert "it kills the worker" in str(*delivery.problems.values())
    intake.restart()
    intake.expect("a")


def test_wrong_sources_are_refused_in_words(feed):
    (feed / "a.json").touch()
    with pytest.raises(InputError, match="no such folder"):
        open_source(str(feed / "absent"))
    with pytest.raises(SettingError, match="is a file"):
        open_source(str(feed / "a.json"))
    with pytest.raises(SettingError, match="--collection goes with"):
        open_source(str(feed), "db.raw")
    with pytest.raises(SettingError, match="both"):
        open_source(str(feed), ignore=[feed])


def test_the_innermost_mount_decides_whether_a_path_is_on_the_network(tmp_path):
    mounts = tmp_path / "mounts"
    mounts.write_text("a / ext4 rw\nb:/ /far\\040away nfs4 rw\nc /far\\040away/near tmpfs rw\n")
    kinds = [network_file_system(Path(path), mounts) for path in ("/far", "/far away/x", "/far away/near/x")]
    assert kinds == [None, "nfs4", None]


@pytest.mark.parametrize("seed", range(8))
def test_whatever_is_done_to_files_while_jobs_are_out_nothing_on_disk_is_missed(feed, watch, small_chunks, seed):
    chance, numbers = random.Random(seed), itertools.count()
    intake, taken = watch(poll=0.002), []
    for _ in range(60):
        path, other = (feed / f"{name}.jsonl" for name in chance.sample("abc", 2))
        new = lines(*(f"f{next(numbers):04}" for _ in range(chance.randrange(1, 9))))
        old = path.read_bytes() if path.exists() else b""
        match chance.choice(["append", "append", "prepend", "replace", "rename", "delete", "restart"]):
            case "append":
                append(path, new)
            case "prepend":
                path.write_bytes(new + old)
            case "replace":
                put(path, chance.choice([old + new, new]))
            case "rename" if old:
                path.rename(other)
            case "delete":
                path.unlink(missing_ok=True)
            case "restart":
                taken.clear()
                intake.restart()
        time.sleep(chance.uniform(0, 0.006))  # Only to vary what the source has seen by now.
        taken += iter(intake.source.take, None)
        while taken and chance.random() < 0.6:
            intake.save(taken.pop(0))
    for job in taken:
        intake.save(job)
    intake.drain()
    on_disk = {json.loads(line)["_id"] for path in feed.iterdir() for line in path.read_text().splitlines()}
    assert on_disk <= set(intake.ids)
    assert intake.kinds == []


def test_new_reading_options_get_another_try_at_a_refused_file(feed, watch):
    (feed / "frames.csv").write_text("id,frame,x_ft,y_ft\nb,0,0,6\nb,1,8,6\n")
    (feed / "times.csv").write_text("id,t,x_ft,y_ft\na,0,0,6\na,0.1,8,6\n")
    intake = watch()
    intake.drain()
    assert intake.ids == ["a"]
    assert intake.kinds == ["rejected"]
    intake.make_source = lambda: open_source(str(feed), poll=0.02, reading=ReadOptions(fps=10))
    intake.restart()
    intake.drain()
    assert intake.ids == ["a", "b"]
    assert intake.duplicates == 0
    assert intake.notes == ["--fps 10 does not apply to the files already read (1); for that, begin a new --store"]


WATCHING = """
import sys
from engine.io.sources.open_source import open_source
from tests.io.sources.intake import Intake

intake = Intake(lambda: open_source(sys.argv[1]))
intake.until(lambda: "cannot be watched" in intake.source.state.doing and intake.ids)
print(intake.source.state.doing, intake.ids)
intake.close()
"""


def test_a_folder_that_cannot_be_watched_whole_is_polled_and_says_so(feed):
    (feed / "locked").mkdir(0)
    (feed / "a.jsonl").write_bytes(lines("a"))
    rights = "-dac_override,-dac_read_search"  # With these, root could read any folder.
    as_a_user = ["setpriv", f"--bounding-set={rights}", f"--inh-caps={rights}"] if os.getuid() == 0 else []
    said = subprocess.check_output([*as_a_user, sys.executable, "-c", WATCHING, feed], cwd=Path(__file__).parents[3])
    (feed / "locked").rmdir()
    assert said.startswith(b"polling, since it cannot be watched: ")
    assert said.endswith(b" ['a']\n")
