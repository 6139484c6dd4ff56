"""Files that are appended to, rotated, emptied and rewritten give what `run` gives on all that was delivered."""

import gzip
import itertools
import os
import random
import shutil
import time

import msgspec
import psutil
import pytest

from engine.io.readers.options import ReadOptions
from engine.io.sources.folder import pacing, text_tables
from engine.lab.simulation.scenes import START
from engine.store.tables.inputs.fragments import save_positions, source_positions
from tests.live.rig import BRIEF, assert_consistent, assert_same, by_run
from tests.live.watched import HEADER, Watched, append, cars, documents, hasten, read, rows

SEEDS = int(os.environ.get("STITCHBOARD_EXAMPLES", 6))
formats = pytest.mark.parametrize(
    ("name", "header", "write"), [("now.csv", HEADER, cars), ("now.jsonl", b"", documents)], ids=["csv", "jsonl"]
)


@pytest.fixture
def watched(tmp_path, monkeypatch):
    hasten(monkeypatch)
    rig = Watched(tmp_path)
    yield rig
    rig.close()


@formats
@pytest.mark.parametrize("hour", [3600, 1], ids=["later", "at overlapping times"])
def test_a_rotated_file_supersedes_nothing_although_ids_start_again(watched, name, header, write, hour):
    path, hours = watched.feed / name, []
    for number in range(3):
        path.write_bytes(header)
        watched.read_once_more()
        append(path, body := write(range(20), number * hour))
        hours.append(header + body)
        watched.expect(*hours)
        path.rename(watched.feed / f"{number}-{name}")
    watched.read_once_more()
    assert len(watched.keys) == 60
    assert watched.status.fragments.duplicate == 0


def test_a_table_that_never_stops_growing_delivers_its_vehicles(watched, monkeypatch):
    monkeypatch.setattr(pacing, "SETTLE_S", 3600)
    lines = (row for number in itertools.count() for row in rows(number, 10 * number))
    append(watched.feed / "now.csv", HEADER)
    watched.until(lambda: append(watched.feed / "now.csv", next(lines)) or len(watched.keys) > 3)
    assert watched.held[:2] == [("0", 0.0, 2.9), ("1", 10.0, 2.9)]


@formats
def test_following_a_large_file_costs_what_was_appended(watched, name, header, write):
    path = watched.feed / name
    path.write_bytes(header + write(range(3000)))
    watched.until(lambda: len(watched.keys) == 3000 and not watched.source.backlog)
    append(path, write([3000], 30_000))
    watched.until(lambda: len(watched.keys) == 3001)
    watched.samples_read, before = 0, psutil.Process().io_counters().read_chars
    for number in range(3001, 3006):
        append(path, write([number], 10 * number))
        watched.until(lambda number=number: len(watched.keys) == number + 1)
    assert watched.samples_read == 5 * 30
    assert psutil.Process().io_counters().read_chars - before < 2 * path.stat().st_size  # Not once for each append.


def test_tracks_that_interleave_and_ids_that_return_are_followed_through_restarts(watched):
    path, data = watched.feed / "now.csv", HEADER + cars(range(100, 140))
    path.write_bytes(data)
    watched.expect(data)
    tracks = [rows(1, 500), rows(2, 501, y=18), rows(100, 502, y=30), rows(1, 900)]
    lines = sorted(itertools.chain(*tracks), key=lambda row: row.split(b",")[1])
    for step, first in enumerate(range(0, len(lines), 25)):
        part = b"".join(lines[first : first + 25])
        append(path, part[:-7])
        watched.expect(data + b"".join(lines[first : first + 25][:-1]))
        if step % 2:
            watched.restart()
        append(path, part[-7:])
        data += part
    watched.expect(data)
    assert watched.status.fragments.duplicate == 0


def test_a_clock_that_starts_again_in_a_followed_table_is_read_as_run_reads_it(watched):
    def clip(x):
        return "".join(
            f"{car},{5 * car + n / 10},{x + 6 * n},6,15,6\n" for car in range(30) for n in range(30)
        ).encode()

    first, second = HEADER + clip(0), b"".join(clip(50).splitlines(keepends=True)[:600])
    (watched.feed / "now.csv").write_bytes(first)
    watched.expect(first)
    append(watched.feed / "now.csv", second)
    watched.expect(first + second)


