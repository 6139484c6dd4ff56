"""The jobs that read a watched file: all the rest of it, or the rows of some of its tracks."""

import dataclasses
import itertools
import math
import os
import re
import statistics
from collections import Counter, deque
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import msgspec
from msgspec.structs import replace

from engine.io.input_files import is_loss, unreadable
from engine.io.limits import MIB, Unreadable
from engine.io.readers.neighbours import as_its_neighbours
from engine.io.readers.options import FileInfo, ReadOptions
from engine.io.readers.reading import read_bytes, read_file, read_from
from engine.io.readers.recordings import OWN_CLOCK
from engine.io.sources.folder.failures import refuse
from engine.io.sources.folder.neighbours import files_beside, unless_overlaid, why_no_input
from engine.io.sources.folder.progress import FileProgress, peek_time, position_name, still_holds
from engine.io.sources.folder.text_tables import TextTable, last_line_end, text_table
from engine.io.sources.interface import Delivery, FileVersion
from engine.model.errors import InputError, UndeterminedError
from engine.model.records import Fragment, Problem, id_text
from engine.model.text import printable

CHUNK_BYTES = 8 << 20
"""About how much of a file makes one delivery."""
_SAMPLE_BYTES = 64
_STARTS_AGAIN = re.compile(r"starts? again (?:in|at) ")
"""What the reader says where a table's clock or ids start again. A row's meaning then depends on all that are above."""
_BACKWARDS_S = 60.0
"""Rows that are this much older than those before may belong to a clock that has started again."""


@dataclass(frozen=True)
class FileJob:
    """Reads on from `progress`. Unless `final`, the file may still be being written, so its end is not judged."""

    path: str
    options: ReadOptions
    progress: FileProgress
    final: bool
    growing: bool = False
    """Whether it was seen to grow, so that a table's last line may be half of one."""
    overdue: bool = False
    """Whether a failure has lasted so long that it is reported although the file still changes."""
    previous: str = ""
    """The file that was read before it."""

    @property
    def size(self) -> int:
        """What is not plain text may be packed tenfold."""
        size = self.progress.stamp.size
        return min(size - self.progress.offset, CHUNK_BYTES) if self.progress.appendable else 10 * size

    def read(self) -> Delivery:
        return next(self.deliveries(bounded=self.progress.appendable))

    def abandon(self, cause: str) -> Delivery:
        delivery, cause = Delivery(origin=printable(self.path)), f"reading failed, and is tried again later: {cause}"
        refuse(delivery, self.path, cause, self.progress.edition)
        progress = replace(self.progress, stage="abandoned", failure=cause, refused=True)
        return _with_position(delivery, self.path, progress, self.options)

    def deliveries(self, *, bounded: bool) -> Iterator[Delivery]:
        """The rest of the file. If the file is rewritten meanwhile, the delivery is empty and the caller stops."""
        return _FileReading(self).deliveries(bounded=bounded)


