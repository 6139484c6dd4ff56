"""Frees old days, a little at a time. The days' summaries and the log of actions stay."""

import itertools
from collections.abc import Container, Iterable

from engine.live.core.journal import Journal
from engine.live.core.segments import Segments
from engine.live.core.tracklet_keeper import TrackletKeeper
from engine.store.database import Database, get_meta, set_meta
from engine.store.retention import (
    delete_fragments,
    prunable_fragments,
    prunable_trajectories,
    prune_speeds,
    prune_trajectory,
    retire_id,
)
from engine.store.schema import NO_SEGMENT
from engine.store.tables.association.tracklets import TrackletRef, tracklets_of
from engine.store.tables.operations.events import prune_events

_AT_ONCE = 200


class Pruning:
    """A trajectory goes whole once it ended before the time, and a fragment with the last trajectory that holds it.

    Unfinished work is left alone.
    """

    def __init__(self, db: Database, journal: Journal, segments: Segments, keeper: TrackletKeeper) -> None:
        self._db = db
        self._journal = journal
        self._segments = segments
        self._keeper = keeper
        before, last_change = get_meta(db, "pruning") or (None, 0)
        self._last_change: float = last_change
        self.before: float | None = before
        """The time before which everything is to go, until it has."""
        self.freed = 0
        """The fragments that the latest pruning has freed."""
        self.left_space = False
        """Whether the database has free pages from it, to be given back."""

    def begin(self, before: float, last_change: float) -> None:
        """Trajectories written after `last_change` are spared, since an output may still lack them."""
        if self.before is None:
            self.freed, self.before, self._last_change = 0, before, last_change
        self.before, self._last_change = max(self.before, before), max(self._last_change, last_change)
        set_meta(self._db, "pruning", (self.before, self._last_change))
        set_meta(self._db, "pruned_before", max(self.before, get_meta(self._db, "pruned_before", self.before)))

    def step(self, building: Iterable[TrackletRef]) -> bool:
        """Free some more, but no fragment of the tracklets in `building`. False if no pruning is under way."""
        if self.before is None:
            return False
        busy = {ref.fragment for ref in building}
        if not (
            self._trajectories(self.before, busy)
            or self._unused_fragments(self.before, busy)
            or self._speeds_and_events(self.before)
        ):
            self.before = None
            set_meta(self._db, "pruning", None)
            if self.freed:
                self._journal.write("info", f"pruned {self.freed:,} fragments")
        return True

    def _trajectories(self, before: float, busy: Container[int]) -> bool:
        prunable = prunable_trajectories(self._db, before, self._last_change)
        free = ((number, refs) for number, refs in prunable if not any(ref.fragment in busy for ref in refs))
        chosen = list(itertools.islice(free, _AT_ONCE))
        for number, refs in chosen:
            retire_id(self._db, number)
            self._keeper.forget([ref.tracklet for ref in refs])
            self._delete(prune_trajectory(self._db, number, {ref.fragment for ref in refs}))
        set_meta(self._db, "pruned_trajectories", get_meta(self._db, "pruned_trajectories", 0) + len(chosen))
        return bool(chosen)

    def _unused_fragments(self, before: float, busy: Container[int]) -> bool:
        for segment in [NO_SEGMENT, *(segment.id for segment in self._segments)]:
            if fragments := [
                one for one in prunable_fragments(self._db, segment, before, 10 * _AT_ONCE) if one not in busy
            ]:
                self._delete(fragments)
                return True
        return False

    def _speeds_and_events(self, before: float) -> bool:
        if prune_speeds(self._db, before, _AT_ONCE):
            return True
        prune_events(self._db, before)
        return False

    def _delete(self, fragments: list[int]) -> None:
        self._keeper.forget([row.tracklet for fragment in fragments for row in tracklets_of(self._db, fragment)])
        delete_fragments(self._db, fragments)
        self.freed += len(fragments)
        self.left_space = True
