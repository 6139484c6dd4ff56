"""Takes a source's deliveries into the store, each with its position, exactly once."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from engine.io.sources.interface import Delivery, FileVersion, SourceJob
from engine.live.core.journal import Journal
from engine.live.core.prepare_stage import Preparation
from engine.live.core.prepare_tasks import EarlyResult, prepare_parsed
from engine.live.core.problem_events import write_problems
from engine.live.core.segments import FragmentBounds, Segment, Segments
from engine.live.core.tracklet_keeper import TrackletKeeper
from engine.live.core.versions import begins_with, is_new_version, is_of_earlier_edition
from engine.method.sensors.cleaning import without_gross_outliers
from engine.method.sensors.segments import direction_of, segment_of
from engine.model.records import Fragment, Problem, id_text
from engine.model.times import day_of, zone_named
from engine.store.database import Database
from engine.store.encodings import pack_fragments, same_fragment
from engine.store.retention import pruned_before
from engine.store.sketches import sketch
from engine.store.tables.inputs.fragments import (
    Receipt,
    add_fragments,
    add_unreadable,
    assign_document,
    fragments_of_edition,
    namesakes,
    save_positions,
    stored_fragment,
    supersede,
    version_of,
)
from engine.store.tables.inputs.speed_field import record_speeds
from engine.store.tables.operations.events import is_first_report
from engine.store.tables.results.tallies import add_tallies
from engine.store.upgrade.sizes import restore_sizes


class PackedFragment(NamedTuple):
    """A fragment, ready to be stored."""

    key: bytes
    name: str
    segment: str
    direction: int
    bounds: FragmentBounds
    data: bytes
    sketch: bytes
    early: EarlyResult | None = None
    """Its tracklets, if the worker that parsed it has prepared it too."""


class PackedDelivery(NamedTuple):
    """A delivery whose fragments have been packed."""

    delivery: Delivery
    fragments: list[PackedFragment]


def read_and_pack(
    jobs: Sequence[SourceJob], edges: tuple[float, ...], store: Path, present: Mapping[str, int]
) -> list[PackedDelivery]:
    """The part of the intake that a worker does. It also prepares the fragments of the segments in `present`."""
    deliveries = [job.read() for job in jobs]
    packed = [pack(delivery, edges) for delivery in deliveries]
    fresh = [(one.fragments, own.fragments) for one, own in zip(deliveries, packed, strict=True) if not one.reread]
    if present and (parsed := [fragment for fragments, _ in fresh for fragment in fragments]):
        early = iter(prepare_parsed(store, present, parsed, [one.segment for _, own in fresh for one in own]))
        for _, own in fresh:
            own[:] = [one._replace(early=next(early)) for one in own]
    return packed


def pack(delivery: Delivery, edges: tuple[float, ...]) -> PackedDelivery:
    rest, packed = replace(delivery, fragments=[], problems=dict(delivery.problems)), []
    for fragment, data in zip(delivery.fragments, pack_fragments(delivery.fragments), strict=True):
        cleaned, warning = without_gross_outliers(fragment)
        if warning:
            rest.report(Problem("warning", delivery.origin, "", warning, _storable(id_text(fragment.id))), fragment.key)
        packed.append(_packed(cleaned, data, edges))
    return PackedDelivery(rest, packed)


def _packed(fragment: Fragment, data: bytes, edges: tuple[float, ...]) -> PackedFragment:
    """`data` is the fragment as it came. `fragment` lacks its gross outliers, which must not move the watermark."""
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


class Intake:
    def __init__(
        self, db: Database, journal: Journal, segments: Segments, keeper: TrackletKeeper, preparation: Preparation
    ) -> None:
        self._db = db
        self._journal = journal
        self._segments = segments
        self._keeper = keeper
        self._preparation = preparation

    def save(self, *deliveries: PackedDelivery) -> int:
        """Queue the deliveries' new fragments. Returns how many fragments were received, of whatever state."""
        received, new = 0, list[PackedFragment]()
        for packed in map(self._without_pruned, deliveries):
            self._supersede_documents(packed)
            if packed.delivery.file:
                packed = self._supersede_in_file(packed, packed.delivery.file)
            queued, duplicates = self._queue(packed)
            new += queued
            received += len(queued) + duplicates + self._report(packed)
            save_positions(self._db, packed.delivery.positions)
        if new:
            record_speeds(self._db, [(one.segment, one.sketch) for one in new])
        return received

    def _without_pruned(self, packed: PackedDelivery) -> PackedDelivery:
        """Reject the fragments of pruned days, whose neighbours are gone. A source that only reads again skips them."""
        before = pruned_before(self._db)
        if not (late := {one.key: one for one in packed.fragments if one.bounds.xs and one.bounds.end < before}):
            return packed
        documents = {document: key for document, key in packed.delivery.documents.items() if key not in late}
        delivery = replace(packed.delivery, documents=documents, problems=dict(packed.delivery.problems))
        if delivery.appended or not delivery.reread:
            for key, one in late.items():
                delivery.report(Problem("rejected", delivery.origin, "", "its day has been pruned", one.name), key)
            self._journal.mishap("too_late", f"{delivery.origin} has fragments of a pruned day, which are rejected")
        return PackedDelivery(delivery, [one for one in packed.fragments if one.key not in late])

    def _supersede_documents(self, packed: PackedDelivery) -> None:
        """Drop each fragment whose document now holds something else, even if only in a field outside its key."""
        by_key = {one.key: one for one in packed.fragments}
        for document, key in packed.delivery.documents.items():
            old, new = version_of(self._db, document), by_key.get(key or b"")
            if not old or (old.key == key and (not new or same_fragment(old.data, new.data))):
                continue
            stored = stored_fragment(self._db, old.id)
            if is_new_version(stored, new.bounds if new else None, packed.delivery.arrivals.get(document, "edited")):
                self._supersede(old.id)
            else:
                assign_document(self._db, old.key, None)

    def _supersede_in_file(self, packed: PackedDelivery, file: FileVersion) -> PackedDelivery:
        """Drop what a file's fragments replace. Returns the delivery without those that the store has more of."""
        if file.complete is not None:
            for key, number in fragments_of_edition(self._db, file.edition).items():
                if key not in file.complete:
                    self._supersede(number)
        if not (file.rewritten or file.table):
            return packed
        origin, keys = _storable(packed.delivery.origin), {one.key for one in packed.fragments}
        beginnings = set()
        for new in packed.fragments:
            for old in namesakes(self._db, new.name, new.bounds.start, new.bounds.end):
                if is_of_earlier_edition(old, file, origin):
                    if old.key not in keys or (old.key == new.key and not same_fragment(old.data, new.data)):
                        self._supersede(old.id)
                elif file.table and old.start == new.bounds.start and old.key not in keys:
                    if begins_with(new.data, old.data):
                        self._supersede(old.id)
                    elif begins_with(old.data, new.data):
                        beginnings.add(new.key)
        return packed._replace(fragments=[one for one in packed.fragments if one.key not in beginnings])

    def _supersede(self, number: int) -> None:
        self._keeper.withdraw(stored_fragment(self._db, number))
        supersede(self._db, number)

    def _queue(self, packed: PackedDelivery) -> tuple[list[PackedFragment], int]:
        """Returns the new fragments, and how many others count as duplicates."""
        db, delivery, now = self._db, packed.delivery, self._journal.now
        zone, origin = zone_named(self._segments.general.time_zone), _storable(delivery.origin)
        documents = {key: document for document, key in delivery.documents.items()}
        lineage, edition = delivery.file[:2] if delivery.file else (None, None)
        duplicates: Counter[tuple[str, int, str]] = Counter()
        new: defaultdict[Segment, list[PackedFragment]] = defaultdict(list)
        fragments, rows = packed.fragments, []
        for one in fragments:
            (start, end, _), segment = one.bounds, self._segments.named(one.segment, one.direction)
            day, document = day_of(end, zone), documents.get(one.key, edition)
            receipt = Receipt(one.key, one.name, start, end, day, origin, now, segment.id, document, lineage=lineage)
            rows.append((receipt, one.data, one.sketch))
        for one, (receipt, _, _), number in zip(fragments, rows, add_fragments(db, rows), strict=True):
            if number:
                if one.early:
                    self._preparation.offer(number, self._segments[receipt.segment].direction, one.early)
                new[self._segments[receipt.segment]].append(one)
                continue
            restore_sizes(db, one.key, one.data)
            # The file or collection may be a copy of the one that first held it, so its edits come from here now.
            if delivery.file or receipt.document in delivery.arrivals:
                assign_document(db, one.key, receipt.document, lineage)
            if not delivery.reread:
                duplicates[receipt.day, receipt.segment, "duplicate"] += 1
        add_tallies(db, duplicates)
        for segment, own in new.items():
            self._segments.heard(segment, [one.bounds for one in own], now)
        return [one for own in new.values() for one in own], duplicates.total()

    def _report(self, packed: PackedDelivery) -> int:
        """Record the problems that are new. Returns how many of them are rejected fragments."""
        new = [problem for key, problem in packed.delivery.problems.items() if self._is_new(key, problem)]
        segments = {one.name: one.segment for one in packed.fragments} if new else {}
        write_problems(self._journal, packed.delivery.origin, new, segments)
        return sum(problem.kind == "rejected" for problem in new)

    def _is_new(self, key: bytes, problem: Problem) -> bool:
        if problem.kind != "rejected":
            return is_first_report(self._db, key, self._journal.now)
        # An unreadable document has no time of its own, so it gets the median of the segments' newest times.
        known = [segment.newest for segment in self._segments if segment.newest is not None]
        time = sorted(known)[len(known) // 2] if known else self._journal.now
        day = day_of(time, zone_named(self._segments.general.time_zone))
        name, cause, source, place = map(_storable, (problem.id or "", problem.cause, problem.source, problem.place))
        return add_unreadable(self._db, Receipt(key, name, time, time, day, source, self._journal.now), cause, place)
