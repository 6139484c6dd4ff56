"""One direction's recent tracklets and the association decisions on them, in memory."""

import itertools
from collections.abc import Iterable
from dataclasses import dataclass

from engine.method.association.decisions import Decision
from engine.method.tracklets.tracklet import Tracklet
from engine.store.database import Database
from engine.store.tables.association.tracklets import TrackletRef, load_tracklets

CACHED_WINDOWS = 16
"""A tracklet stays until so many windows have run without it, or until the settled windows have passed it."""


@dataclass(slots=True)
class Cached:
    ref: TrackletRef
    tracklet: Tracklet
    decision: Decision | None
    held: bool
    last_used: int


class TrackletCache:
    def __init__(self, db: Database) -> None:
        self._db = db
        self._by_number: dict[int, Cached] = {}
        self._windows_run = self._evicted_at = 0
        """How many windows have run: by now, and by the last eviction."""

    def add(self, ref: TrackletRef, tracklet: Tracklet) -> None:
        self._by_number[ref.tracklet] = Cached(ref, tracklet, None, False, self._windows_run)

    def forget(self, numbers: Iterable[int]) -> None:
        for number in numbers:
            self._by_number.pop(number, None)

    def is_current(self, one: Cached) -> bool:
        return self._by_number.get(one.ref.tracklet) is one

    def fetch(self, numbers: list[int]) -> dict[bytes, Cached]:
        """These tracklets, by key. Those that are not in memory are read."""
        for state in load_tracklets(self._db, list(itertools.filterfalse(self._by_number.__contains__, numbers))):
            self._by_number[state.ref.tracklet] = Cached(*state, self._windows_run)
        seen: dict[bytes, Cached] = {}
        for one in map(self._by_number.__getitem__, numbers):
            one.last_used = self._windows_run
            seen[one.tracklet.key] = one
        return seen

    def age(self, windows: int, in_use: Iterable[Cached]) -> None:
        """Count the windows that have run with the tracklets `in_use`, and evict old ones. No task may be out."""
        self._windows_run += windows
        for one in in_use:
            one.last_used = self._windows_run
        if self._windows_run - self._evicted_at >= CACHED_WINDOWS // 2:
            self._evicted_at, since = self._windows_run, self._windows_run - CACHED_WINDOWS
            self._by_number = {number: one for number, one in self._by_number.items() if one.last_used > since}
