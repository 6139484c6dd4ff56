"""Picks the dirty chains that are worth building, has them rectified, and has each replacement published whole."""

import heapq
import itertools
import math
from collections import deque
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from operator import attrgetter
from typing import TypeAlias

from engine.live.core.build_tasks import build_stored
from engine.live.core.link_stage import Linker
from engine.live.core.publisher import Edition, Publisher
from engine.live.core.replacements import Draft, Replacement
from engine.live.core.tasks import Failure, Task
from engine.method.tracklets.tracklet import WINDOW, window_end
from engine.store.database import Database
from engine.store.tables.association.chains import ChainPlan
from engine.store.tables.association.tracklets import TrackletRef
from engine.store.tables.association.work import (
    RERUN,
    Redo,
    clear_marks,
    dirty_tracklets,
    last_mark,
    postpone,
    redo_fragments,
    rejoinings,
    revisions,
)
from engine.store.tables.results.publishing import Built

TASK_CHAINS = 64
TASK_SECONDS = 8000.0
"""A task has at most so many chains, or about so many seconds of driving."""
_PLANNED_TASKS = 4
"""Chains are planned only so many tasks ahead, so that each is built with its latest tracklets."""
_STRETCHES = 4
"""Dirty tracklets are looked for around so many stretches of stale windows, at either end."""
_EXAMINED_AT_ONCE = 2000
"""The most tracklets that one search looks at, which keeps its transaction short."""
_Marks: TypeAlias = Iterator[tuple[float, int, int, int]]


