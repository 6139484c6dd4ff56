"""A watched folder as a live source."""

import heapq
import math
import os
import time
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress

import msgspec
from msgspec.structs import replace

from engine.io.readers.options import ReadOptions
from engine.io.readers.reading import read_file
from engine.io.readers.recordings import OWN_CLOCK
from engine.io.sources.folder.failures import Failures
from engine.io.sources.folder.jobs import CHUNK_BYTES, FileJob, ReadyJob, TracksJob
from engine.io.sources.folder.pacing import Pacer
from engine.io.sources.folder.progress import (
    FileProgress,
    FileStamp,
    next_progress,
    peek_time,
    position_name,
    saved_progress,
    still_holds,
)
from engine.io.sources.folder.watching import Folder, Watcher
from engine.io.sources.interface import Delivery, Positions, SourceJob
from engine.io.sources.producer import Producer
from engine.model.errors import InputError
from engine.model.records import Fragment
from engine.model.text import printable

POLL_S = 2.0
POLL_SHARE, RESCAN_SHARE = 0.1, 0.002
"""The largest share of the time that is spent on scanning: when polling, and as a check on the watcher."""
FORGET_S = 86_400.0
"""How long a missing file is remembered, in case it was only renamed or its mount was away."""
ABANDON_S = 300.0
"""How long a file is left alone after it has made the workers fail."""
LEAD_S = 600.0
"""How far in event time other files may run ahead of a long one that is being read."""
_FEW_FILES = 8
"""More files than this, waiting for room, are a backlog."""
_UPDATES = 2000
"""The most read positions (how far each file has been read) that are saved in one transaction."""


