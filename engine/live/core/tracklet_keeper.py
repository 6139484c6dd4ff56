"""Puts tracklets into the store and takes them out, and records the work that follows from it."""

import itertools
from collections import defaultdict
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
from engine.store.tables.association.work import RERUN, Mark, Redo, mark_dirty
from engine.store.tables.inputs.fragments import StoredFragment
from engine.store.upgrade.frozen import any_kept, redo_kept_in_reach


class NewTracklets(NamedTuple):
    """All the tracklets that a fragment is to have from now on."""

    fragment: StoredFragment
    tracklets: Sequence[Tracklet]
    why: Redo
    kept: bool = False
    """Whether its tracklets of an earlier method stay, so that these only serve windows as context."""
    evidence: bytes = b""
    """What it shows to calibration, unless it has no tracklets."""


class TrackletKeeper:
    def __init__(self, db: Database, linkers: Mapping[int, Linker], calibrator: Calibrator) -> None:
        self._db = db
        self._linkers = linkers
        self._calibrator = calibrator

    def put(self, changes: Sequence[NewTracklets]) -> None:
        marks: list[Mark] = []
        new: list[tuple[TrackletRef, str, Tracklet]] = []
        unused = unused_tracklet_numbers(self._db)
        names: set[str] = set()
        for fragment, tracklets, why, kept, _ in changes:
            old = [] if fragment.state == "queued" else tracklets_of(self._db, fragment.id)
            numbers = {(row.key, row.direction): row.tracklet for row in old if not row.earlier}
            stored = {one.tracklet: one.ref for one in load_tracklets(self._db, numbers.values())} if numbers else {}
            same = {stored[tracklet] for tracklet in tracklets if tracklet in stored} if stored else ()
            if gone := [row for row in old if row.ref not in same and not (kept and row.earlier)]:
                marks += self._remove(gone, for_rerun=why.for_rerun)
                names.add(fragment.name)
            for tracklet in tracklets:
                if (ref := stored.get(tracklet) if stored else None) is None:
                    ref = TrackletRef(numbers.get((tracklet.key, tracklet.direction)) or next(unused), fragment.id)
                    new.append((ref, fragment.name, tracklet))
                marks.append(_mark(ref, tracklet, why, new=fragment.state == "queued"))
        add_tracklets(self._db, new)
        for ref, _, tracklet in new:
            self._linkers[tracklet.direction].tracklet_added(ref, tracklet)
        added = {ref.tracklet for ref, _, _ in new}
        for name in names | contested_ids(self._db, added):
            marks += self._id_marks(name, added)
        mark_dirty(self._db, marks)
        for for_rerun in {change.why.for_rerun for change in changes}:
            evidence = {one.fragment.id: one.evidence for one in changes if one.why.for_rerun == for_rerun}
            self._calibrator.put(evidence, for_rerun=for_rerun)
        self._calibrator.heard(one.evidence for one in changes if one.evidence and one.fragment.state == "queued")
        if any_kept(self._db):
            self._ask_for_context(changes)

    def withdraw(self, fragment: StoredFragment) -> None:
        """Take a fragment out of association, and have its trajectories rebuilt without it."""
        self.put([NewTracklets(fragment, [], Redo())])

    def forget(self, numbers: Sequence[int]) -> None:
        """Delete tracklets, and repair nothing."""
        delete_tracklets(self._db, numbers)
        for linker in self._linkers.values():
            linker.forget(numbers)

    def _remove(self, rows: list[TrackletRow], *, for_rerun: bool) -> list[Mark]:
        self.forget([row.tracklet for row in rows])
        for row in rows:
            if not row.earlier:
                self._linkers[row.direction].tracklet_removed(row.first_window, row.last_window)
        return marks_on(rows, for_rerun=for_rerun)

    def _id_marks(self, name: str, added: set[int]) -> list[Mark]:
        """The owner of this id may have changed. The `added` tracklets, which are dirty anyway, may have taken it."""
        others = (row for row in id_claimants(self._db, name) if row.tracklet not in added)
        rows = {*itertools.islice(others, 1), *id_holders(self._db, name)}
        return marks_on([row for row in rows if not row.earlier], for_rerun=False)

    def _ask_for_context(self, changes: Sequence[NewTracklets]) -> None:
        spans: defaultdict[tuple[int, bool], set[tuple[int, int]]] = defaultdict(set)
        for change in changes:
            for tracklet in () if change.kept else change.tracklets:
                spans[tracklet.direction, change.why.for_rerun].add((tracklet.first_window, tracklet.last_window))
        for (direction, for_rerun), own in spans.items():
            for windows in _stretches(own):
                redo_kept_in_reach(self._db, direction, windows, self._linkers[direction].reach, for_rerun=for_rerun)


def _mark(ref: TrackletRef, tracklet: Tracklet, why: Redo, *, new: bool) -> Mark:
    """Most new tracklets are continued. While windows are being worked off, it is no use looking at their chains
    early."""
    queue = RERUN if why.for_rerun else tracklet.direction
    return Mark(
        ref,
        queue,
        min(window_end(tracklet.close_window) + new * tracklet.allowed_lateness, window_end(tracklet.last_window)),
    )


def marks_on(rows: Iterable[TrackletRow], *, for_rerun: bool) -> list[Mark]:
    return [Mark(row.ref, RERUN if for_rerun else row.direction, window_end(row.close_window)) for row in rows]


def _stretches(spans: Iterable[tuple[int, int]]) -> list[range]:
    """The unbroken runs of windows that these first and last windows cover."""
    stretches: list[range] = []
    for first, last in sorted(spans):
        if stretches and first <= stretches[-1].stop:
            stretches[-1] = range(stretches[-1].start, max(stretches[-1].stop, last + 1))
        else:
            stretches.append(range(first, last + 1))
    return stretches