@dataclass(eq=False)
class _Pending:
    """A replacement whose new trajectories are being made."""

    edition: Edition
    last_mark: int
    """The marks up to this one are dealt with once it is published."""
    needed: int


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
        """Those that lack nothing. They are published together, before the step ends."""
        self._live: deque[Draft] = deque()
        self._background: deque[Draft] = deque()
        """The chains of pending replacements that are in no task yet. Those without a new tracklet are background."""
        self._blocked: set[TrackletRef] = set()
        """Tracklets whose replacement must wait until a pending one is published."""
        self._searches = self._tasks = 0
        self.behind = False
        """Whether the last search left more than a task's worth of chains with new tracklets waiting."""

    def search(self, rerun_cursor: float, settled: Mapping[int, float], revised_by: Mapping[int, float]) -> bool:
        """Begin the replacements that are ripe; those that need no new trajectory are published at once.

        What is due after its direction's time in `settled` has turns of its own, and goes by age whatever its
        direction. Revisions are looked for only up to the time in `revised_by`. Returns whether there is more to look
        at, and room for it.
        """
        settling, flowing, revised = [], [], []
        for direction, linker in self._linkers.items():
            time, unripe = settled[direction], linker.unripe
            settling += self._lists(direction, unripe, -math.inf, time)
            flowing += self._lists(direction, unripe, time, math.inf)
            revised += self._lists(rejoinings(direction), unripe, -math.inf, math.inf)
            revised += self._lists(revisions(direction), unripe, -math.inf, revised_by[direction])
        live = [*settling, heapq.merge(*flowing)]
        either = sorted((one for linker in self._linkers.values() for one in linker.unripe), key=lambda one: one.start)
        for_rerun = self._lists(RERUN, either, -math.inf, rerun_cursor)
        self._searches += 1
        more = self._search(live, math.inf, self._live)
        self.behind = len(self._live) > TASK_CHAINS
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
            tracklets = [draft.tracklets[i] for i in draft.plan.growth.end] if draft.plan.growth else draft.tracklets
            seconds += max(tracklet.end for tracklet in tracklets) - tracklets[0].start
        return Task(build_stored, plans, self._finish) if plans else None

    def _search(self, lists: list[_Marks], until: float, found: deque[Draft]) -> bool:
        """The lists take turns to go first, so that a long one starves no other."""
        first = self._searches % max(len(lists), 1)
        room = _PLANNED_TASKS * TASK_CHAINS
        if 2 * len(found) > room:  # A search first passes over all the marks that are in hand, so it must be worth it.
            return False
        seen: set[TrackletRef] = set()
        reopened, marked = False, last_mark(self._db)
        for _, _, tracklet, fragment in itertools.chain(*lists[first:], *lists[:first]):
            ref = TrackletRef(tracklet, fragment)
            if len(found) >= room or len(seen) >= _EXAMINED_AT_ONCE:
                return len(found) < room
            if ref in seen or ref in self.busy or ref in self._blocked:
                continue
            if self._awaits_guess([ref]):
                continue
            replacement = Replacement(self._db, ref)
            seen |= replacement.refs
            if not (self.busy.isdisjoint(replacement.refs) and self._busy_ids.isdisjoint(replacement.owners)):
                self._blocked |= replacement.refs
            elif self._awaits_guess(replacement.refs):
                continue
            elif (due := self._settles_at(replacement, until)) is not None:
                postpone(self._db, replacement.refs, due)
            elif kept := replacement.to_reopen():
                redo_fragments(self._db, kept, Redo())
                reopened = True
            else:
                found += self._begin(replacement, marked)
        return reopened

    def _awaits_guess(self, refs: Collection[TrackletRef]) -> bool:
        return any(linker.any_undecided(refs) for linker in self._linkers.values())

    def _lists(self, queue: int, unripe: list[range], since: float, until: float) -> list[_Marks]:
        """A queue's dirty tracklets that are due between two times, as one list for each gap between unripe
        stretches."""
        if middle := unripe[_STRETCHES:-_STRETCHES]:
            whole = range(middle[0].start, max(stretch.stop for stretch in middle))
            unripe = [*unripe[:_STRETCHES], whole, *unripe[-_STRETCHES:]]
        lows = itertools.accumulate((window_end(stretch.stop) for stretch in unripe), max, initial=since)
        highs = [*(min(stretch.start * WINDOW, until) for stretch in unripe), until]
        return [
            dirty_tracklets(self._db, queue, low, high) for low, high in zip(lows, highs, strict=True) if low <= high
        ]

    def _settles_at(self, replacement: Replacement, until: float) -> float | None:
        """When to look at it again, if a window or a re-run that has come to `until` is about to change it."""
        dues = []
        for direction, linker in self._linkers.items():
            if tracklets := [tracklet for tracklet in replacement.tracklets if tracklet.direction == direction]:
                first, last = min(one.start_window for one in tracklets), max(one.open_through for one in tracklets)
                if (
                    not all(one.decision for one in tracklets)
                    or not linker.is_ripe(first, last)
                    or window_end(last) > until
                ):
                    dues.append(window_end(last))
        return max(dues, default=None)

    def _begin(self, replacement: Replacement, marked: int) -> list[Draft]:
        """Returns the drafts that need rectifying."""
        drafts = replacement.drafts()
        new = [draft for draft in drafts if draft.signature not in replacement.old]
        new = [replacement.as_growth(draft) if self._is_guessed(draft) else draft for draft in new]
        pending = _Pending(Edition(replacement, drafts, {}), marked, len(new))
        self.busy |= replacement.refs
        self._busy_ids.update(replacement.owners)
        self._pending.update({id(draft.plan): (pending, draft) for draft in new})
        if not new:
            self._ready.append(pending)
        return new

    def _is_guessed(self, draft: Draft) -> bool:
        """Whether a round is yet to revise the chain, so that a rough trajectory will do until then."""
        last = draft.tracklets[-1]
        linker = self._linkers[last.direction]
        return linker.coherent and last.open_through >= linker.stale.stretches[-1].start

    def _finish(self, plans: list[ChainPlan], results: Iterable[Built | Failure]) -> None:
        for plan, result in zip(plans, results, strict=True):
            pending, draft = self._pending.pop(id(plan))
            pending.edition.built[draft.signature] = result
            if len(pending.edition.built) == pending.needed:
                self._ready.append(pending)
        self._publish()

    def _publish(self) -> None:
        if not self._ready:
            return
        ready, self._ready = self._ready, []
        for marked, own in itertools.groupby(ready, attrgetter("last_mark")):
            clear_marks(self._db, [ref for pending in own for ref in pending.edition.replacement.refs], marked)
        self._publisher.replace([pending.edition for pending in ready])
        for pending in ready:
            self.busy -= pending.edition.replacement.refs
            self._busy_ids.difference_update(pending.edition.replacement.owners)
        self._blocked.clear()
