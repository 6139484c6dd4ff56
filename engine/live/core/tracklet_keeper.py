"""Puts tracklets into the store and takes them out, and records the work that follows from it."""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from engine.live.core.calibrate_stage import Calibrator
from engine.live.core.link_stage import Linker
from engine.method.tracklets.tracklet import Tracklet, window_end
from engine.store.database import Database
from engine.store.tables.association.tracklets import (
    TrackletRef,
    TrackletRow,
    add_tracklets,
    contested_ids,
    delete_tracklets,
    id_claimants,
    id_holders,
    load_tracklets,
    tracklets_of,
    unused_tracklet_numbers,
)
from engine.store.tables.association.work import RERUN_QUEUE, DirtyEntry, Redo, mark_dirty
from engine.store.tables.inputs.fragments import StoredFragment
from engine.store.upgrade.frozen import request_context


class NewTracklets(NamedTuple):
    """All the tracklets that a fragment is to have from now on."""

    fragment: StoredFragment
    tracklets: Sequence[Tracklet]
    why: Redo
    context_only: bool = False
    """Whether the fragment stays frozen, so that these are context tracklets."""
    evidence: bytes = b""
    """What calibration measures of it. It is empty if it has no tracklets."""


class TrackletKeeper:
    def __init__(self, db: Database, linkers: Mapping[int, Linker], calibrator: Calibrator) -> None:
        self._db = db
        self._linkers = linkers
        self._calibrator = calibrator

    def put(self, changes: Sequence[NewTracklets]) -> None:
        """Replace each fragment's tracklets. A tracklet that is unchanged keeps its row and its decision."""
        entries: list[DirtyEntry] = []
        new: list[tuple[TrackletRef, str, Tracklet]] = []
        unused_numbers = unused_tracklet_numbers(self._db)
        vacated_ids: set[str] = set()
        for fragment, tracklets, why, context_only, _ in changes:
            first_time = fragment.state == "queued"
            old = [] if first_time else tracklets_of(self._db, fragment.id)
            numbers = {(row.key, row.direction): row.tracklet for row in old if not row.frozen}
            stored = {one.tracklet: one.ref for one in load_tracklets(self._db, numbers.values())} if numbers else {}
            unchanged = {stored[tracklet] for tracklet in tracklets if tracklet in stored} if stored else ()
            if gone := [row for row in old if row.ref not in unchanged and not (context_only and row.frozen)]:
                entries += self._remove(gone, for_rerun=why.for_rerun)
                vacated_ids.add(fragment.name)
            for tracklet in tracklets:
                if (ref := stored.get(tracklet) if stored else None) is None:
                    number = numbers.get((tracklet.key, tracklet.direction)) or next(unused_numbers)
                    ref = TrackletRef(number, fragment.id)
                    new.append((ref, fragment.name, tracklet))
                entries.append(_entry_for(ref, tracklet, why, first_time=first_time))
        add_tracklets(self._db, new)
        for ref, _, tracklet in new:
            self._linkers[tracklet.direction].tracklet_added(ref, tracklet)
        added = {ref.tracklet for ref, _, _ in new}
        for name in vacated_ids | contested_ids(self._db, added):
            entries += self._entries_for_id(name, added)
        mark_dirty(self._db, entries)
        reach = max(linker.reach for linker in self._linkers.values())
        for for_rerun in {change.why.for_rerun for change in changes}:
            own = [change for change in changes if change.why.for_rerun == for_rerun]
            self._calibrator.put({change.fragment.id: change.evidence for change in own}, for_rerun=for_rerun)
            to_publish = (tracklet for change in own if not change.context_only for tracklet in change.tracklets)
            request_context(self._db, to_publish, reach, for_rerun=for_rerun)
        self._calibrator.heard(one.evidence for one in changes if one.evidence and one.fragment.state == "queued")

    def withdraw(self, fragment: StoredFragment) -> None:
        """Take a fragment out of association, and have its trajectories rebuilt without it."""
        self.put([NewTracklets(fragment, [], Redo())])

    def forget(self, numbers: Sequence[int]) -> None:
        """Delete tracklets without asking for any work, as pruning does."""
        delete_tracklets(self._db, numbers)
        for linker in self._linkers.values():
            linker.forget(numbers)

    def _remove(self, rows: list[TrackletRow], *, for_rerun: bool) -> list[DirtyEntry]:
        self.forget([row.tracklet for row in rows])
        for row in rows:
            if not row.frozen:
                self._linkers[row.direction].make_stale(row.first_window, row.last_window)
        return dirty_entries_for(rows, for_rerun=for_rerun)

    def _entries_for_id(self, name: str, added: set[int]) -> list[DirtyEntry]:
        """The owner of this id may have changed. The `added` tracklets, which are dirty anyway, may have taken it."""
        others = (row for row in id_claimants(self._db, name) if row.tracklet not in added)
        rows = {*itertools.islice(others, 1), *id_holders(self._db, name)}
        return dirty_entries_for([row for row in rows if not row.frozen], for_rerun=False)


def _entry_for(ref: TrackletRef, tracklet: Tracklet, why: Redo, *, first_time: bool) -> DirtyEntry:
    """A new tracklet is usually continued, so its chain is due only once the windows that may continue it have run."""
    queue = RERUN_QUEUE if why.for_rerun else tracklet.direction
    due = window_end(tracklet.settled_window) + (tracklet.allowed_lateness if first_time else 0.0)
    return DirtyEntry(ref, queue, min(due, window_end(tracklet.last_window)))


def dirty_entries_for(rows: Iterable[TrackletRow], *, for_rerun: bool) -> list[DirtyEntry]:
    return [
        DirtyEntry(row.ref, RERUN_QUEUE if for_rerun else row.direction, window_end(row.close_window)) for row in rows
    ]
