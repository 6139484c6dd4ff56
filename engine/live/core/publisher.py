"""Writes, removes and finalises trajectories, and keeps the fragments' states and the tallies in step."""

import math
from collections import defaultdict, deque
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from engine.live.core.journal import Journal
from engine.live.core.replacements import Draft, Replacement
from engine.live.core.segments import Segments
from engine.live.core.tasks import Failure
from engine.method.assembly.overlaps import Collision, with_flag
from engine.model.reasons import DropReason
from engine.model.times import day_of, zone_named
from engine.store.database import Database, get_meta, set_meta
from engine.store.tables.association.chains import DecidedTracklet
from engine.store.tables.association.tracklets import TrackletRef
from engine.store.tables.results.changes import begin_branch
from engine.store.tables.results.defects import remove_defects, update_overlap_defects
from engine.store.tables.results.overlaps import flagged_ids, recheck_partners, save_check
from engine.store.tables.results.publishing import (
    Bookkeeping,
    Built,
    Pass,
    add_trajectory,
    counted_passes,
    delete_trajectory,
    due_to_be_final,
    finality,
    keep_trajectory,
    make_final,
    note_removal,
    save_last_change,
    save_outcomes,
)
from engine.store.tables.results.tallies import add_tallies
from engine.store.tables.results.trajectories import last_change

_FINALISED_AT_ONCE = 2000
_LATEST_DELAYS = 5000


class Rebuild(NamedTuple):
    """A replacement, with the new chains and trajectories that take the place of its old ones."""

    replacement: Replacement
    drafts: list[Draft]
    built: dict[bytes, Built | Failure]
    """By signature, those of the drafts that are new."""


