"""Finds the chains that have changed and are ready, has them rectified, and publishes each replacement whole."""

import heapq
import itertools
import math
from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from operator import attrgetter
from typing import TypeAlias

from engine.live.core.build_tasks import build_stored
from engine.live.core.link_stage import Linker
from engine.live.core.long_chains import LongChains
from engine.live.core.publisher import Publisher, Rebuild
from engine.live.core.replacements import Draft, Replacement
from engine.live.core.tasks import Failure, Task
from engine.method.tracklets.tracklet import WINDOW, window_end
from engine.store.database import Database
from engine.store.tables.association.chains import ChainPlan
from engine.store.tables.association.tracklets import TrackletRef
from engine.store.tables.association.work import (
    RERUN_QUEUE,
    Redo,
    clear_dirty_entries,
    dirty_tracklets,
    last_dirty_entry,
    membership_queue,
    postpone,
    redo_fragments,
    revision_queue,
)
from engine.store.tables.results.publishing import Built

TASK_CHAINS = 64
TASK_SECONDS = 8000.0
"""A task has at most so many chains, or about so many seconds of driving."""
_PLANNED_TASKS = 4
"""Chains are planned only so many tasks ahead, so that each is built with its latest tracklets."""
REBUILD_PAUSE_SHARE, LONGEST_REBUILD_PAUSE_S = 0.04, 8.0
"""Rectifying costs time in proportion to a chain's duration. So while input flows, a chain that may still grow is not
rebuilt again for this share of its duration, and at most for so many seconds, unless `LongChains` holds it back."""
_STRETCHES = 4
"""Dirty entries are looked for around only the first and the last so many stretches of stale windows."""
_EXAMINED_AT_ONCE = 2000
"""The most tracklets that one search looks at, which keeps its transaction short."""
_Entries: TypeAlias = Iterator[tuple[float, int, int, int]]
"""Dirty entries in order: the due time, the number, the tracklet and the fragment of each."""


@dataclass(eq=False)
class _Pending:
    """A replacement whose new trajectories are being made."""

    rebuild: Rebuild
    last_entry: int
    """The dirty entries up to this one are cleared once it is published."""
    needed: int
    """How many trajectories it needs built."""


