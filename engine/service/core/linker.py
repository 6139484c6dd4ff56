"""One direction's linker: runs stale windows until the stored verdicts agree with the stored tracks."""

import itertools
import math
from collections.abc import Iterable
from dataclasses import dataclass
from operator import attrgetter
from pathlib import Path
from typing import NamedTuple

from engine.association.verdicts import Decision, Verdicts
from engine.preparation.track import Track, window_end
from engine.service.core.journal import Journal
from engine.service.core.stale_windows import StaleWindows
from engine.service.core.tasks import Failure, Task
from engine.store.database import Database, get_meta, set_meta
from engine.store.tracks import (
    TrackRef,
    decides_anything,
    load_tracks,
    provisionally_published,
    put_decisions,
    put_held,
    tracks_in_reach,
)
from engine.store.work import Mark, mark_dirty, revisions

_FIGURES = ("cost", "confidence", "doubt", "rival")
_BEARING = attrgetter(*(name for name in Decision._fields if name not in _FIGURES))
"""All that later windows may read of a decision: everything but those figures."""
_OLD_STRETCHES = 3
"""So many of the oldest stretches of stale windows share their turn."""
_KEPT_RUNS = 16
"""A track stays in memory until so many windows have run without it."""


@dataclass(slots=True)
class _Cached:
    """A stored track and the verdicts on it, in memory."""

    ref: TrackRef
    track: Track
    decision: Decision | None
    held: bool
    last_run: int


class WindowInput(NamedTuple):
    """All that one window's verdicts depend on."""

    number: int
    tracks: list[Track]
    decided: dict[bytes, Decision]
    held: set[bytes]


def _link(_store: Path, windows: list[WindowInput]) -> list[Verdicts]:
    from engine.association.window import link_window  # Loads numba, which pruning a stopped store does not need.

    return [link_window(*window) for window in windows]