@formats
@pytest.mark.parametrize("how", ["in place", "by renaming", "while stopped"])
def test_a_corrected_version_supersedes_what_it_corrects(watched, name, header, write, how):
    path = watched.feed / name
    path.write_bytes(header + write([1, 2, 3]))
    watched.expect(header + write([1, 2, 3]))
    corrected = header + write([1]) + write([2], 10, y=18.0) + write([3], 1000)
    if how == "while stopped":
        watched.close()
    target = path if how == "in place" else path.with_suffix(".tmp")
    target.write_bytes(corrected)
    target.rename(path)
    if how == "while stopped":
        watched.restart()
    watched.expect(corrected, header + write([3], 20))


def test_a_correction_of_the_class_alone_is_a_new_version(watched):
    (watched.feed / "a.jsonl").write_bytes(documents([1], coarse_vehicle_class=0))
    watched.read_once_more()
    (watched.feed / "a.jsonl").write_bytes(documents([1], coarse_vehicle_class=3))
    watched.read_once_more()
    watched.settle()
    assert [one.coarse_class for one in watched.trajectories] == [3]


@formats
def test_the_same_id_and_time_in_another_file_supersedes_nothing(watched, name, header, write):
    contents = [header + write([1], y=y) for y in (6.0, 18.0)]
    for number, content in enumerate(contents):
        (watched.feed / f"{number}{name}").write_bytes(content)
        watched.expect(*contents[: number + 1])


def test_a_document_that_is_appended_with_a_known_id_supersedes_nothing(watched):
    for y, lanes in ((6.0, [6.0]), (18.0, [6.0, 18.0])):
        append(watched.feed / "a.jsonl", documents([1], y=y))
        watched.expect(*(documents([1], y=lane) for lane in lanes))


@formats
@pytest.mark.parametrize("mode", ["ab", "wb"], ids=["appending", "leaving zeros"])
def test_a_file_that_is_emptied_under_its_writer_is_read_on(watched, name, header, write, mode):
    path, parts = watched.feed / name, []
    with path.open(mode, buffering=0) as writer:
        writer.write(header)
        for number in range(3):
            seen, unseen = write([2 * number], 100 * number), write([2 * number + 1], 100 * number + 50)
            writer.write(seen)
            watched.expect(*parts, header + seen)
            watched.close()
            writer.write(unseen)
            shutil.copy(path, f"{path}.{number}")
            os.truncate(path, 0)
            parts.append(header + seen + unseen)
            watched.restart()
            watched.expect(*parts)
    watched.read_once_more()
    assert watched.refusals == []


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_later_copy_of_a_table_completes_a_track_that_was_read_in_part(watched, pack):
    lines = rows(1, 0)
    (watched.feed / "now.csv").write_bytes(HEADER + b"".join(lines[:20]))
    watched.expect(HEADER + b"".join(lines[:20]))
    (watched.feed / "now.csv").unlink()
    (watched.feed / "old.csv.gz").write_bytes(pack(HEADER + b"".join(lines)))
    watched.expect(HEADER + b"".join(lines))
    (watched.feed / "older.csv").write_bytes(HEADER + b"".join(lines[:10]))
    watched.read_once_more()
    assert watched.held == [("1", 0.0, 2.9)]


@pytest.mark.parametrize("remove", [os.unlink, lambda path: os.truncate(path, 0)], ids=["removed", "emptied"])
def test_rows_that_were_held_back_are_delivered_when_their_file_goes(watched, monkeypatch, remove):
    path = watched.feed / "now.csv"
    path.write_bytes(HEADER + cars(range(5)))
    watched.expect(HEADER + cars(range(5)))
    monkeypatch.setattr(text_tables, "IN_VIEW_S", 1.0)
    monkeypatch.setattr(text_tables, "ENDED_S", 1.0)
    append(path, cars([5], 50))
    watched.until(lambda: watched.source.state.withheld)
    remove(path)
    watched.expect(HEADER + cars(range(6)))