class _FileReading:
    def __init__(self, job: FileJob) -> None:
        self._job, self._progress, self._info = job, job.progress, FileInfo()
        self._table: TextTable | None = None
        self._error: InputError | None = None
        self._end = 0
        """Where the whole lines of a text table end."""
        self._unfinished = self._starts_again = False
        self._seen: Counter[object] = Counter()
        self._keys: set[bytes] = set()
        self._ends: deque[float] = deque(maxlen=5)

    def deliveries(self, *, bounded: bool) -> Iterator[Delivery]:
        progress, info = self._progress, self._info
        delivery, size, offset = Delivery(), 0, progress.offset
        for number, item in enumerate(self._items(), 1):
            if progress.appendable and info.offset > progress.stamp.size:
                break  # It was appended meanwhile, so no checksum would show if it were rewritten.
            known = not progress.appendable and number <= progress.offset
            self._add(Delivery() if known else delivery, item)
            if not known:
                size += _SAMPLE_BYTES * len(item.timestamp) if isinstance(item, Fragment) else 4096
                offset = max(offset, info.offset) if progress.appendable else number
            if bounded and size >= CHUNK_BYTES:
                part = replace(progress, offset=offset, stage="reading", followed=0)
                if self._table and self._end < progress.stamp.size:  # Another reading may order its items otherwise.
                    part = replace(part, offset=0, reread=True)
                yield self._checked(delivery, part)
                delivery, size = Delivery(), 0
        progress = self._after_documents(offset) if progress.appendable else self._after_whole()
        progress = self._after_error(delivery, progress, self._error) if self._error else replace(progress, failure="")
        yield self._checked(delivery, progress, complete=not (progress.appendable or self._error))

    def _items(self) -> Iterator[Fragment | Problem]:
        job, progress = self._job, self._progress
        try:
            if progress.appendable and progress.offset:
                yield from self._read(_as_before(job.options, progress))
            elif note := why_no_input(job.path, job.options):
                yield note
            else:
                yield from self._from_the_start()
        except OSError as error:
            self._error = unreadable(job.path, error)
        except InputError as error:
            self._error = error

    def _from_the_start(self) -> Iterator[Fragment | Problem]:
        job, progress = self._job, self._progress
        if progress.appendable:
            if job.previous and (peek_time(job.path, 0) or 0) < OWN_CLOCK:
                # In a reading of its own, since it reads ahead and the offset must be each item's.
                ahead = read_from(job.path, 0, FileInfo(), job.options, growing=not job.final)
                next(unless_overlaid(ahead, job.path, job.previous, job.options), None)
            yield from self._read(job.options)
            return
        with suppress(Unreadable):  # Reading it will tell what is wrong.
            self._table = text_table(job.path, job.options, progress.header)
        options = _as_before(job.options, progress) if self._table and self._table.borrowed else job.options
        items = as_its_neighbours(Path(job.path), self._read, options, partial(files_beside, job.path))
        yield from unless_overlaid(items, job.path, job.previous, job.options)

    def _read(self, options: ReadOptions) -> Iterator[Fragment | Problem]:
        job = self._job
        if self._progress.appendable:
            return read_from(job.path, self._progress.offset, self._info, options, growing=not job.final)
        return self._rows(self._table, options) if self._table else read_file(job.path, options, self._info)

    def _rows(self, table: TextTable, options: ReadOptions) -> Iterator[Fragment | Problem]:
        """A text table as it was when it was looked at, whatever is appended meanwhile."""
        job, progress, size = self._job, self._progress, self._progress.stamp.size
        with open(job.path, "rb", buffering=0) as file:
            self._end = last_line_end(file.fileno(), table.rows_start, size)
            end = self._end if job.growing and not job.final else size
            self._unfinished = end < size

            def read(options: ReadOptions, *, growing: bool = False) -> Iterator[Fragment | Problem]:
                rows = (os.pread(file.fileno(), min(MIB, end - at), at) for at in range(table.rows_start, end, MIB))
                chunks = filter(None, itertools.chain([table.header], rows))
                return read_bytes(job.path, chunks, options, self._info, growing=growing)

            try:
                yield from read(options, growing=job.growing and not (job.final or job.overdue))
            except UndeterminedError:
                if table.header != progress.header or not progress.interpretation:
                    raise
                # It goes on as it began, or as the file that it was rotated from did.
                earlier = dataclasses.replace(progress.interpretation, frame_zero=None)
                yield from read(dataclasses.replace(options, interpretation=earlier))

    def _add(self, delivery: Delivery, item: Fragment | Problem) -> None:
        progress = self._progress
        if isinstance(item, Fragment):
            self._keys.add(item.key)
            self._ends.extend(item.timestamp[-1:].tolist())
            _add_fragment(delivery, item, progress, self._seen)
            return
        if item.lost and item.kind == "warning":  # A part of the file, such as a member of a zip.
            self._error = InputError(str(item), item.flag)
            return
        self._starts_again |= bool(_STARTS_AGAIN.search(item.cause))
        if self._job.final or progress.appendable or item.kind in ("note", "rejected"):
            name = item.kind, item.id or item.place, item.cause  # It holds if the item moves in the file.
            self._seen[name] += 1
            delivery.report(item._replace(source=printable(item.source)), progress.lineage, *name, self._seen[name])
        else:
            self._unfinished = True

    def _after_documents(self, offset: int) -> FileProgress:
        progress = self._progress
        done = self._job.final or (progress.closed and offset >= progress.covered and not progress.unchecked)
        return replace(progress, offset=offset, stage="done" if done else "unfinished", reread=False, refused=False)

    def _after_whole(self) -> FileProgress:
        progress, size = self._progress, self._progress.stamp.size
        done = self._job.final or not (self._unfinished or self._error or progress.unchecked)
        progress = replace(progress, offset=0, stage="done" if done else "unfinished", reread=True, read_whole=size)
        progress = replace(progress, refused=not (self._keys or self._error), followed=0)
        if table := self._table:
            progress = replace(progress, header=table.header or progress.header, rows_start=table.rows_start)
            took_half_line = self._end < size and (self._job.final or not self._job.growing)
            if self._keys and not (self._error or self._starts_again or took_half_line):
                progress = replace(progress, header=table.header, followed=self._end)
        return progress

    def _after_error(self, delivery: Delivery, progress: FileProgress, error: InputError) -> FileProgress:
        """A packed file may be half written, and more rows may settle a reading. Other failures are certain."""
        job, cause = self._job, str(error).removeprefix(f"{printable(self._job.path)}: ")
        has_lines = self._table is not None and self._end > self._table.rows_start
        certain = (has_lines or error.flag) and not (isinstance(error, UndeterminedError) or job.growing)
        refused = bool(job.final or certain or (job.overdue and (self._table or progress.appendable)))
        empty = self._table is not None and self._table.rows_start >= progress.stamp.size
        if empty or not is_loss(job.path, error.flag):
            if job.final:
                delivery.report(Problem("warning", printable(job.path), "", cause), progress.lineage, cause)
            return replace(progress, failure="", refused=job.final)
        if refused:
            refuse(delivery, job.path, cause, progress.edition)
        return replace(progress, failure=cause, refused=refused, stage="done" if job.final else "unfinished")

    def _checked(self, delivery: Delivery, progress: FileProgress, *, complete: bool = False) -> Delivery:
        """The delivery, unless the file was rewritten or taken away while it was read."""
        job = self._job
        if not still_holds(job.path, progress):
            return Delivery()
        if self._keys:
            progress = replace(progress, interpretation=self._info.interpretation, reached=_usual(self._ends))
        elif table := self._table:
            progress = progress if table.header == job.progress.header else replace(progress, interpretation=None)
        of_rows = not (progress.appendable or "documents" in self._info.format)
        keys = frozenset(self._keys) if complete else None
        delivery.file = FileVersion(progress.lineage, progress.edition, progress.rewritten, of_rows, keys)
        delivery.origin, delivery.reread = printable(job.path), job.progress.reread
        return _with_position(delivery, job.path, progress, job.options)


