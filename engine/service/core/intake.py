"""Takes a source's deliveries into the store, each with its position, exactly once."""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from engine.model import Fragment, Problem, id_text
from engine.preparation.cleaning import without_strays
from engine.preparation.segments import direction_of, segment_of
from engine.service.core.journal import Journal
from engine.service.core.preparation import Preparation
from engine.service.core.preparing import Early, prepare_parsed
from engine.service.core.segments import FragmentBounds, Segment, Segments
from engine.service.core.track_keeper import TrackKeeper
from engine.sources.interface import Arrival, Delivery, SourceJob
from engine.store.database import Database, get_meta
from engine.store.encodings import pack_fragment, same_fragment
from engine.store.events import first_telling
from engine.store.fragments import (
    Receipt,
    StoredFragment,
    add_fragment,
    add_unreadable,
    assign_document,
    save_positions,
    stored_fragment,
    supersede,
    version_of,
)
from engine.store.sizes import restore_sizes
from engine.store.sketches import sketch
from engine.store.speed_field import record_speeds
from engine.store.tallies import add_tallies
from engine.times import day_of, zone_named

_TOLD = 3
"""How many of a delivery's problems get an event of their own."""
_SAME_TIME_S = 60.0
"""How far apart two versions of a fragment may lie, as after a node's clock was put right."""


class PackedFragment(NamedTuple):
    """A fragment, ready to be stored."""

    key: bytes
    name: str
    segment: str
    direction: int
    bounds: FragmentBounds
    data: bytes
    sketch: bytes
    early: Early | None = None


class PackedDelivery(NamedTuple):
    """A delivery whose fragments have been packed."""

    delivery: Delivery
    fragments: list[PackedFragment]


def read_and_pack(job: SourceJob, edges: tuple[float, ...], store: Path, present: Mapping[str, int]) -> PackedDelivery:
    """The part of the intake that a worker does. It also prepares the fragments of the segments in `present`."""
    delivery = job.read()
    packed = pack(delivery, edges)
    if not present or not delivery.fragments or delivery.reread:
        return packed
    early = prepare_parsed(store, present, delivery.fragments, [one.segment for one in packed.fragments])
    return packed._replace(
        fragments=[one._replace(early=own) for one, own in zip(packed.fragments, early, strict=True)]
    )


def pack(delivery: Delivery, edges: tuple[float, ...]) -> PackedDelivery:
    rest, packed = replace(delivery, fragments=[], problems=dict(delivery.problems)), []
    for fragment in delivery.fragments:
        sound, warning = without_strays(fragment)
        if warning:
            rest.report(Problem("warning", delivery.origin, "", warning, _storable(id_text(fragment.id))), fragment.key)
        packed.append(_packed(sound, pack_fragment(fragment), edges))
    return PackedDelivery(rest, packed)


def _packed(fragment: Fragment, data: bytes, edges: tuple[float, ...]) -> PackedFragment:
    """`data` is the fragment as it came, and `fragment` lacks its strays, which must not move a segment's clock."""
    return PackedFragment(
        fragment.key,
        _storable(id_text(fragment.id)),
        segment_of(fragment, edges),
        direction_of(fragment),
        FragmentBounds.of(fragment),
        data,
        sketch(fragment.timestamp, fragment.x, fragment.y),
    )


def _storable(text: str) -> str:
    """`text` without the lone surrogates that stand for a file name's undecodable bytes."""
    return text if text.isascii() else text.encode("utf-8", "backslashreplace").decode()


def _is_new_version(old: StoredFragment, new: PackedFragment | None, arrival: Arrival) -> bool:
    """Whether a document that held `old` now holds a version of it, and not another vehicle under a reused id."""
    if arrival == "edited" or new is None:
        return arrival != "inserted"
    return new.bounds.start <= old.end + _SAME_TIME_S and old.start <= new.bounds.end + _SAME_TIME_S


