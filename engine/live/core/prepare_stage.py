"""Each segment's stage: turns its queued fragments into tracklets, under the settings in force at their time."""

import heapq
import itertools
from collections import Counter, defaultdict
from collections.abc import Iterable

from engine.live.core.calibrate_stage import Adjuster
from engine.live.core.contexts import Contexts
from engine.live.core.journal import Journal
from engine.live.core.prepare_tasks import EarlyResult, Prepared, ToPrepare, prepare_stored
from engine.live.core.segments import FragmentBounds, Segment, Segments
from engine.live.core.tasks import Failure, Task
from engine.live.core.tracklet_keeper import NewTracklets, TrackletKeeper, dirty_entries_for
from engine.method.sensors.cleaning import without_gross_outliers
from engine.method.tracklets.piece import Context
from engine.method.tracklets.tracklet import window_at
from engine.store.database import Database
from engine.store.tables.association.tracklets import tracklets_of
from engine.store.tables.association.work import (
    Redo,
    fragments_to_redo,
    mark_dirty,
    redo_fragments,
    redo_keys,
    take_redo,
)
from engine.store.tables.inputs.fragments import (
    StoredFragment,
    accept,
    count_queued,
    give_settings,
    load_fragment,
    prepared_fragments,
    queued_fragments,
    reject,
    stored_fragments,
)

TASK_FRAGMENTS = 1000
_BACKLOG = 4000
"""Live input never leaves more fragments than this waiting."""
_FIRST_TIME, _NO_CONTEXT = Redo(), Context()