def test_a_packed_table_that_keeps_growing_is_read_too(watched, monkeypatch):
    monkeypatch.setattr(pacing, "SETTLE_S", 3600)
    data = b""
    for part in (HEADER + cars([1]), b"".join(rows(2, 10)[:15]), b"".join(rows(2, 10)[15:])):
        append(watched.feed / "now.csv.gz", gzip.compress(part))
        watched.expect(data := data + part)


def test_a_data_file_that_cannot_be_read_is_told_of_until_it_is_mended(watched):
    (watched.feed / "README.md").write_text("About this feed\n")
    (watched.feed / "a.parquet").write_bytes(b"PAR1\x15 and no more")
    watched.read_once_more()
    watched.restart()
    watched.read_once_more()
    assert watched.source.state.unreadable.startswith("a.parquet: the Parquet file is cut short")
    assert [os.path.basename(source) for source, _ in watched.refusals] == ["a.parquet"]
    (watched.feed / "a.parquet").unlink()
    watched.until(lambda: not watched.source.state.unreadable)


def test_a_link_that_leads_nowhere_is_told_of(watched):
    (watched.feed / "node1").symlink_to(watched.feed.parent / "unmounted")
    watched.until(lambda: watched.source.state.unreadable and watched.refusals)
    (watched.feed.parent / "unmounted").mkdir()
    watched.until(lambda: not watched.source.state.unreadable)
    assert len(watched.refusals) == 1


def test_a_growing_table_that_is_refused_is_told_of_and_loses_nothing(watched, monkeypatch):
    monkeypatch.setattr(pacing, "QUIET_S", 0.5)
    path, frames = watched.feed / "now.csv", itertools.count()
    path.write_text("id,frame,x_ft,y_ft\n")
    watched.until(lambda: append(path, f"1,{(n := next(frames))},{6 * n},6\n".encode()) or watched.refusals)
    watched.until(lambda: "--fps" in watched.source.state.unreadable)
    watched.reading = ReadOptions(fps=10)
    watched.restart()
    watched.read_once_more()
    assert [seconds for _, _, seconds in watched.held] == [(next(frames) - 1) / 10]
    assert watched.source.state.unreadable == ""


