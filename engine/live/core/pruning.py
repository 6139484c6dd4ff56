"""Frees old days, a little at a time. The days' summaries and the log of actions stay."""

import itertools
import math
from collections.abc import Container, Iterable

from engine.live.core.journal import Journal
from engine.live.core.segments import Segments
from engine.live.core.tracklet_keeper import TrackletKeeper
from engine.store.database import Database, get_meta, set_meta
from engine.store.retention import (
    changed_since,
    delete_fragments,
    prunable_fragments,
    prunable_trajectories,
    prune_speeds,
    prune_trajectory,
    pruned_before,
    retire_id,
    unfinished_since,
)
from engine.store.schema import NO_SEGMENT
from engine.store.tables.association.tracklets import TrackletRef, tracklets_of
from engine.store.tables.operations.events import prune_events

CONTEXT_S = 2700.0
"""Fragments are kept for so long before the pruned time, since later ones are calibrated and linked with them.
Calibration looks back up to 30 minutes, from a link's earlier end."""
_AT_ONCE = 200


class Pruning:
    """A trajectory goes whole if its vehicle was last seen before the time, and then the fragments that none holds.

    Those of the last `CONTEXT_S` stay as context: they are linked like any others, but a chain that ends before the
    time is never published again.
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
        self.vehicles = self.freed = 0
        """The trajectories and the fragments that the latest pruning has freed."""
        self.left_space = False
        """Whether the database has free pages from it, to be given back."""
        self.outputs: dict[str, int] = get_meta(db, "outputs", {})
        """By the name of each output, the last change that it is known to have."""
        if pruned_before(db) > -math.inf and not get_meta(db, "pruned_within_input"):
            # Earlier releases took any date, even one to come, and went on publishing what lay before it.
            self._set_time(min(pruned_before(db), unfinished_since(db), changed_since(db, 0), segments.clock or 0.0))

    def begin(self, before: float, last_change: float) -> None:
        """Trajectories written after `last_change` are spared, since an output may still lack them."""
        if self.before is None:
            self.vehicles, self.freed, self.before, self._last_change = 0, 0, before, last_change
        self.before, self._last_change = max(self.before, before), max(self._last_change, last_change)
        set_meta(self._db, "pruning", (self.before, self._last_change))
        self._set_time(max(self.before, pruned_before(self._db)))

    def _set_time(self, before: float) -> None:
        set_meta(self._db, "pruned_before", before)
        set_meta(self._db, "pruned_within_input", True)

    def step(self, building: Iterable[TrackletRef]) -> bool:
        """Free some more, but no fragment of the tracklets in `building`. False if no pruning is under way."""
        if self.before is None:
            return False
        busy = {ref.fragment for ref in building}
        if not (
            self._unused_fragments(self.before - CONTEXT_S, busy)
            or self._trajectories(self.before, busy)
            or self._speeds_and_events(self.before)
        ):
            self.before = None
            set_meta(self._db, "pruning", None)
            if self.freed or self.vehicles:
                self._journal.write("info", f"pruned {self.freed:,} fragments, {self.vehicles:,} trajectories")
        return True

    def _trajectories(self, before: float, busy: Container[int]) -> bool:
        prunable = prunable_trajectories(self._db, before, self._last_change)
        free = ((number, refs) for number, refs in prunable if not any(ref.fragment in busy for ref in refs))
        chosen = list(itertools.islice(free, _AT_ONCE))
        for number, refs in chosen:
            retire_id(self._db, number)
            prune_trajectory(self._db, number, {ref.fragment for ref in refs})
            self.left_space = True
        set_meta(self._db, "pruned_trajectories", get_meta(self._db, "pruned_trajectories", 0) + len(chosen))
        self.vehicles += len(chosen)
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
