"""One direction's linker: runs stale windows until the stored decisions agree with the stored tracklets."""

import math
from collections.abc import Collection
from dataclasses import dataclass, field
from operator import attrgetter

from engine.live.core.journal import Journal
from engine.live.core.link_tasks import WindowBatch, link
from engine.live.core.stale_windows import StaleWindows
from engine.live.core.tasks import Failure, Task
from engine.live.core.tracklet_cache import CACHED_WINDOWS, Cached, TrackletCache
from engine.method.association.decisions import Decision, WindowDecisions
from engine.method.tracklets.tracklet import Tracklet, window_at, window_end
from engine.store.database import Database, get_meta, set_meta
from engine.store.tables.association.tracklets import (
    TrackletRef,
    decides_anything,
    provisionally_published,
    put_decisions,
    put_held,
    tracklets_in_reach,
)
from engine.store.tables.association.work import DirtyEntry, mark_dirty, membership_queue, revision_queue

BATCH_WINDOWS = 6
"""The windows in one task. A provisional pass with up to four times as many is one task, since half of its windows
lie ahead of all input and cost nothing."""
_FIGURES = ("cost", "confidence", "error_probability", "candidates", "surroundings")
_read_by_later_windows = attrgetter(*(name for name in Decision._fields if name not in _FIGURES))
"""Gives the fields of a decision that later windows depend on: all but those figures."""
_OLD_STRETCHES = 3
"""So many of the oldest stretches of stale windows share their turn."""


@dataclass
class _RunningBatch:
    """A batch of windows that is out in a task."""

    windows: range
    provisional: bool
    in_reach: dict[bytes, Cached] = field(default_factory=dict)
    overtaken: set[int] = field(default_factory=set)
    """Those of its windows that have been made stale again meanwhile."""