class Builder:
    def __init__(self, db: Database, linkers: Mapping[int, Linker], publisher: Publisher) -> None:
        self._db = db
        self._linkers = linkers
        self._publisher = publisher
        self.busy: set[TrackletRef] = set()
        """The tracklets of the pending replacements."""
        self._busy_ids: set[str] = set()
        """The ids that they own."""
        self._pending: dict[int, tuple[_Pending, Draft]] = {}
        """By the `id` of the draft's plan."""
        self._ready: list[_Pending] = []
        """The replacements whose trajectories are all built. They are published together, before the step ends."""
        self._live: deque[Draft] = deque()
        self._background: deque[Draft] = deque()
        """The chains of pending replacements that are in no task yet. Those without a new tracklet are background."""
        self._blocked: set[TrackletRef] = set()
        """Tracklets whose replacement must wait until a pending one is published."""
        self._paused_until: dict[TrackletRef, float] = {}
        """The wall time before which a tracklet's chain is not rebuilt again."""
        self.long_chains = LongChains(db)
        self._now = -math.inf
        self._settled: Mapping[int, float] = {}
        self._searches = self._tasks = 0
        self.behind = False
        """Whether the last search left more than a task's worth of chains with new tracklets waiting."""

    def search(self, now: float, rerun_cursor: float, settled: Mapping[int, float], *, hurry: bool) -> bool:
        """Begin the replacements that are ready. Those that need no new trajectory are published at once.

        `settled` has, for each direction, the time up to which input in order can change nothing. Later chains are
        provisional. Their rebuilding is paused after each build, and a mere revision of one waits, unless `hurry`.
        Returns whether there is more to look at, and room for it.
        """
        self._now, self._settled = now, settled
        self._paused_until = {ref: end for ref, end in self._paused_until.items() if end > now and not hurry}
        self.long_chains.release_due(now)
        finished, provisional, revised = [], [], []
        for direction, linker in self._linkers.items():
            time, stale = settled[direction], linker.stale.stretches
            finished += self._entries(direction, stale, -math.inf, time)
            provisional += self._entries(direction, stale, time, math.inf)
            revised += self._entries(membership_queue(direction), stale, -math.inf, math.inf)
            revised += self._entries(revision_queue(direction), stale, -math.inf, math.inf if hurry else time)
        all_stale = [stretch for linker in self._linkers.values() for stretch in linker.stale.stretches]
        for_rerun = self._entries(RERUN_QUEUE, sorted(all_stale, key=attrgetter("start")), -math.inf, rerun_cursor)
        self._searches += 1
        # Provisional chains are taken oldest first, whatever their direction.
        more = self._search([*finished, heapq.merge(*provisional)], math.inf, self._live)
        self.behind = more or len(self._live) > TASK_CHAINS
        more |= self._search(revised, math.inf, self._background)
        more |= self._search(for_rerun, rerun_cursor, self._background)
        more |= bool(self._ready and self._blocked)
        self._publish()
        return more

    def next_task(self, share: float = 1.0) -> Task[ChainPlan, Built] | None:
        """More chains to rectify, a `share` of a full task. Live work gets three turns for each of the background's."""
        self._tasks += 1
        drafts = (self._live or self._background) if self._tasks % 4 else (self._background or self._live)
        plans: list[ChainPlan] = []
        seconds = 0.0
        while drafts and len(plans) < share * TASK_CHAINS and seconds < share * TASK_SECONDS:
            draft = drafts.popleft()
            plans.append(draft.plan)
            seconds += _duration(draft)
        return Task(build_stored, plans, self._finish) if plans else None

    def _search(self, lists: list[_Entries], until: float, found: deque[Draft]) -> bool:
        """Add the chains of these dirty entries to `found`. The lists take turns to go first, so that none starves."""
        first = self._searches % max(len(lists), 1)
        room = _PLANNED_TASKS * TASK_CHAINS
        if 2 * len(found) > room:  # A search must skip all the entries that are being built, so wait for more room.
            return False
        seen: set[TrackletRef] = set()
        thawed, last_entry = False, last_dirty_entry(self._db)
        for entry_due, entry, tracklet, fragment in itertools.chain(*lists[first:], *lists[:first]):
            ref = TrackletRef(tracklet, fragment)
            if len(found) >= room or len(seen) >= _EXAMINED_AT_ONCE:
                return len(found) < room
            if ref in seen or ref in self.busy or ref in self._blocked or ref in self._paused_until:
                continue
            if until == math.inf and self.long_chains.absorb(ref, entry, entry_due, self._now):
                continue
            replacement = Replacement(self._db, ref)
            seen |= replacement.refs
            if not (self.busy.isdisjoint(replacement.refs) and self._busy_ids.isdisjoint(replacement.owners)):
                self._blocked |= replacement.refs
            elif pauses := [self._paused_until[one] for one in replacement.refs if one in self._paused_until]:
                self._paused_until |= dict.fromkeys(replacement.refs, max(pauses))
            elif (due := self._ready_at(replacement, until)) is not None:
                postpone(self._db, replacement.refs, due)
            elif replacement.to_thaw:
                redo_fragments(self._db, replacement.to_thaw, Redo())
                thawed = True
            else:
                found += self._begin(replacement, last_entry)
        return thawed

    def _entries(self, queue: int, stale: list[range], since: float, until: float) -> list[_Entries]:
        """A queue's entries that are due between two times, as one list for each gap between stale windows."""
        if middle := stale[_STRETCHES:-_STRETCHES]:
            whole = range(middle[0].start, max(stretch.stop for stretch in middle))
            stale = [*stale[:_STRETCHES], whole, *stale[-_STRETCHES:]]
        lows = itertools.accumulate((window_end(stretch.stop) for stretch in stale), max, initial=since)
        highs = [*(min(stretch.start * WINDOW, until) for stretch in stale), until]
        return [
            dirty_tracklets(self._db, queue, low, high) for low, high in zip(lows, highs, strict=True) if low <= high
        ]

    def _ready_at(self, replacement: Replacement, until: float) -> float | None:
        """None if it is ready to be built. Otherwise the event time at which to look at it again.

        It is not ready while one of its windows is stale, or lies beyond `until`, where a re-run has yet to come.
        """
        dues = []
        for direction, linker in self._linkers.items():
            if tracklets := [tracklet for tracklet in replacement.tracklets if tracklet.direction == direction]:
                first, last = min(one.start_window for one in tracklets), max(one.open_through for one in tracklets)
                undecided = not all(one.decision for one in tracklets)
                if undecided or linker.stale.any_between(first, last) or window_end(last) > until:
                    dues.append(window_end(last))
        return max(dues, default=None)

    def _begin(self, replacement: Replacement, last_entry: int) -> list[Draft]:
        """Returns the drafts that need rectifying."""
        drafts = replacement.drafts()
        new = [draft for draft in drafts if draft.signature not in replacement.old]
        pending = _Pending(Rebuild(replacement, drafts, {}), last_entry, len(new))
        self.long_chains.release(replacement.refs)
        self.busy |= replacement.refs
        self._busy_ids.update(replacement.owners)
        for draft in new:
            self._pending[id(draft.plan)] = pending, draft
            self._pause(draft)
        if not new:
            self._ready.append(pending)
        return new

    def _pause(self, draft: Draft) -> None:
        root = draft.tracklets[0]
        if window_end(max(one.open_through for one in draft.tracklets)) > self._settled[root.direction]:
            duration = _duration(draft)
            seconds = REBUILD_PAUSE_SHARE * duration
            self._paused_until[root.ref] = self._now + min(seconds, LONGEST_REBUILD_PAUSE_S)
            self.long_chains.hold(draft, duration, self._now + seconds)

    def _finish(self, plans: list[ChainPlan], results: Iterable[Built | Failure]) -> None:
        for plan, result in zip(plans, results, strict=True):
            pending, draft = self._pending.pop(id(plan))
            pending.rebuild.built[draft.signature] = result
            if len(pending.rebuild.built) == pending.needed:
                self._ready.append(pending)
        self._publish()

    def _publish(self) -> None:
        if not self._ready:
            return
        ready, self._ready = self._ready, []
        for last_entry, own in itertools.groupby(ready, attrgetter("last_entry")):
            clear_dirty_entries(
                self._db, [ref for pending in own for ref in pending.rebuild.replacement.refs], last_entry
            )
        self._publisher.replace([pending.rebuild for pending in ready])
        for pending in ready:
            self.busy -= pending.rebuild.replacement.refs
            self._busy_ids.difference_update(pending.rebuild.replacement.owners)
        self._blocked.clear()


def _duration(draft: Draft) -> float:
    return max(tracklet.end for tracklet in draft.tracklets) - draft.tracklets[0].start