class Preparation:
    def __init__(
        self, db: Database, journal: Journal, segments: Segments, contexts: Contexts, keeper: TrackletKeeper
    ) -> None:
        self._db = db
        self._journal = journal
        self._segments = segments
        self._contexts = contexts
        self._keeper = keeper
        self.busy: set[int] = set()
        """The fragments that are out in a task, or whose tracklets came with them and wait to be taken in."""
        self._offers: dict[int, dict[ToPrepare, Prepared | Failure]] = {-1: {}, 1: {}}
        self._redo_first = {-1: True, 1: True}

    @property
    def backlog(self) -> bool:
        """Whether the running segments have queued more than live input ever leaves waiting."""
        return sum(count_queued(self._db, one.id, _BACKLOG + 1) for one in self._segments if not one.paused) > _BACKLOG

    @property
    def present_settings(self) -> dict[str, int]:
        """Those of each running segment, by its name."""
        return {segment.name: segment.settings for segment in self._segments if not segment.paused}

    def offer(self, fragment: int, direction: int, early: EarlyResult) -> None:
        """Keep the tracklets of a fragment that was prepared as it was parsed, until `take_offers`."""
        settings, result = early
        self.busy.add(fragment)
        self._offers[direction][ToPrepare(fragment, settings, _NO_CONTEXT)] = result

    def take_offers(self, direction: int, *, long_too: bool = True) -> None:
        """Store the offered tracklets. A fragment whose offer is out of date stays queued, and is prepared again."""
        offers = self._offers[direction]
        if taken := [item for item, result in offers.items() if long_too or not _is_long(result)]:
            self._finish(taken, [offers.pop(item) for item in taken])

    def next_task(self, direction: int) -> Task[ToPrepare, Prepared | Failure] | None:
        """The oldest queued fragments of the direction's running segments take turns with those to prepare again."""
        running = [segment for segment in self._segments if segment.direction == direction and not segment.paused]
        queued = heapq.merge(*(queued_fragments(self._db, segment.id) for segment in running))
        lists = [queued, fragments_to_redo(self._db, direction)]
        self._redo_first[direction] ^= True
        for waiting in reversed(lists) if self._redo_first[direction] else lists:
            if free := list(itertools.islice((one for one in waiting if one.id not in self.busy), TASK_FRAGMENTS)):
                break
        items = [ToPrepare(fragment.id, self._settings_for(fragment), self._contexts.of(fragment)) for fragment in free]
        self.busy.update(item.fragment for item in items)
        return Task(prepare_stored, items, self._finish) if items else None

    def again_by_key(self, keys: Iterable[bytes]) -> None:
        """The context of these fragments has changed. Those that are frozen are thawed."""
        redo_keys(self._db, keys)

    def reapply(self, segment: Segment, since: float, until: float, through: float) -> int:
        """Give the timeline's settings to the prepared fragments that such a `Rule` would cover. Returns how many."""
        fragments = prepared_fragments(self._db, segment.id, (since, min(through, until + segment.longest)), until)
        again, alike, entries = [], {}, []
        for fragment in fragments:
            settings, tracklets = self._settings_for(fragment), tracklets_of(self._db, fragment.id)
            current = tracklets and not any(tracklet.frozen for tracklet in tracklets)
            if current and fragment.settings and self._segments.associate_alike(fragment.settings, settings):
                alike[fragment.id] = settings
                entries += [entry._replace(due=fragment.end) for entry in dirty_entries_for(tracklets, for_rerun=True)]
            else:
                again.append(fragment.id)
        redo_fragments(self._db, again, Redo(for_rerun=True))
        give_settings(self._db, alike)
        mark_dirty(self._db, entries)
        return len(fragments)

    def _settings_for(self, fragment: StoredFragment) -> int:
        return self._segments[fragment.segment].settings_for(fragment.start, fragment.end)

    def _finish(self, items: list[ToPrepare], results: Iterable[Prepared | Failure]) -> None:
        changes: list[NewTracklets] = []
        rejections: Counter[tuple[str, str]] = Counter()
        accepted: defaultdict[tuple[Segment, int], list[int]] = defaultdict(list)
        adjustment_for = Adjuster(self._db)
        fragments = stored_fragments(self._db, [item.fragment for item in items])
        for item, result in zip(items, results, strict=True):
            self.busy.discard(item.fragment)
            fragment = fragments[item.fragment]
            settings = self._settings_for(fragment)
            recalibrated = isinstance(result, Prepared) and result.adjustment != adjustment_for(result.evidence)
            if recalibrated or self._is_outdated(item, fragment, settings):
                continue
            why = _FIRST_TIME if fragment.state == "queued" else take_redo(self._db, fragment.id)
            context_only = not why.thaw and any(tracklet.frozen for tracklet in tracklets_of(self._db, fragment.id))
            tracklets, evidence = ([], b"") if isinstance(result, Failure) else (result.tracklets, result.evidence)
            changes.append(NewTracklets(fragment, tracklets, why, context_only, evidence))
            if context_only:
                continue
            if isinstance(result, Failure):
                reject(self._db, fragment.id, settings, result.reason)
                rejections[self._segments[fragment.segment].name, result.reason] += fragment.state != "rejected"
            else:
                accepted[self._place(fragment, result.segment), settings].append(fragment.id)
        for (segment, settings), numbers in accepted.items():
            accept(self._db, numbers, segment.id, settings)
            self._segments.save(segment)
        self._keeper.put(changes)
        for (name, reason), count in (+rejections).most_common(3):
            self._journal.write("warning", f"{name}: {count:,} rejected: {reason}", name)

    def _is_outdated(self, item: ToPrepare, fragment: StoredFragment, settings: int) -> bool:
        """Whether an order or a delivery came while the task was out, and made this result out of date."""
        return (
            fragment.superseded
            or (fragment.state == "queued" and self._segments[fragment.segment].paused)
            or not self._segments.associate_alike(item.settings, settings)
            or item.context != self._contexts.of(fragment)
        )

    def _place(self, fragment: StoredFragment, segment_name: str) -> Segment:
        """The segment that has now worked on the fragment."""
        segment = self._segments.named(segment_name, self._segments[fragment.segment].direction)
        if segment.id != fragment.segment:  # `segment_edges` has changed since it arrived.
            cleaned, _ = without_gross_outliers(load_fragment(self._db, fragment.id))
            self._segments.heard(segment, [FragmentBounds.of(cleaned)], self._journal.now)
        segment.worked_on(fragment.end)
        return segment


def _is_long(result: Prepared | Failure) -> bool:
    """Whether the fragment spans a whole window."""
    if isinstance(result, Failure) or not result.tracklets:
        return False
    return window_at(result.tracklets[-1].end) > result.tracklets[0].start_window + 1