class Linker:
    """One batch of windows is out at a time, and its decisions are stored together."""

    def __init__(self, db: Database, journal: Journal, direction: int) -> None:
        self._db = db
        self._journal = journal
        self.direction = direction
        self.stale = StaleWindows(db, direction)
        self.reach: int = get_meta(db, f"reach/{direction}", 0)
        """The most windows that lie between a tracklet's first and its last."""
        self._cache = TrackletCache(db)
        self._batches = 0
        self._running: _RunningBatch | None = None
        self._failed = range(0)
        """The windows of a batch that failed. They run one by one, so that the failure costs only one."""

    def tracklet_added(self, ref: TrackletRef, tracklet: Tracklet) -> None:
        self.make_stale(tracklet.first_window, tracklet.last_window)
        if tracklet.last_window - tracklet.first_window > self.reach:
            self.reach = tracklet.last_window - tracklet.first_window
            set_meta(self._db, f"reach/{self.direction}", self.reach)
        if tracklet.first_window < self.stale.first + CACHED_WINDOWS:  # It will be needed soon: spare reading it back.
            self._cache.add(ref, tracklet)

    def make_stale(self, first: int, last: int) -> None:
        if running := self._running:
            running.overtaken.update(range(max(first, running.windows.start), min(last + 1, running.windows.stop)))
        self.stale.add(first, last)

    def retry_failures(self) -> None:
        """Run the windows that have failed once more, as after a restart, which may have mended the cause."""
        if windows := get_meta(self._db, f"unlinked/{self.direction}"):
            set_meta(self._db, f"unlinked/{self.direction}", [])
            for window in windows:
                self.make_stale(window, window)

    def forget(self, numbers: Collection[int]) -> None:
        """These tracklets have been deleted."""
        self._cache.forget(numbers)

    def next_task(self, until: float) -> Task[WindowBatch, WindowDecisions] | None:
        """The next stale windows that end by `until`, unless a batch is out already.

        A window may run once the one before it is not stale. The newest stretch takes turns with the oldest ones, so
        that live work, a backlog and a re-run do not hold each other up.
        """
        while not self._running:
            if not (stretches := [one for one in self.stale.stretches if window_end(one.start) <= until]):
                break
            turn = -1 if self._batches % 2 else self._batches // 2 % min(len(stretches), _OLD_STRETCHES)
            if task := self._start_batch(stretches[turn], until):
                return task
        return None

    def _start_batch(self, stretch: range, until: float) -> Task[WindowBatch, WindowDecisions] | None:
        """The first windows of a stretch. If they have nothing to decide, they are finished at once, with no task."""
        provisional = until == math.inf
        windows = stretch[: self._batch_size(stretch, provisional=provisional)]
        if not provisional:
            windows = range(windows.start, min(windows.stop, window_at(until)))
        running = self._running = _RunningBatch(windows, provisional)
        if not decides_anything(self._db, self.direction, windows, self.reach):
            self._finish(running, WindowDecisions({}, {}))
            return None
        self._batches += 1
        running.in_reach = self._cache.fetch(tracklets_in_reach(self._db, self.direction, windows, self.reach))
        batch = WindowBatch.of(windows, running.in_reach)
        return Task(link, [batch], lambda _, results: self._finish(running, results[0]))

    def _batch_size(self, stretch: range, *, provisional: bool) -> int:
        if stretch.start in self._failed:
            return 1
        is_one_pass = provisional and stretch[-1] == self.stale.last and len(stretch) <= 4 * BATCH_WINDOWS
        return len(stretch) if is_one_pass else BATCH_WINDOWS

    def _finish(self, running: _RunningBatch, result: WindowDecisions | Failure) -> None:
        """Store the decisions that have changed, and make the later windows stale that depend on them."""
        self._running, windows, in_reach = None, running.windows, running.in_reach
        if isinstance(result, Failure):
            if len(windows) > 1:
                self._failed = windows
                return
            self._journal.failure(f"a window could not be linked, so its fragments stay apart: {result.reason}")
            unlinked = f"unlinked/{self.direction}"
            set_meta(self._db, unlinked, sorted({*get_meta(self._db, unlinked, []), windows.start}))
            own = {key: _unlinked(one) for key, one in in_reach.items() if one.tracklet.start_window in windows}
            result = WindowDecisions(own, {})
        decisions = [(in_reach[key], new) for key, new in result.decisions.items() if new != in_reach[key].decision]
        held = [(in_reach[key], new) for key, new in result.held.items() if new != in_reach[key].held]
        changed = [one for one, new in decisions if _affects_later_windows(one.decision, new)]
        changed += [one for one, _ in held]
        # A tracklet may have been deleted or replaced while the task was out.
        self._save_decisions([(one, new) for one, new in decisions if self._cache.is_current(one)], in_reach)
        self._save_held([(one, new) for one, new in held if self._cache.is_current(one)])
        if changed:
            self.make_stale(windows.stop, max(one.tracklet.last_window for one in changed))
        for window in windows:
            if window not in running.overtaken:
                self.stale.remove(window)
        self._cache.age(len(windows), in_reach.values())
        if not running.provisional:  # Settled windows seldom run again.
            passed = (one for one in in_reach.values() if one.tracklet.last_window < windows.stop)
            self._cache.forget(one.ref.tracklet for one in passed)

    def _save_decisions(self, decisions: list[tuple[Cached, Decision]], in_reach: dict[bytes, Cached]) -> None:
        # A tracklet's first decision needs no dirty entry: it still has the one from being prepared.
        entries = [
            self._entry(one.ref, one.tracklet, changes_members=_changes_members(one.decision, new))
            for one, new in decisions
            if one.decision
        ]
        # A provisional trajectory that is about to grow gets one, so that it is not made final meanwhile.
        growing = {
            parent.ref.tracklet: self._entry(parent.ref, one.tracklet, changes_members=False)
            for one, new in decisions
            if (parent := in_reach.get(new.parent)) and (not one.decision or one.decision.parent != new.parent)
        }
        entries += [growing[number] for number in provisionally_published(self._db, growing)]
        mark_dirty(self._db, entries)
        put_decisions(self._db, [(one.ref, new) for one, new in decisions])
        for one, new in decisions:
            one.decision = new

    def _save_held(self, held: list[tuple[Cached, bool]]) -> None:
        mark_dirty(self._db, [self._entry(one.ref, one.tracklet, changes_members=False) for one, _ in held])
        put_held(self._db, [(one.ref, new) for one, new in held])
        for one, new in held:
            one.held = new

    def _entry(self, ref: TrackletRef, due_with: Tracklet, *, changes_members: bool) -> DirtyEntry:
        queue = membership_queue(self.direction) if changes_members else revision_queue(self.direction)
        return DirtyEntry(ref, queue, window_end(due_with.settled_window))


def _unlinked(one: Cached) -> Decision:
    """The decision on a tracklet whose window has failed. What was dropped stays so, and the rest is in doubt."""
    if one.tracklet.discarded:
        return Decision("dropped", reason=one.tracklet.discarded)
    if one.decision and one.decision.kind == "dropped":
        return one.decision
    return Decision("start", error_probability=1.0)


def _affects_later_windows(old: Decision | None, new: Decision) -> bool:
    return old is None or _read_by_later_windows(old) != _read_by_later_windows(new)


def _changes_members(old: Decision, new: Decision) -> bool:
    """Whether the new decision changes who is in which chain, and not only a figure or a pseudo-measurement."""
    return (old.kind, old.parent) != (new.kind, new.parent)