class FolderSource(Producer):
    """Each file is idle, or in one of `_queued`, `_reading` and `_waiting`. Only the source's thread moves it."""

    def __init__(self, folder: Folder, options: ReadOptions, poll: float = 0.0) -> None:
        super().__init__(printable(folder.root))
        self._folder = folder
        self._roots_name = position_name(folder.path, "roots:")
        self._saved_roots = [folder.path]
        self._options = options
        self._poll = poll
        self._pacer = Pacer(options, self._offer_without_file)
        self._by_path: dict[str, FileProgress] = {}
        self._by_inode: dict[int, FileProgress] = {}
        self._recordings: dict[str, str] = {}
        """The latest two files whose times may count from their own start, by identity across renames (`lineage`)."""
        self._missing_since: dict[str, float] = {}
        self._queue: list[tuple[float, str, int]] = []
        self._queued: set[str] = set()
        self._reading: dict[str, tuple[float, int]] = {}
        """For each file with a pending job: the event time that a long one has reached (else infinity), and the
        inode."""
        self._waiting: dict[str, float] = {}
        """When to look again at each file that must first stop changing."""
        self._abandoned: dict[str, float] = {}
        self._streams: dict[str, tuple[FileJob, Iterator[Delivery], float]] = {}
        """For a long file that is read here in chunks: its job, its other chunks, and the event time reached."""
        self._offered: deque[str | None] = deque()
        """The file of each pending job, in order. None for a job that moves no file on."""
        self._feedback: deque[Positions] = deque()
        """The positions of the jobs that the engine has saved, in the same order."""
        self._hints: set[str] = set()
        self._failures = Failures()
        self._updates = Delivery()
        """Positions and warnings that need no file to be read."""
        self._final = False
        """Whether a drain has asked for unfinished files to be taken as they are."""

    def saved(self, job: SourceJob, positions: Positions) -> None:
        with self._changed:
            self._feedback.append(positions)
            super().saved(job, positions)

    def recall(self, origins: Sequence[str]) -> Iterator[Fragment]:
        for path in filter(os.path.isfile, origins):
            with suppress(InputError, OSError):
                yield from (item for item in read_file(path, self._options) if isinstance(item, Fragment))

    def _restore(self, positions: Mapping[str, bytes]) -> None:
        """Load each file's saved progress. If the reading options have changed, try the refused files again."""
        self._remember(positions)
        if saved := positions.get(self._roots_name):
            self._saved_roots = [os.fsdecode(root) for root in msgspec.msgpack.decode(saved, type=list[bytes])]
            self._folder.add_former(self._saved_roots)
        flags = printable(self._options.flags())
        earlier = {path: progress for path, progress in self._by_path.items() if flags and progress.flags != flags}
        for path, progress in earlier.items():
            if progress.refused:
                del self._by_path[path]
                self._by_inode.pop(progress.stamp.inode, None)
                self._failures.clear(path)
        if kept := sum(not progress.refused for progress in earlier.values()):
            self._note(f"{flags} does not apply to the files already read ({kept:,}); for that, begin a new --store")

    def _explain(self, error: Exception) -> str:
        if isinstance(error, FileNotFoundError):
            return "the folder is gone"
        return printable(error.strerror if isinstance(error, OSError) and error.strerror else repr(error), 200)

    def _hint(self, paths: set[str]) -> None:
        with self._changed:
            self._hints |= paths
            self._changed.notify_all()

    def _work(self) -> None:
        left = self._folder.root
        self._folder.follow_links()
        identity = self._folder.identity()
        if identity[0] != self._folder.root:  # The link has just moved once more.
            return
        if self._folder.root != left:
            self._state = self._state._replace(name=printable(self._folder.root))
            self._note(f"{printable(self._folder.path)} now leads to {self._state.name}")
        watcher = None if self._poll else Watcher(self._folder, self._hint)
        try:
            self._follow(identity, watcher)
        finally:
            if watcher:
                watcher.close()

    def _follow(self, identity: tuple[str, int, int], watcher: Watcher | None) -> None:
        """Read the folder until another takes its place."""
        scanned_at, scan_took = -math.inf, 0.0
        while self._folder.identity() == identity:
            with self._changed:
                look, hints, self._hints = self._looks_asked, self._hints, set()
            polling = watcher is None or bool(watcher.failure)
            interval = max(self._poll or POLL_S, scan_took / (POLL_SHARE if polling else RESCAN_SHARE))
            # Look 1 is the start; any later one comes from a drain.
            self._final |= look > max(1, self._looks_done)
            self._collect()
            self._pacer.tidy()
            if look > self._looks_done or self._folder.root in hints or time.monotonic() >= scanned_at + interval:
                began = time.thread_time()
                self._scan_all()
                scanned_at, scan_took = time.monotonic(), time.thread_time() - began
            else:
                for path in hints | {path for path, due in self._waiting.items() if due <= time.time()}:
                    self._scan(path)
            self._looked(look, more=bool(self._queue or self._reading or self._updates.problems))
            self._offer_files()
            self._final &= bool(self._queue or self._reading)
            self._describe(watcher)
            self._looked(look, more=bool(self._queue or self._reading))
            self._wait(
                lambda: self._hints or self._feedback or self._looks_done < self._looks_asked or self._may_offer(),
                min(interval, 0.5 if self._waiting else 1.0),
            )

    def _describe(self, watcher: Watcher | None) -> None:
        if len(self._queue) > _FEW_FILES:
            doing = f"catching up, {len(self._queue):,} files to go"
        elif watcher and watcher.failure:
            doing = f"polling, since it cannot be watched: {printable(watcher.failure, 100)}"
        else:
            doing = "watching" if watcher else f"polling every {self._poll:g} s"
        withheld = self._pacer.withholds or bool(self._failures.undecided)
        self._tell(doing, withheld=withheld, unreadable=self._failures.summary)

    def _remember(self, positions: Positions) -> None:
        for name, value in positions.items():
            if value and (saved := saved_progress(name, value)):
                self._keep(*saved)

    def _keep(self, path: str, progress: FileProgress) -> None:
        self._by_path[path] = self._by_inode[progress.stamp.inode] = progress
        self._failures.note(path, progress)
        self._note_recording(path, progress)
        if progress.stage == "done":
            self._pacer.forget(path)

    def _note_recording(self, path: str, progress: FileProgress) -> None:
        self._recordings.pop(progress.lineage, None)
        if abs(progress.reached) < OWN_CLOCK and not progress.refused:
            self._recordings = dict([*self._recordings.items()][-1:]) | {progress.lineage: path}

    def _collect(self) -> None:
        """Take in what the engine has saved, and look at each of those files again."""
        while self._feedback:
            self._remember(self._feedback.popleft())
            if (path := self._offered.popleft()) is not None:
                del self._reading[path]
                if path in self._by_path and self._by_path[path].stage == "abandoned":
                    self._abandoned[path] = time.monotonic()
                self._scan(path)
                if path not in self._queued:
                    self._streams.pop(path, None)

    def _scan(self, top: str) -> None:
        self._waiting.pop(top, None)
        for path, stamp in self._folder.scan(top, self._cannot_read):
            self._consider(path, stamp)

    def _scan_all(self) -> None:
        missing, now = set(self._by_path), time.monotonic()
        self._waiting.clear()
        self._failures.begin_scan()
        for root in self._folder.roots:
            for path, stamp in self._folder.scan(root, self._cannot_read):
                missing.discard(path)
                self._consider(path, stamp)
        if not (self._queue or self._reading):
            self._folder.drop_quiet_roots()
        if self._folder.roots != self._saved_roots:  # So that a link which moves during a stop leaves nothing unread.
            self._saved_roots = self._folder.roots
            self._updates.positions[self._roots_name] = msgspec.msgpack.encode([*map(os.fsencode, self._saved_roots)])
        self._failures.end_scan(missing, self._queued)
        self._missing_since = {path: self._missing_since.get(path, now) for path in missing}
        for path, since in self._missing_since.items():
            if now - since > FORGET_S:
                del self._by_path[path]
                self._updates.positions[position_name(path)] = None
        if not (self._queue or self._reading) and len(self._by_inode) > len(self._by_path):
            self._by_inode = {progress.stamp.inode: progress for progress in self._by_path.values()}

    def _consider(self, path: str, stamp: FileStamp) -> None:
        """Queue the file, in order of event time, if it has anything that is not yet read."""
        known = self._by_path.get(path)
        unchanged = known is not None and known.stamp == stamp
        if (known and unchanged and known.stage == "done") or path in self._queued or path in self._reading:
            return
        due = 0.0 if self._final else self._pacer.due.get(path, 0.0)
        if known and unchanged and known.stage == "unfinished" and due > time.time():
            self._waiting[path] = due
            return
        if unchanged and time.monotonic() - self._abandoned.get(path, -math.inf) < ABANDON_S:
            return
        self._abandoned.pop(path, None)
        if path in self._streams:
            when = self._streams[path][2]
        elif known and known.followed:
            when = known.reached
        else:
            offset = known.offset if known and known.appendable and known.offset < stamp.size else 0
            when = peek_time(path, offset) or stamp.modified_ns / 1e9
        heapq.heappush(self._queue, (when, path, stamp.inode))
        self._queued.add(path)
        self._folder.note_input(path)

    def _may_offer(self) -> bool:
        if not self._queue or not self._has_room():
            return False
        when, _, inode = self._queue[0]
        return all(when <= near + LEAD_S and inode != other for near, other in self._reading.values())

    def _offer_files(self) -> None:
        while self._may_offer() and len(self._updates.positions) < _UPDATES:
            when, path, _ = heapq.heappop(self._queue)
            self._queued.remove(path)
            try:
                self._offer_file(path, when)
            except FileNotFoundError:
                pass
            except OSError as error:
                self._cannot_read(path, error)
            if path not in self._reading:
                self._streams.pop(path, None)
        if self._updates.positions or self._updates.problems:
            self._offer_without_file(ReadyJob(self._updates))
            self._updates = Delivery()

    def _offer_without_file(self, job: ReadyJob | TracksJob) -> None:
        self._offered.append(None)
        self._offer(job)

    def _offer_file(self, path: str, when: float) -> None:
        stamp, known = FileStamp.of(os.stat(path)), self._by_path.get(path)
        job: SourceJob | None
        if (stream := self._streams.pop(path, None)) and known and known.stage == "reading":
            job, long = self._next_chunk(*stream), True
        else:
            job = self._next_job(path, stamp, known)
            long = isinstance(job, FileJob) and stamp.size - job.progress.offset * job.progress.appendable > CHUNK_BYTES
            if long and isinstance(job, FileJob) and not job.progress.appendable:
                job = self._next_chunk(job, job.deliveries(bounded=True), when)
        if job:
            self._reading[path] = when if long else math.inf, stamp.inode
            self._offered.append(path)
            self._offer(job)
        elif path in self._pacer.due:
            self._waiting[path] = self._pacer.due[path]

    def _next_job(self, path: str, stamp: FileStamp, known: FileProgress | None) -> FileJob | TracksJob | None:
        same_inode = self._by_inode.get(stamp.inode)
        final = self._final or self._pacer.is_at_rest(stamp, same_inode)
        progress = next_progress(path, self._options, known, same_inode, self._was_renamed, at_rest=final)
        final &= self._final or progress.stamp == stamp
        if progress.stage == "done":
            self._keep(path, progress)
            self._updates.positions[position_name(path)] = msgspec.msgpack.encode(progress)
            return None
        if not (progress.appendable or progress.read_whole) and (earlier := known or self._rotated_from(path)):
            progress = replace(progress, header=earlier.header, interpretation=earlier.interpretation)
        others = [other for lineage, other in self._recordings.items() if lineage != progress.lineage and other != path]
        job, kept = self._pacer.plan(path, progress, others[-1] if others else "", final=final)
        if job:
            self._note_recording(path, progress)
        if kept:
            self._keep(path, kept)
        return job

    def _was_renamed(self, old: FileProgress) -> bool:
        """Whether the old file is still in the folder under another name, so that its former name has a new file."""
        files = (file for root in self._folder.roots for file in self._folder.scan(root, lambda *_: None))
        return any(stamp.inode == old.stamp.inode and still_holds(path, old) for path, stamp in files)

    def _rotated_from(self, path: str) -> FileProgress | None:
        """The table of which this may be a rotated copy, as `now.csv.1` and `now-0800.csv` are of `now.csv`."""
        stem, suffix = os.path.splitext(path)
        ends = (end for end in range(len(path) - 1, len(os.path.dirname(path)), -1) if path[end] in "._-")
        names = (name for end in ends for name in (path[:end], stem[:end] + suffix) if name != path)
        return next((self._by_path[name] for name in names if name in self._by_path), None)

    def _next_chunk(self, job: FileJob, deliveries: Iterator[Delivery], when: float) -> ReadyJob:
        """The next chunk of a long file that can only be read from its start. This thread keeps the reader open."""
        try:
            delivery = next(deliveries, None) or Delivery()
        except Exception as error:  # One file must not keep the others from being read.
            return ReadyJob(job.abandon(printable(repr(error), 200)))
        if delivery.positions and delivery.fragments:
            reached = float(delivery.fragments[-1].timestamp[-1])
            self._streams[job.path] = job, deliveries, reached if math.isfinite(reached) else when
        return ReadyJob(delivery)

    def _cannot_read(self, path: str, error: OSError) -> None:
        self._failures.cannot_open(path, error, self._updates)