class Intake:
    def __init__(
        self, db: Database, journal: Journal, segments: Segments, keeper: TrackKeeper, preparation: Preparation
    ) -> None:
        self._db = db
        self._journal = journal
        self._segments = segments
        self._keeper = keeper
        self._preparation = preparation

    def save(self, packed: PackedDelivery) -> int:
        """Queue the delivery's new fragments. Returns how many fragments were received, of whatever state."""
        delivery = packed.delivery
        self._supersede(packed)
        received = self._queue(packed) + self._report(delivery)
        save_positions(self._db, delivery.positions)
        return received

    def _supersede(self, packed: PackedDelivery) -> None:
        """Drop each fragment whose document now holds something else, even if only in a field outside its key."""
        by_key = {one.key: one for one in packed.fragments}
        for document, key in packed.delivery.documents.items():
            old, new = version_of(self._db, document), by_key.get(key or b"")
            if not old or (old.key == key and (not new or same_fragment(old.data, new.data))):
                continue
            stored = stored_fragment(self._db, old.id)
            if _is_new_version(stored, new, packed.delivery.arrivals.get(document, "edited")):
                self._keeper.withdraw(stored)
                supersede(self._db, old.id)
            else:
                assign_document(self._db, old.key, None)

    def _queue(self, packed: PackedDelivery) -> int:
        db, delivery, now = self._db, packed.delivery, self._journal.now
        zone, origin = zone_named(self._segments.general.time_zone), _storable(delivery.origin)
        documents = {key: document for document, key in delivery.documents.items()}
        duplicates: Counter[tuple[str, int, str]] = Counter()
        new: defaultdict[Segment, list[PackedFragment]] = defaultdict(list)
        pruned = get_meta(db, "pruned_before", -math.inf) if delivery.reread else -math.inf
        for one in packed.fragments:
            if one.bounds.end < pruned:
                continue
            segment = self._segments.named(one.segment, one.direction)
            day, document = day_of(one.bounds.end, zone), documents.get(one.key)
            start, end, _ = one.bounds
            receipt = Receipt(one.key, one.name, start, end, day, origin, now, segment.id, document)
            if number := add_fragment(db, receipt, one.data, one.sketch):
                if one.early:
                    self._preparation.offer(number, segment.direction, one.early)
                new[segment].append(one)
                continue
            restore_sizes(db, one.key, one.data)
            if document in delivery.arrivals:  # The collection may be a copy, in which it is edited from now on.
                assign_document(db, one.key, document)
            if not delivery.reread:
                duplicates[day, segment.id, "duplicate"] += 1
        add_tallies(db, duplicates)
        for segment, own in new.items():
            self._segments.heard(segment, [one.bounds for one in own], now)
        if new:
            record_speeds(db, [(one.segment, one.sketch) for own in new.values() for one in own])
        return duplicates.total() + sum(map(len, new.values()))

    def _report(self, delivery: Delivery) -> int:
        """Record the problems that are new. Returns how many of them are rejected fragments."""
        new = [problem for key, problem in delivery.problems.items() if self._is_new(key, problem)]
        for problem in new[:_TOLD]:
            text = f"rejected {problem}" if problem.kind == "rejected" else str(problem)
            self._journal.write("info" if problem.kind == "note" else "warning", text)
        if len(new) > _TOLD:
            self._journal.write("warning", f"{delivery.origin}: {len(new) - _TOLD:,} more problems")
        return sum(problem.kind == "rejected" for problem in new)

    def _is_new(self, key: bytes, problem: Problem) -> bool:
        if problem.kind != "rejected":
            return first_telling(self._db, key, self._journal.now)
        # An unreadable document has no time of its own, so it is filed under that of most segments.
        known = [segment.newest for segment in self._segments if segment.newest is not None]
        time = sorted(known)[len(known) // 2] if known else self._journal.now
        day = day_of(time, zone_named(self._segments.general.time_zone))
        name, cause, source, place = map(_storable, (problem.id or "", problem.cause, problem.source, problem.place))
        return add_unreadable(self._db, Receipt(key, name, time, time, day, source, self._journal.now), cause, place)
