"""One direction's linker: runs stale windows until the stored verdicts agree with the stored tracks."""

import bisect
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from engine.association.verdicts import Decision, Verdicts
from engine.preparation.track import Track, window_end
from engine.service.core.journal import Journal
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
from engine.store.work import Mark, add_stale, mark_dirty, remove_stale, stale_windows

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
        self.stale = stale_windows(db, direction)
        self.reach: int = get_meta(db, f"reach/{direction}", 0)
        """The most windows that lie between a track's first and its last."""
        self._cache: dict[int, _Cached] = {}
        self._runs = 0
        self._running: int | None = None
        self._overtaken = False
        """Whether the running window was made stale again after it was handed out."""

    def track_added(self, ref: TrackRef, track: Track) -> None:
        self.mark_stale(track.first_window, track.last_window)
        if track.last_window - track.first_window > self.reach:
            self.reach = track.last_window - track.first_window
            set_meta(self._db, f"reach/{self.direction}", self.reach)
        if track.first_window < self.stale[0] + _KEPT_RUNS:  # It will be needed soon: spare reading it back.
            self._cache[ref.track] = _Cached(ref, track, None, False, self._runs)

    def forget(self, numbers: Iterable[int]) -> None:
        """These tracks have been deleted."""
        for number in numbers:
            self._cache.pop(number, None)

    def mark_stale(self, first: int, last: int) -> None:
        self._overtaken |= self._running is not None and first <= self._running <= last
        low, high = bisect.bisect_left(self.stale, first), bisect.bisect_right(self.stale, last)
        if high - low <= last - first:
            self.stale[low:high] = range(first, last + 1)
            add_stale(self._db, self.direction, range(first, last + 1))

    def any_stale(self, first: int, last: int) -> bool:
        index = bisect.bisect_left(self.stale, first)
        return index < len(self.stale) and self.stale[index] <= last

    def next_task(self, until: float) -> Task[WindowInput, Verdicts] | None:
        """The next stale window that ends by `until`, unless one is out already.

        A window may run once the one before it is not stale. The oldest and the newest stretch of stale windows
        take turns, so that a repair or a re-run does not hold up live work.
        """
        while self._running is None and self.stale and window_end(self.stale[0]) <= until:
            newest = self.newest_stretch
            window = newest if self._runs % 2 and window_end(newest) <= until else self.stale[0]
            if decides_anything(self._db, self.direction, window, self.reach):
                return self._task(window)
            self._mark_fresh(window)
        return None

    @property
    def newest_stretch(self) -> int:
        """The first of the last unbroken run of stale windows. There must be one."""
        index = len(self.stale) - 1
        while index and self.stale[index - 1] == self.stale[index] - 1:
            index -= 1
        return self.stale[index]

    def _task(self, number: int) -> Task[WindowInput, Verdicts]:
        self._runs += 1
        self._running, self._overtaken = number, False
        in_reach = tracks_in_reach(self._db, self.direction, number, self.reach)
        for state in load_tracks(self._db, [one for one in in_reach if one not in self._cache]):
            self._cache[state.ref.track] = _Cached(*state, self._runs)
        seen: dict[bytes, _Cached] = {}
        for one in map(self._cache.__getitem__, in_reach):
            one.last_run = self._runs
            seen[one.track.key] = one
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
        self._save_decisions([(one, new) for one, new in decisions if self._is_current(one)], seen)
        self._save_held([(one, new) for one, new in held if self._is_current(one)])
        if not self._overtaken:
            self._mark_fresh(window.number)
        self._running = None
        if decisions or held:
            self.mark_stale(window.number + 1, max(one.track.last_window for one, _ in (*decisions, *held)))
        if self._runs % 4 == 0:
            self._cache = {key: one for key, one in self._cache.items() if one.last_run > self._runs - _KEPT_RUNS}

    def _is_current(self, one: _Cached) -> bool:
        return self._cache.get(one.ref.track) is one

    def _save_decisions(self, decisions: list[tuple[_Cached, Decision]], seen: dict[bytes, _Cached]) -> None:
        # A track's first decision needs no mark: the track is still dirty from being prepared.
        marks = [self._mark(one.ref, one.track) for one, _ in decisions if one.decision]
        # A provisional trajectory that is about to grow gets one, so that it is not called final meanwhile.
        growing = {
            seen[new.parent].ref.track: self._mark(seen[new.parent].ref, one.track)
            for one, new in decisions
            if new.parent in seen and (not one.decision or one.decision.parent != new.parent)
        }
        mark_dirty(self._db, [*marks, *map(growing.__getitem__, provisionally_published(self._db, growing))])
        put_decisions(self._db, [(one.ref, new) for one, new in decisions])
        for one, new in decisions:
            one.decision = new

    def _save_held(self, held: list[tuple[_Cached, bool]]) -> None:
        mark_dirty(self._db, [self._mark(one.ref, one.track) for one, _ in held])
        put_held(self._db, [(one.ref, new) for one, new in held])
        for one, new in held:
            one.held = new

    def _mark(self, ref: TrackRef, due_with: Track) -> Mark:
        return Mark(ref, self.direction, window_end(due_with.close_window))

    def _mark_fresh(self, window: int) -> None:
        self.stale.remove(window)
        remove_stale(self._db, self.direction, window)
