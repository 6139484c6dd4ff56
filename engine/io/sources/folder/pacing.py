"""Decides when a file that has changed is read, and how, so that the cost stays in proportion to what was appended.

Documents are read from where they ended. A text table is followed track by track, and read whole only when it has
doubled or come to rest, which corrects whatever its parts were taken for. Any other file can only be read whole.
"""

import math
import os
import time
from collections.abc import Callable
from typing import NamedTuple

from msgspec.structs import replace

from engine.io.limits import Unreadable
from engine.io.readers.options import ReadOptions
from engine.io.sources.folder.jobs import FileJob, TracksJob
from engine.io.sources.folder.progress import FileProgress, FileStamp, still_holds
from engine.io.sources.folder.text_tables import TableFollower

SETTLE_S, UNSETTLED_S = 1.0, 3.0
"""A file is read whole once it has been unchanged for the first of these times, or has kept changing for the second."""
QUIET_S = 30.0
"""How long a file must stay unchanged before it is at rest, and an unfinished end counts as damage."""
_BYTES_A_SECOND = 500_000
"""Before a file is read whole again, it waits a second for so many bytes."""
_MOST_FOLLOWED = 32 << 20
"""A table that has more new bytes than this is read whole, which takes less memory."""


class Plan(NamedTuple):
    job: FileJob | TracksJob | None
    progress: FileProgress | None = None
    """What to remember although there is no job."""


class Pacer:
    """Times are those of the wall clock, as a file's are. `flush` is given the rows of a file that has gone."""

    def __init__(self, options: ReadOptions, flush: Callable[[TracksJob], None]) -> None:
        self._options = options
        self._flush = flush
        self.due: dict[str, float] = {}
        """When to look again at a file, even if it does not change."""
        self._unread_since: dict[str, float] = {}
        self._failing_since: dict[str, float] = {}
        self._followers: dict[str, TableFollower] = {}
        """By lineage."""

    @property
    def withholds(self) -> bool:
        """Whether input is known of that is not offered yet."""
        return bool(self._unread_since) or any(follower.due for follower in self._followers.values())

    def is_at_rest(self, stamp: FileStamp, known: FileProgress | None) -> bool:
        return _age(stamp) >= _rest_after(stamp, known)

    def plan(self, path: str, progress: FileProgress, previous: str, *, final: bool) -> Plan:
        """What to do about a file that is not `done`. With `final` it is taken as it is."""
        now, follower = time.time(), self._followers.get(progress.lineage)
        self.due[path] = now + _rest_after(progress.stamp, progress) - _age(progress.stamp)
        if not progress.failure:
            self._failing_since.pop(path, None)
        overdue = bool(progress.failure) and now - self._failing_since.setdefault(path, now) >= QUIET_S
        size = progress.stamp.size
        follows = progress.followed and size < min(2 * progress.read_whole, progress.followed + _MOST_FOLLOWED)
        if follower and (final or not follows or follower.progress.edition != progress.edition):
            self._retire(progress.lineage)
        if follows and not final:
            try:
                return self._follow(path, progress, now)
            except Unreadable:
                self._retire(progress.lineage)
                progress = replace(progress, followed=0)
        if progress.stage == "unfinished" and not final:
            return Plan(None, progress)
        if not (final or progress.appendable or self._may_read_whole(path, progress, now)):
            return Plan(None)
        self._unread_since.pop(path, None)
        growing = progress.read_whole > 0 or _age(progress.stamp) < SETTLE_S
        return Plan(FileJob(path, self._options, progress, final, growing, overdue, previous))

    def tidy(self) -> None:
        """Forget the files that are gone, and deliver the rows that were held of them."""
        late = time.time() - SETTLE_S
        for lineage, follower in list(self._followers.items()):
            due = follower.due or self.due.get(follower.path, 0.0)
            if due < late and not still_holds(follower.path, follower.progress):
                self._retire(lineage)
        for path in [path for path, due in self.due.items() if due < late and not os.path.exists(path)]:
            self.forget(path)

    def forget(self, path: str) -> None:
        for times in (self.due, self._unread_since, self._failing_since):
            times.pop(path, None)

    def _follow(self, path: str, progress: FileProgress, now: float) -> Plan:
        follower = self._followers.setdefault(progress.lineage, TableFollower(path, progress, self._options))
        follower.extend(path, progress, now)
        if not still_holds(path, progress):  # What was read of it may be of another edition.
            del self._followers[progress.lineage]
            return Plan(None)
        rows = follower.take(now)
        self._unread_since.pop(path, None)
        self.due[path] = min(self.due[path], follower.due or math.inf)
        progress = replace(progress, stage="unfinished", followed=follower.followed)
        return Plan(TracksJob(path, self._options, progress, rows)) if rows else Plan(None, progress)

    def _retire(self, lineage: str) -> None:
        follower = self._followers.pop(lineage)
        if rows := follower.take(math.inf):
            self._flush(TracksJob(follower.path, self._options, follower.progress, rows, moves_position=False))

    def _may_read_whole(self, path: str, progress: FileProgress, now: float) -> bool:
        if not progress.stamp.size:
            return False
        since = self._unread_since.setdefault(path, now)
        settled = min(now + SETTLE_S - _age(progress.stamp), since + UNSETTLED_S)
        doubled = progress.stamp.size >= 2 * progress.read_whole
        due = max(settled, since + (0 if doubled else progress.read_whole / _BYTES_A_SECOND))
        if due > now:
            self.due[path] = due
        return due <= now


def _rest_after(stamp: FileStamp, progress: FileProgress | None) -> float:
    """Coming to rest has a table read whole, so a large one that has grown since it last was must be quiet longer."""
    if progress and progress.followed and stamp.size > progress.read_whole:
        return max(QUIET_S, progress.read_whole / _BYTES_A_SECOND)
    return QUIET_S


def _age(stamp: FileStamp) -> float:
    """Seconds since it was written. A time in the future, from another machine's clock, counts as past."""
    return abs(time.time() - stamp.modified_ns / 1e9)