class Linker:
    def __init__(self, db: Database, journal: Journal, direction: int) -> None:
        self._db = db
        self._journal = journal
        self.direction = direction
        self.stale = StaleWindows(db, direction)
        self.reach: int = get_meta(db, f"reach/{direction}", 0)
        """The most windows that lie between a track's first and its last."""
        self._cache: dict[int, _Cached] = {}
        self._runs = 0
        self._running: int | None = None
        self._overtaken = False
        """Whether the running window was made stale again after it was handed out."""
        self._coherent_from = math.inf
        """Stale windows from this one on have decisions that fit together, though they may be out of date.

        That holds from the end of a sweep until the next sweep changes a chain, or a track is taken out.
        """
        self._undecided: set[int] = set()
        """The tracks that have been added while it was coherent, and have no decision yet."""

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

    def is_undecided(self, ref: TrackRef) -> bool:
        return ref.track in self._undecided

    @property
    def unripe(self) -> list[range]:
        """The stretches of windows whose chains are not worth building."""
        return self.stale.stretches[: -1 if self.coherent else None]

    def is_ripe(self, first: int, last: int) -> bool:
        """Whether none of these windows is in such a stretch."""
        return not self.stale.any_between(
            first, min(last, self.stale.stretches[-1].start - 1) if self.coherent else last
        )

    def track_added(self, ref: TrackRef, track: Track) -> None:
        self._mark_stale(track.first_window, track.last_window)
        if self.coherent:
            self._undecided.add(ref.track)
        if track.last_window - track.first_window > self.reach:
            self.reach = track.last_window - track.first_window
            set_meta(self._db, f"reach/{self.direction}", self.reach)
        if track.first_window < self.stale.first + _KEPT_RUNS:  # It will be needed soon: spare reading it back.
            self._cache[ref.track] = _Cached(ref, track, None, False, self._runs)

    def track_removed(self, first_window: int, last_window: int) -> None:
        self._mark_stale(first_window, last_window)
        if last_window >= self.stale.stretches[-1].start:
            self._lose_coherence()

    def forget(self, numbers: Iterable[int]) -> None:
        """These tracks have been deleted."""
        for number in numbers:
            self._cache.pop(number, None)
            self._undecided.discard(number)

    def next_task(self, until: float) -> Task[WindowInput, Verdicts] | None:
        """The next stale window that ends by `until`, unless a task is out already.

        A window may run once the one before it is not stale. The newest stretch takes turns with the oldest ones, so
        that live work, a backlog and a re-run do not hold each other up.
        """
        while not self.busy and self.stale and window_end(self.stale.first) <= until:
            stretches = self.stale.stretches
            chosen = stretches[-1 if self._runs % 2 else self._runs // 2 % min(len(stretches), _OLD_STRETCHES)]
            window = chosen.start if window_end(chosen.start) <= until else self.stale.first
            if decides_anything(self._db, self.direction, window, self.reach):
                return self._task(window)
            self._mark_fresh(window)
        return None

    def guess_task(self) -> Task[WindowInput, Verdicts] | None:
        """Decide the newest stretch's new tracks in one window, as if they came after all that is decided.

        That takes a fraction of a sweep's work. The windows stay stale, so a sweep replaces the guesses in the end.
        """
        if self.busy or not self.awaits_guess:
            return None
        seen = self._in_reach(self.stale.stretches[-1])
        new = [one.track for one in seen.values() if not one.decision]
        self._undecided.intersection_update(one.ref.track for one in seen.values() if not one.decision)
        if not new:
            return None
        number = self._running = max(one.track.start_window for one in seen.values()) + 1
        since = min(track.start_window for track in new)
        window = WindowInput(
            number,
            [one.track if one.decision else one.track._replace(start_window=number) for one in seen.values()],
            {key: one.decision for key, one in seen.items() if one.decision},
            {key for key, one in seen.items() if one.held or one.track.close_window >= since},
        )
        return Task(_link, [window], lambda _, results: self._finish_guess(seen, results[0]))

    def _in_reach(self, windows: range) -> dict[bytes, _Cached]:
        self._runs += 1
        numbers = tracks_in_reach(self._db, self.direction, windows, self.reach)
        for state in load_tracks(self._db, list(itertools.filterfalse(self._cache.__contains__, numbers))):
            self._cache[state.ref.track] = _Cached(*state, self._runs)
        seen: dict[bytes, _Cached] = {}
        for one in map(self._cache.__getitem__, numbers):
            one.last_run = self._runs
            seen[one.track.key] = one
        if self._runs % _KEPT_RUNS == 0:
            self._cache = {key: one for key, one in self._cache.items() if one.last_run > self._runs - _KEPT_RUNS}
        return seen

    def _task(self, number: int) -> Task[WindowInput, Verdicts]:
        self._running, self._overtaken = number, False
        seen = self._in_reach(range(number, number + 1))
        window = WindowInput(
            number,
            [one.track for one in seen.values()],
            {key: one.decision for key, one in seen.items() if one.decision and one.track.start_window < number},
            {key for key, one in seen.items() if one.held and one.track.close_window < number},
        )
        return Task(_link, [window], lambda _, results: self._finish(window, seen, results[0]))

    def _finish(self, window: WindowInput, seen: dict[bytes, _Cached], verdicts: Verdicts | Failure) -> None:
        """Store the verdicts on the tracks that are still there. If any changed meanwhile, the window stays stale."""
        if isinstance(verdicts, Failure):
            text = f"a window could not be linked, so its fragments stay apart: {verdicts.reason}"
            self._journal.write("error", text)
            alone = {track.key: Decision("start") for track in window.tracks if track.start_window == window.number}
            verdicts = Verdicts(alone, {})
        decisions = [(seen[key], new) for key, new in verdicts.decisions.items() if new != seen[key].decision]
        held = [(seen[key], new) for key, new in verdicts.held.items() if new != seen[key].held]
        bearing = [one for one, new in decisions if not one.decision or _BEARING(one.decision) != _BEARING(new)]
        if window.number in self.stale.stretches[-1] and any(_rejoins(one.decision, new) for one, new in decisions):
            self._lose_coherence()
        self._save_decisions([(one, new) for one, new in decisions if self._is_current(one)], seen)
        self._save_held([(one, new) for one, new in held if self._is_current(one)])
        self._running = None
        if bearing := bearing + [one for one, _ in held]:
            self._mark_stale(window.number + 1, max(one.track.last_window for one in bearing))
        if not self._overtaken:
            self._mark_fresh(window.number)

    def _finish_guess(self, seen: dict[bytes, _Cached], verdicts: Verdicts | Failure) -> None:
        self._running = None
        if isinstance(verdicts, Failure):
            self._lose_coherence()  # The sweep that follows meets the cause again, and reports it.
        elif self.coherent:
            guesses = [(seen[key], new) for key, new in verdicts.decisions.items()]
            self._save_decisions([(one, new) for one, new in guesses if self._is_current(one)], seen)

    def _is_current(self, one: _Cached) -> bool:
        return self._cache.get(one.ref.track) is one

    def _save_decisions(self, decisions: list[tuple[_Cached, Decision]], seen: dict[bytes, _Cached]) -> None:
        # A track's first decision needs no mark: the track is still dirty from being prepared.
        marks = [
            self._mark(one.ref, one.track, urgent=_rejoins(one.decision, new)) for one, new in decisions if one.decision
        ]
        # A provisional trajectory that is about to grow gets one, so that it is not called final meanwhile.
        growing = {
            seen[new.parent].ref.track: self._mark(seen[new.parent].ref, one.track, urgent=True)
            for one, new in decisions
            if new.parent in seen and (not one.decision or one.decision.parent != new.parent)
        }
        mark_dirty(self._db, [*marks, *map(growing.__getitem__, provisionally_published(self._db, growing))])
        put_decisions(self._db, [(one.ref, new) for one, new in decisions])
        for one, new in decisions:
            one.decision = new
            self._undecided.discard(one.ref.track)

    def _save_held(self, held: list[tuple[_Cached, bool]]) -> None:
        mark_dirty(self._db, [self._mark(one.ref, one.track, urgent=False) for one, _ in held])
        put_held(self._db, [(one.ref, new) for one, new in held])
        for one, new in held:
            one.held = new

    def _mark(self, ref: TrackRef, due_with: Track, *, urgent: bool) -> Mark:
        return Mark(ref, self.direction if urgent else revisions(self.direction), window_end(due_with.close_window))

    def _mark_stale(self, first: int, last: int) -> None:
        self._overtaken |= self._running is not None and first <= self._running <= last
        self.stale.add(first, last)

    def _mark_fresh(self, window: int) -> None:
        was_newest = self.stale.stretches[-1] == range(window, window + 1)
        self.stale.remove(window)
        if was_newest:
            self._coherent_from = self.stale.last + 2 if self.stale else -math.inf

    def _lose_coherence(self) -> None:
        self._coherent_from = math.inf
        self._undecided.clear()


def _rejoins(old: Decision | None, new: Decision) -> bool:
    """Whether the new decision changes who is in which chain, and not only a figure or a guide."""
    return old is None or (old.kind, old.parent) != (new.kind, new.parent)