@dataclass(frozen=True)
class TracksJob:
    """Reads all the `rows` of some tracks of a text table. If they cannot be read apart, the table is read whole."""

    path: str
    options: ReadOptions
    progress: FileProgress
    rows: bytes
    moves_position: bool = True

    @property
    def size(self) -> int:
        return len(self.rows)

    def read(self) -> Delivery:
        progress, seen = self.progress, Counter[object]()
        version = FileVersion(progress.lineage, progress.edition, progress.rewritten, table=True)
        delivery = Delivery(origin=printable(self.path), file=version, reread=True, appended=True)
        chunks = iter([progress.header + self.rows])
        try:
            for item in read_bytes(self.path, chunks, _as_before(self.options, progress), FileInfo()):
                if isinstance(item, Fragment):
                    _add_fragment(delivery, item, progress, seen)
                elif _STARTS_AGAIN.search(item.cause):
                    return self.abandon(item.cause)
                elif item.kind == "skipped":  # Its line is named when the table is next read whole.
                    problem = item._replace(source=delivery.origin, place="among the new rows")
                    delivery.report(problem, progress.lineage, item.id, item.cause)
        except InputError as error:
            return self.abandon(str(error))
        ends = [end for fragment in delivery.fragments for end in fragment.timestamp[-1:].tolist()]
        if ends and max(ends) < progress.reached - _BACKWARDS_S:
            return self.abandon("time goes backwards")
        return self._ending(delivery, replace(progress, reached=_usual(ends[-5:]) if ends else progress.reached))

    def abandon(self, cause: str) -> Delivery:
        return self._ending(Delivery(), replace(self.progress, followed=0, stage="reading"))

    def _ending(self, delivery: Delivery, progress: FileProgress) -> Delivery:
        return _with_position(delivery, self.path, progress, self.options) if self.moves_position else delivery


@dataclass(frozen=True)
class ReadyJob:
    """A delivery that the source has made itself."""

    delivery: Delivery

    @property
    def size(self) -> int:
        return _SAMPLE_BYTES * sum(len(fragment.timestamp) for fragment in self.delivery.fragments)

    def read(self) -> Delivery:
        return self.delivery

    def abandon(self, cause: str) -> Delivery:
        delivery = Delivery(origin=self.delivery.origin, positions=self.delivery.positions)
        for fragment in self.delivery.fragments:
            delivery.report(Problem("rejected", delivery.origin, "", cause, id_text(fragment.id)), fragment.key)
        return delivery


def _add_fragment(delivery: Delivery, fragment: Fragment, progress: FileProgress, seen: Counter[object]) -> None:
    delivery.fragments.append(fragment)
    if not progress.appendable:  # A track that has grown replaces its beginning.
        seen[name := id_text(fragment.id)] += 1
        delivery.documents[f"{progress.edition} {name!a} {seen[name]}"] = fragment.key


def _as_before(options: ReadOptions, progress: FileProgress) -> ReadOptions:
    return dataclasses.replace(options, interpretation=progress.interpretation)


def _usual(times: Iterable[float]) -> float:
    return statistics.median_low([time for time in times if math.isfinite(time)] or [0.0])


def _with_position(delivery: Delivery, path: str, progress: FileProgress, options: ReadOptions) -> Delivery:
    delivery.positions[position_name(path)] = msgspec.msgpack.encode(
        replace(progress, flags=printable(options.flags()))
    )
    return delivery