@formats
def test_a_position_of_store_format_2_goes_on_with_nothing_lost_or_repeated(watched, name, header, write):
    path, whole = watched.feed / name, header + write([1, 2, 3])
    path.write_bytes(whole[: whole.index(b"\n", len(whole) // 2) + 1])
    watched.read_once_more()
    watched.close()
    with watched.core.step(watched.now):
        old = {name: msgspec.msgpack.decode(value)[:12] for name, value in source_positions(watched.db).items()}
        save_positions(watched.db, {name: msgspec.msgpack.encode(fields) for name, fields in old.items()})
        watched.db.execute("UPDATE fragments SET lineage = NULL, document = NULL")
    watched.samples_read = 0
    watched.restart()
    watched.read_once_more()
    assert watched.samples_read == 0
    append(path, whole[path.stat().st_size :])
    watched.expect(whole)
    assert watched.status.fragments.duplicate == 0
    path.write_bytes(header + write([1, 2, 3], y=18.0))
    watched.expect(header + write([1, 2, 3], y=18.0))


class Tracker:
    """Writes one file as a tracker does, and keeps what each of its stretches would be as a file of its own."""

    def __init__(self, path, chance):
        self.path, self.chance, self.table = path, chance, path.suffix == ".csv"
        self.header = HEADER if self.table else b""
        self.closed, self.lines, self.to_come = [], [], []
        self.clock, self.ids = itertools.count(0, 4), itertools.count()
        self.writer = None
        self.open()

    def open(self):
        if self.writer:
            self.writer.close()
        self.writer = self.path.open(self.chance.choice(["ab", "wb"]) if not self.path.exists() else "ab", buffering=0)
        if not self.path.stat().st_size:
            self.writer.write(self.header)

    def append(self):
        for _ in range(2):
            name, start = next(self.ids), next(self.clock)
            self.to_come += rows(name, start, 60) if self.table else [documents([name], start)]
        self.to_come.sort(key=lambda line: line.split(b",")[1] if self.table else b"")
        count = self.chance.randint(1, len(self.to_come))
        new, self.to_come = self.to_come[:count], self.to_come[count:]
        self.lines += new
        data = b"".join(new)
        cut = self.chance.randrange(len(data))
        self.writer.write(data[:cut])
        time.sleep(self.chance.choice([0, 0.03]))  # The source may see half a line.
        self.writer.write(data[cut:])

    def rotate(self):
        self.path.rename(f"{self.path}.{len(self.closed)}")
        self.end_stretch()
        self.to_come, self.ids = [], itertools.count()
        self.open()

    def copytruncate(self):
        shutil.copy(self.path, f"{self.path}.{len(self.closed)}")
        os.truncate(self.path, 0)
        self.end_stretch()

    def rewrite(self):
        lane = f"{self.chance.uniform(5, 7):.2f}".encode()
        self.lines = [line.replace(b",6.0,15", b",%s,15" % lane).replace(b"6.0]", lane + b"]") for line in self.lines]
        target = self.chance.choice([self.path, self.path.with_suffix(".tmp")])
        target.write_bytes(self.header + b"".join(self.lines))
        target.rename(self.path)
        self.open()

    def end_stretch(self):
        self.closed.append(self.header + b"".join(self.lines))
        self.lines = []

    @property
    def delivered(self):
        return [content for content in (*self.closed, self.header + b"".join(self.lines)) if content != self.header]


@pytest.mark.parametrize("name", ["now.csv", "now.jsonl"])
@pytest.mark.parametrize("seed", range(SEEDS))
def test_any_moves_with_kills_give_what_run_gives(watched, name, seed):
    chance = random.Random(seed)
    tracker = Tracker(watched.feed / name, chance)
    tracker.append()
    watched.expect(*tracker.delivered)
    moves = [tracker.append] * 6 + [tracker.rotate, tracker.copytruncate, tracker.rewrite, watched.restart]
    for _ in range(30):
        chance.choice(moves)()
        for _ in range(chance.choice([0, 1, 5])):
            time.sleep(0.015)  # Only to vary what the source has seen by now.
            watched.take()
        if chance.random() < 0.15:
            watched.settle()
    watched.expect(*tracker.delivered)
    watched.read_once_more()
    watched.settle()
    assert_consistent(watched.db)
    assert watched.refusals == []
    assert_same(watched.trajectories, by_run(read(watched.feed.parent, *tracker.delivered), **BRIEF))


def test_a_growing_table_in_metres_waits_until_that_shows(watched):
    def row(car, n):
        return f"{car},{START + 10 * car + n / 10:.1f},{2.5 * n},{1.8 + 3.6 * (car % 3):.1f},4.6,1.8\n".encode()

    data = b"id,timestamp,x,y,length,width\n"
    append(watched.feed / "now.csv", data)
    for car, first in itertools.product(range(6), (0, 1, 2)):
        append(watched.feed / "now.csv", part := b"".join(row(car, n) for n in range(40) if min(n, 2) == first))
        data += part
        time.sleep(0.03)
        watched.take()
    watched.expect(data)
    watched.settle()
    assert {round(one.length, 1) for one in watched.trajectories} == {15.1}
    assert watched.refusals == []


def test_a_file_whose_clock_starts_again_is_not_laid_over_the_one_before(watched):
    first, second = (HEADER + cars(range(9), -START, x=x, y=y) for x, y in ((0.0, 6.0), (20.0, 18.0)))
    (watched.feed / "a.csv").write_bytes(first)
    watched.expect(first)
    (watched.feed / "b.csv").write_bytes(second)
    watched.until(lambda: "clocks start again" in watched.source.state.unreadable)
    watched.read_once_more()
    watched.expect(first)


def test_our_own_results_are_passed_over(watched):
    (watched.feed / "raw.jsonl").write_bytes(documents([1]))
    (watched.feed / "result.jsonl").write_bytes(documents([2], x_score=0.1, quality_flags=[]))
    watched.read_once_more()
    assert watched.held == [("1", 0.0, 2.9)]