class Publisher:
    def __init__(self, db: Database, journal: Journal, segments: Segments) -> None:
        self._db = db
        self._journal = journal
        self._segments = segments
        self._seq = self._saved_seq = self._first_seq = last_change(db)
        self._longest: float = get_meta(db, "longest_trajectory", 0.0)
        self._final_through = {1: -math.inf, -1: -math.inf}
        self._tallies: defaultdict[tuple[str, int, str], float] = defaultdict(int)
        self.written = 0
        self.fallbacks = 0
        self.delays: deque[float] = deque(maxlen=_LATEST_DELAYS)
        """For the latest fragments, the wall time from their arrival to their first trajectory."""

    def replace(self, rebuilds: Sequence[Rebuild]) -> None:
        """Put each rebuild's drafts in place of its replacement's trajectories. No two have a tracklet in common."""
        refs = [ref for rebuild in rebuilds for ref in rebuild.replacement.refs]
        were_final = finality(self._db, refs)
        flagged = flagged_ids(self._db, [old for rebuild in rebuilds for old in rebuild.replacement.old.values()])
        outcomes: dict[TrackletRef, int | str] = {}
        for rebuild in rebuilds:
            before = {ref: were_final[ref] for ref in rebuild.replacement.refs if ref in were_final}
            outcomes |= self._replace(rebuild, before, flagged)
        save_outcomes(self._db, refs, outcomes)

    def finalise(self, direction: int, through: float) -> bool:
        """Make some trajectories final that are due by `through` and have no change pending. False if none is."""
        if math.isfinite(through):
            self._final_through[direction] = through
        due = due_to_be_final(self._db, direction, through, _FINALISED_AT_ONCE)
        make_final(self._db, due, iter(self._next_seq, None))
        return bool(due)

    def finalise_now(self, numbers: list[int]) -> None:
        """Make these trajectories final, whether they are due or not. They must have no change pending."""
        make_final(self._db, numbers, iter(self._next_seq, None))

    def flag_overlaps(self, checked: list[int], found: list[Collision]) -> None:
        save_check(self._db, checked, found, iter(self._next_seq, None))
        update_overlap_defects(self._db, {*checked, *(number for one in found for number in (one.vehicle, one.other))})

    def flush(self) -> None:
        """Write the totals. It must end every transaction that changed a trajectory."""
        if self._seq == self._saved_seq:
            return
        if self._saved_seq == self._first_seq:
            begin_branch(self._db, self._first_seq)
        add_tallies(self._db, self._tallies)
        self._tallies.clear()
        self._saved_seq = self._seq
        save_last_change(self._db, self._seq)
        set_meta(self._db, "longest_trajectory", self._longest)

    def _replace(
        self, rebuild: Rebuild, before: Mapping[TrackletRef, bool | None], flagged: set[str]
    ) -> dict[TrackletRef, int | str]:
        """Returns the outcome of each tracklet: its trajectory's number, or the reason why it has none."""
        replacement, drafts, built = rebuild
        signatures = {draft.signature for draft in drafts}
        for signature, number in replacement.old.items():
            if signature not in signatures:
                self._remove(number)
        outcomes: dict[TrackletRef, int | str] = {
            tracklet.ref: tracklet.decision.reason for tracklet in replacement.publishable if tracklet.decision
        }
        outcomes |= dict.fromkeys(replacement.pruned, DropReason.PRUNED)
        for draft in drafts:
            outcome: int | str
            if (result := built.get(draft.signature)) is None:
                outcome = replacement.old[draft.signature]
                keep_trajectory(self._db, outcome, draft.tracklets[0].ref.tracklet, draft.final_after)
            elif isinstance(result, Failure):
                outcome = f"could not be rectified: {result.reason}"
                self._journal.failure(f"{draft.tracklets[0].name} {outcome}")
            else:
                # Until it is checked, it has the flag of the one that it replaces, so that the flag does not flicker.
                flags = " ".join(with_flag(result.quality_flags.split(), result.name in flagged))
                final = self._is_final(draft, before)
                outcome = self._insert(draft, result._replace(quality_flags=flags), final=final)
            outcomes.update({tracklet.ref: outcome for tracklet in draft.tracklets})
            self.delays.extend(
                self._journal.now - tracklet.received_at for tracklet in draft.tracklets if tracklet.unpublished
            )
        return outcomes

    def _is_final(self, draft: Draft, before: Mapping[TrackletRef, bool | None]) -> bool:
        """A trajectory is final from the start if it is due, or if it holds only what was final or dropped before."""
        if draft.final_after <= self._final_through[draft.tracklets[0].direction]:
            return True
        were_final: set[bool | None] = set()
        for tracklet in draft.tracklets:
            if tracklet.ref in before:
                were_final.add(before[tracklet.ref])
            else:  # It is new, or its fragment has been split differently.
                of_fragment = {final for ref, final in before.items() if ref.fragment == tracklet.ref.fragment}
                were_final |= of_fragment or {False}
        return True in were_final and False not in were_final

    def _insert(self, draft: Draft, built: Built, *, final: bool) -> int:
        root, day = draft.tracklets[0].ref, day_of(built.start, zone_named(self._segments.general.time_zone))
        fragments, seq = len({tracklet.ref.fragment for tracklet in draft.tracklets}), self._next_seq()
        bookkeeping = Bookkeeping(
            root.fragment, root.tracklet, fragments, day, draft.signature, draft.final_after, final, seq
        )
        by_segment: defaultdict[int, list[DecidedTracklet]] = defaultdict(list)
        for tracklet in draft.tracklets:
            by_segment[self._segments.named(tracklet.segment, tracklet.direction).id].append(tracklet)
        passes = [
            Pass(segment, min(t.start for t in own), max(t.end for t in own), len({t.ref.fragment for t in own}))
            for segment, own in by_segment.items()
        ]
        number = add_trajectory(self._db, built, bookkeeping, passes)
        self._count(number, 1)
        self._longest = max(self._longest, built.end - built.start)
        self.written += 1
        self.fallbacks += "solver_fallback" in built.quality_flags or "not_rectified" in built.quality_flags
        return number

    def _remove(self, number: int) -> None:
        self._count(number, -1)
        note_removal(self._db, number, self._next_seq())
        recheck_partners(self._db, number)
        remove_defects(self._db, number)
        delete_trajectory(self._db, number)

    def _count(self, number: int, sign: int) -> None:
        passes = counted_passes(self._db, number)
        self._tallies[passes[0].day, passes[0].segment, "trajectories"] += sign
        for one in passes:
            self._tallies[one.day, one.segment, "passes"] += sign
            for name in ("joined", "samples", "outliers", "x_score", "y_score", "imputed_s", "driven_s", "judged"):
                self._tallies[one.day, one.segment, name] += sign * getattr(one, name)

    def _next_seq(self) -> int:
        self._seq += 1
        return self._seq
