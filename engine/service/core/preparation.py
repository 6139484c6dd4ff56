"""Each segment's stage: turns its queued fragments into tracks, under the settings in force at their time."""

import heapq
import itertools
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

from engine.errors import UnusableFragmentError
from engine.preparation.track import TRACK_VERSION, Track
from engine.service.core.dirty import RERUN, mark_dirty
from engine.service.core.journal import Journal
from engine.service.core.linker import Linker
from engine.service.core.segments import FragmentBounds, Segment, Segments
from engine.service.core.tasks import Failure, Task
from engine.store.database import Database, get_meta, reading, set_meta
from engine.store.fragments import load_fragment
from engine.store.settings import load_settings

TASK_FRAGMENTS = 1000
_BACKLOG = 4000


class ToPrepare(NamedTuple):
    """A fragment to prepare, and the settings for it, by their numbers in the store."""

    fragment: int
    settings: int


def prepare_stored(store: Path, items: list[ToPrepare]) -> list[Track | Failure]:
    from engine.preparation.prepare import prepare  # Loads numba.

    results: list[Track | Failure] = []
    with reading(store) as db:
        settings = {number: load_settings(db, number) for number in {item.settings for item in items}}
        for item in items:
            try:
                results.append(prepare(load_fragment(db, item.fragment), settings[item.settings])[0])
            except UnusableFragmentError as error:
                results.append(Failure(str(error)))
    return results


class Preparation:
    def __init__(self, db: Database, journal: Journal, segments: Segments, linkers: Mapping[int, Linker]) -> None:
        self._db = db
        self._journal = journal
        self._segments = segments
        self._linkers = linkers
        self.busy: set[int] = set()
        """The fragments that are out in a task."""
        if get_meta(db, "track_version") != TRACK_VERSION:
            db.execute("INSERT OR IGNORE INTO redo SELECT id FROM fragments WHERE settings AND NOT superseded")
            set_meta(db, "track_version", TRACK_VERSION)
            set_meta(db, "upgrading", self.redoing)
        self.upgrading: bool = get_meta(db, "upgrading")
        """Whether the store still has tracks from an earlier release, which no window may read."""

    @property
    def redoing(self) -> bool:
        return self._db.execute("SELECT 1 FROM redo").fetchone() is not None

    @property
    def queued(self) -> bool:
        """Whether a segment that is not paused has a queue."""
        return any(next(self._queue(segment), None) for segment in self._segments if not segment.paused)

    @property
    def backlog(self) -> bool:
        """Whether the running segments have queued more than live input ever leaves waiting."""
        queues = (self._queue(segment) for segment in self._segments if not segment.paused)
        return next(itertools.islice(itertools.chain.from_iterable(queues), _BACKLOG, None), None) is not None

    def next_task(self, direction: int) -> Task[ToPrepare, Track | Failure] | None:
        """The oldest queued fragments of the direction's running segments, and then those to be prepared again."""
        own = [segment for segment in self._segments if segment.direction == direction]
        queues = heapq.merge(*(self._queue(segment) for segment in own if not segment.paused))
        again = self._db.execute(
            """SELECT end, start, f.id, segment FROM redo CROSS JOIN fragments AS f ON f.id = fragment
               CROSS JOIN segments AS s ON s.id = segment WHERE direction = ?""",
            (direction,),
        )
        free = (row for row in itertools.chain(queues, again) if row[2] not in self.busy)
        items = [
            ToPrepare(number, self._segments[segment].settings_for(start, end))
            for end, start, number, segment in itertools.islice(free, TASK_FRAGMENTS)
        ]
        self.busy.update(item.fragment for item in items)
        return Task(prepare_stored, items, self._finish) if items else None

    def reapply(self, segment: Segment, since: float, until: float, through: float) -> int:
        """Give the timeline's settings to the processed fragments that `Rule` would cover. Returns how many."""
        rows = self._db.execute(
            """SELECT id, start, end, settings, state FROM fragments
               WHERE segment = ? AND end BETWEEN ? AND ? AND start <= ? AND settings AND NOT superseded""",
            (segment.id, since, min(through, until + segment.longest), until),
        ).fetchall()
        again, alike = [], []
        for number, start, end, old, state in rows:
            new = segment.settings_for(start, end)
            if state != "rejected" and self._segments.link_alike(old, new):
                alike.append((new, number, end))
            else:
                again.append((number,))
        self._db.executemany("INSERT OR IGNORE INTO redo VALUES (?)", again)
        self._db.executemany("UPDATE fragments SET settings = ? WHERE id = ?", [row[:2] for row in alike])
        mark_dirty(self._db, [(number, RERUN, end) for _, number, end in alike])
        return len(rows)

    def _queue(self, segment: Segment) -> Iterator[tuple[float, float, int, int]]:
        return self._db.execute(
            """SELECT end, start, id, segment FROM fragments INDEXED BY fragments_queued
               WHERE segment = ? AND state = 'queued' ORDER BY end""",
            (segment.id,),
        )

    def _finish(self, items: list[ToPrepare], results: Iterable[Track | Failure]) -> None:
        tracks: defaultdict[tuple[int, int], list[tuple[int, str, Track]]] = defaultdict(list)
        rejections: Counter[tuple[str, str]] = Counter()
        worked: set[Segment] = set()
        for (number, used), result in zip(items, results, strict=True):
            self.busy.discard(number)
            state, name, home, start, end, superseded = self._db.execute(
                "SELECT state, name, segment, start, end, superseded FROM fragments WHERE id = ?", (number,)
            ).fetchone()
            segment, first_time = self._segments[home], state == "queued"
            settings = segment.settings_for(start, end)
            if superseded or (first_time and segment.paused) or not self._segments.link_alike(used, settings):
                continue  # An order or a delivery overtook the task.
            if not first_time:
                self._db.execute("DELETE FROM redo WHERE fragment = ?", (number,))
            if isinstance(result, Failure):
                self._reject(number, segment, settings, result.reason)
                rejections[segment.name, result.reason] += state != "rejected"
                continue
            segment = self._segments.named(result.segment, result.direction)
            if segment.id != home:  # `segment_edges` has changed since it arrived.
                self._segments.heard(segment, [FragmentBounds.of(load_fragment(self._db, number))], self._journal.now)
            self._accept(number, segment, settings)
            tracks[result.direction, result.direction if first_time else RERUN].append((number, name, result))
            segment.worked_on(end)
            worked.add(segment)
        for (direction, lane), own in tracks.items():
            self._linkers[direction].put_tracks(own, lane)
        for segment in worked:
            self._segments.save(segment)
        for (name, reason), count in (+rejections).most_common(3):
            self._journal.write("warning", f"{name}: {count:,} rejected: {reason}", name)
        if self.upgrading and not self.redoing:
            self.upgrading = False
            set_meta(self._db, "upgrading", False)

    def _accept(self, number: int, segment: Segment, settings: int) -> None:
        self._db.execute(
            """UPDATE fragments SET settings = ?, segment = ?,
                   state = iif(state IN ('queued', 'rejected'), 'open', state),
                   reason = iif(state = 'dropped', reason, NULL)
               WHERE id = ?""",
            (settings, segment.id, number),
        )

    def _reject(self, number: int, segment: Segment, settings: int, reason: str) -> None:
        self._linkers[segment.direction].remove_track(number)
        self._db.execute(
            "UPDATE fragments SET settings = ?, state = 'rejected', reason = ? WHERE id = ?", (settings, reason, number)
        )
