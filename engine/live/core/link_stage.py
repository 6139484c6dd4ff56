"""One direction's linker: runs stale windows until the stored verdicts agree with the stored tracklets."""

import math
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from operator import attrgetter

from engine.live.core.journal import Journal
from engine.live.core.link_tasks import Sweep, guess_of, link, sweep_of
from engine.live.core.stale_windows import StaleWindows
from engine.live.core.tasks import Failure, Task
from engine.live.core.tracklet_cache import KEPT_WINDOWS, Cached, TrackletCache
from engine.method.association.decisions import Decision, WindowDecisions
from engine.method.tracklets.tracklet import Tracklet, window_at, window_end
from engine.store.database import Database, get_meta, set_meta
from engine.store.tables.association.tracklets import (
    TrackletRef,
    count_in_reach,
    decides_anything,
    provisionally_published,
    put_decisions,
    put_held,
    tracklets_in_reach,
)
from engine.store.tables.association.work import Mark, mark_dirty, rejoinings, revisions

SWEEP_WINDOWS = 6
"""The most windows in one task, as a rule."""
ROUND_TRACKLETS = 80_000
"""One task may take all of the newest stretch if that sees no more tracklets."""
_FIGURES = ("cost", "confidence", "error_probability", "rival")
_BEARING = attrgetter(*(name for name in Decision._fields if name not in _FIGURES))
"""All that later windows may read of a decision: everything but those figures."""
_OLD_STRETCHES = 3
"""So many of the oldest stretches of stale windows share their turn."""


@dataclass
class _Running:
    """A sweep that is out in a task, and what has happened since."""

    windows: range
    seen: dict[bytes, Cached]
    coherent_from: float
    """What holds once it is done, if it takes all of the newest stretch. Otherwise infinity."""
    overtaken: set[int] = field(default_factory=set)
    """Those of its windows that have been made stale again."""
    added: set[int] = field(default_factory=set)
    """The tracklets that have come."""


class Linker:
    """One sweep and one guess may be out at a time. A sweep's verdicts are stored together."""

    def __init__(self, db: Database, journal: Journal, direction: int) -> None:
        self._db = db
        self._journal = journal
        self.direction = direction
        self.stale = StaleWindows(db, direction)
        self.reach: int = get_meta(db, f"reach/{direction}", 0)
        """The most windows that lie between a tracklet's first and its last."""
        self._cache = TrackletCache(db)
        self._sweeps = 0
        self._running: _Running | None = None
        self._failed = range(0)
        """The windows of a sweep that failed. They run one by one, so that the failure costs only one."""
        self.guessing = False
        self._guess_holds = False
        """Whether the decisions that the guess was given are still the stored ones."""
        self._coherent_from = math.inf
        """Stale windows from this one on have decisions that fit together, though they may be out of date.

        That holds from a sweep of the whole newest stretch until a lesser one changes a chain, or a tracklet is taken
        out.
        """
        self._undecided: set[int] = set()
        """The tracklets that have come since that sweep began, and have no decision that fits its verdicts."""

    @property
    def busy(self) -> bool:
        return self._running is not None

    @property
    def coherent(self) -> bool:
        """Whether the newest stretch of stale windows has decisions that fit together."""
        return bool(self.stale) and self.stale.stretches[-1].start >= self._coherent_from

    @property
    def awaits_guess(self) -> bool:
        return self.coherent and bool(self._undecided)

    def any_undecided(self, refs: Iterable[TrackletRef]) -> bool:
        return bool(self._undecided) and not self._undecided.isdisjoint([ref.tracklet for ref in refs])

    @property
    def unripe(self) -> list[range]:
        """The stretches of windows whose chains are not worth building."""
        return self.stale.stretches[: -1 if self.coherent else None]

    def is_ripe(self, first: int, last: int) -> bool:
        """Whether none of these windows is in such a stretch."""
        return not self.stale.any_between(
            first, min(last, self.stale.stretches[-1].start - 1) if self.coherent else last
        )

    def tracklet_added(self, ref: TrackletRef, tracklet: Tracklet) -> None:
        self._mark_stale(tracklet.first_window, tracklet.last_window)
        if self.coherent:
            self._undecided.add(ref.tracklet)
        if self._running:
            self._running.added.add(ref.tracklet)
        if tracklet.last_window - tracklet.first_window > self.reach:
            self.reach = tracklet.last_window - tracklet.first_window
            set_meta(self._db, f"reach/{self.direction}", self.reach)
        if tracklet.first_window < self.stale.first + KEPT_WINDOWS:  # It will be needed soon: spare reading it back.
            self._cache.add(ref, tracklet)

    def tracklet_removed(self, first_window: int, last_window: int) -> None:
        self._mark_stale(first_window, last_window)
        if self._running and last_window >= self._running.windows.start:
            self._running.coherent_from = math.inf
        if last_window >= self.stale.stretches[-1].start:
            self._lose_coherence()

    def forget(self, numbers: Collection[int]) -> None:
        """These tracklets have been deleted."""
        self._cache.forget(numbers)
        self._undecided.difference_update(numbers)
        if self._running:
            self._running.added.difference_update(numbers)

    def next_task(self, until: float, *, newest_too: bool = True) -> Task[Sweep, WindowDecisions] | None:
        """The next stale windows that end by `until`, unless a sweep is out already.

        A window may run once the one before it is not stale. The newest stretch takes turns with the oldest ones, so
        that live work, a backlog and a re-run do not hold each other up.
        """
        while not self.busy:
            stretches = self.stale.stretches[: None if newest_too else -1]
            if not (stretches := [one for one in stretches if window_end(one.start) <= until]):
                break
            turn = -1 if self._sweeps % 2 else self._sweeps // 2 % min(len(stretches), _OLD_STRETCHES)
            if task := self._sweep(stretches[turn], until):
                return task
        return None

    def round_task(self) -> Task[Sweep, WindowDecisions] | None:
        """The newest stretch, settled or not, unless a sweep is out already."""
        return None if self.busy or not self.stale else self._sweep(self.stale.stretches[-1], math.inf)

    def guess_task(self) -> Task[Sweep, WindowDecisions] | None:
        """Decide the newest stretch's new tracklets in one window, as if they came after all that is decided.

        That takes a fraction of a sweep's work. The windows stay stale, so a sweep replaces the guesses in the end.
        """
        if self.guessing or not self.awaits_guess:
            return None
        seen = self._in_reach(self.stale.stretches[-1])
        new = [one for one in seen.values() if not one.decision or one.ref.tracklet in self._undecided]
        self._undecided.intersection_update(one.ref.tracklet for one in new)
        if not new:
            return None
        decided = dict(seen)
        for one in new:
            del decided[one.tracklet.key]
        self.guessing = self._guess_holds = True
        return Task(link, [guess_of(new, decided)], lambda _, results: self._finish_guess(seen, results[0]))

    def _in_reach(self, windows: range) -> dict[bytes, Cached]:
        return self._cache.fetch(tracklets_in_reach(self._db, self.direction, windows, self.reach))

    def _sweep(self, stretch: range, until: float) -> Task[Sweep, WindowDecisions] | None:
        """The first windows of a stretch. If they decide nothing, they are done with at once."""
        whole = stretch == self.stale.stretches[-1] and until == math.inf
        whole = (
            whole and count_in_reach(self._db, self.direction, stretch, self.reach, ROUND_TRACKLETS) < ROUND_TRACKLETS
        )
        windows = stretch[: 1 if stretch.start in self._failed else None if whole else SWEEP_WINDOWS]
        if until < math.inf:
            windows = range(windows.start, min(windows.stop, window_at(until)))
        coherent_from = math.inf
        if windows == self.stale.stretches[-1]:
            coherent_from = max((older.stop + 1 for older in self.stale.stretches[-2:-1]), default=-math.inf)
        running = self._running = _Running(windows, {}, coherent_from)
        if not decides_anything(self._db, self.direction, windows, self.reach):
            self._finish(running, WindowDecisions({}, {}))
            return None
        self._sweeps, running.seen = self._sweeps + 1, self._in_reach(windows)
        return Task(link, [sweep_of(windows, running.seen)], lambda _, results: self._finish(running, results[0]))

    def _finish(self, running: _Running, window_decisions: WindowDecisions | Failure) -> None:
        """Store the verdicts on the tracklets that are still there. A window that one has changed for stays stale."""
        self._running, windows, seen = None, running.windows, running.seen
        if isinstance(window_decisions, Failure):
            if len(windows) > 1:
                self._failed = windows
                return
            text = f"a window could not be linked, so its fragments stay apart: {window_decisions.reason}"
            self._journal.write("error", text)
            alone = {key: Decision("start") for key, one in seen.items() if one.tracklet.start_window in windows}
            window_decisions = WindowDecisions(alone, {})
        decisions = [(seen[key], new) for key, new in window_decisions.decisions.items() if new != seen[key].decision]
        held = [(seen[key], new) for key, new in window_decisions.held.items() if new != seen[key].held]
        bearing = [one for one, new in decisions if not one.decision or _BEARING(one.decision) != _BEARING(new)]
        if running.coherent_from < math.inf:
            self._coherent_from, self._undecided, self._guess_holds = running.coherent_from, running.added, False
        elif windows.start in self.stale.stretches[-1] and any(_rejoins(one.decision, new) for one, new in decisions):
            self._lose_coherence()
        self._guess_holds &= not decisions
        self._save_decisions([(one, new) for one, new in decisions if self._cache.is_current(one)], seen)
        self._save_held([(one, new) for one, new in held if self._cache.is_current(one)])
        if bearing := bearing + [one for one, _ in held]:
            self._mark_stale(windows.stop, max(one.tracklet.last_window for one in bearing))
        for window in windows:
            if window not in running.overtaken:
                self.stale.remove(window)
        if not self.stale:
            self._coherent_from = -math.inf
        self._cache.age(len(windows), seen.values())

    def _finish_guess(self, seen: dict[bytes, Cached], window_decisions: WindowDecisions | Failure) -> None:
        self.guessing = False
        if isinstance(window_decisions, Failure):
            self._lose_coherence()  # The sweep that follows meets the cause again, and reports it.
        elif self._guess_holds and self.coherent:
            guesses = [
                (seen[key], new) for key, new in window_decisions.decisions.items() if self._cache.is_current(seen[key])
            ]
            self._save_decisions([(one, new) for one, new in guesses if new != one.decision], seen)
            self._undecided.difference_update(one.ref.tracklet for one, _ in guesses)

    def _save_decisions(self, decisions: list[tuple[Cached, Decision]], seen: dict[bytes, Cached]) -> None:
        # A tracklet's first decision needs no mark: the tracklet is still dirty from being prepared.
        marks = [
            self._mark(one.ref, one.tracklet, urgent=_rejoins(one.decision, new))
            for one, new in decisions
            if one.decision
        ]
        # A provisional trajectory that is about to grow gets one, so that it is not called final meanwhile.
        growing = {
            seen[new.parent].ref.tracklet: self._mark(seen[new.parent].ref, one.tracklet, urgent=False)
            for one, new in decisions
            if new.parent in seen and (not one.decision or one.decision.parent != new.parent)
        }
        mark_dirty(self._db, [*marks, *map(growing.__getitem__, provisionally_published(self._db, growing))])
        put_decisions(self._db, [(one.ref, new) for one, new in decisions])
        for one, new in decisions:
            one.decision = new
            self._undecided.discard(one.ref.tracklet)

    def _save_held(self, held: list[tuple[Cached, bool]]) -> None:
        mark_dirty(self._db, [self._mark(one.ref, one.tracklet, urgent=False) for one, _ in held])
        put_held(self._db, [(one.ref, new) for one, new in held])
        for one, new in held:
            one.held = new

    def _mark(self, ref: TrackletRef, due_with: Tracklet, *, urgent: bool) -> Mark:
        return Mark(ref, (rejoinings if urgent else revisions)(self.direction), window_end(due_with.close_window))

    def _mark_stale(self, first: int, last: int) -> None:
        if running := self._running:
            running.overtaken.update(range(max(first, running.windows.start), min(last + 1, running.windows.stop)))
        self.stale.add(first, last)

    def _lose_coherence(self) -> None:
        self._coherent_from = math.inf
        self._undecided.clear()
        self._guess_holds = False


def _rejoins(old: Decision | None, new: Decision) -> bool:
    """Whether the new decision changes who is in which chain, and not only a figure or a guide."""
    return old is None or (old.kind, old.parent) != (new.kind, new.parent)
