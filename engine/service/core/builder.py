"""Picks the dirty chains that are worth building, has them rectified, and publishes them replacement by replacement."""

import itertools
import math
from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from engine.preparation.track import WINDOW
from engine.service.core.dirty import RERUN, last_mark, window_end
from engine.service.core.linker import Linker
from engine.service.core.publisher import Built, Publisher
from engine.service.core.replacements import Draft, Replacement, gather
from engine.service.core.tasks import Failure, Task
from engine.store.chains import ChainPlan, fill_chain
from engine.store.database import Database, reading

TASK_CHAINS = 64
TASK_SECONDS = 8000.0
"""A task has at most so many chains, or about so many seconds of driving."""
_PLANNED_AHEAD = 1500
_EXAMINED_AT_ONCE = 2000
_PAGE = 256


def build_stored(store: Path, plans: list[ChainPlan]) -> list[Built]:
    from engine.pipeline.assemble import assemble  # Loads numba.

    with reading(store) as db:
        chains = [fill_chain(db, plan) for plan in plans]
    return [Built.of(trajectory) for trajectory in assemble(chains)]


@dataclass(eq=False)
class _Pending:
    """A replacement whose new trajectories are being made."""

    replacement: Replacement
    drafts: list[Draft]
    mark: int
    missing: int
    built: dict[bytes, Built | Failure] = field(default_factory=dict)


class Builder:
    def __init__(self, db: Database, linkers: Mapping[int, Linker], publisher: Publisher) -> None:
        self._db = db
        self._linkers = linkers
        self._publisher = publisher
        self.busy: set[int] = set()
        """The fragments of the pending replacements."""
        self._pending: dict[int, tuple[_Pending, Draft]] = {}
        """By the chain's first fragment."""
        self._live: deque[Draft] = deque()
        self._rerun: deque[Draft] = deque()
        """The chains of pending replacements that are in no task yet."""
        self._blocked: set[int] = set()
        """Fragments whose replacement must wait until a pending one is published."""
        self._searches = self._tasks = 0

    def search(self, rerun_cursor: float) -> bool:
        """Begin the replacements that are ripe; those that need no new trajectory are published at once.

        Returns whether there is more to look at, and room for it.
        """
        stale_from = [linker.stale[0] * WINDOW for linker in self._linkers.values() if linker.stale]
        rerun_marks = self._marks(RERUN, -math.inf, min([rerun_cursor, *stale_from]), "ASC")
        more = self._search(self._live_marks(), math.inf, self._live, _PLANNED_AHEAD)
        return self._search(rerun_marks, rerun_cursor, self._rerun, 4 * TASK_CHAINS) or more

    def next_task(self) -> Task[ChainPlan, Built] | None:
        """More chains to rectify. Live work and a re-run take turns."""
        self._tasks += 1
        drafts = (self._live or self._rerun) if self._tasks % 3 else (self._rerun or self._live)
        plans: list[ChainPlan] = []
        seconds = 0.0
        while drafts and len(plans) < TASK_CHAINS and seconds < TASK_SECONDS:
            draft = drafts.popleft()
            plans.append(draft.plan)
            seconds += max(node.end for node in draft.nodes) - draft.nodes[0].start
        return Task(build_stored, plans, self._finish) if plans else None

    def _search(self, fragments: Iterator[int], until: float, found: deque[Draft], room: int) -> bool:
        seen: set[int] = set()
        for fragment in fragments:
            if len(found) >= room or len(seen) >= _EXAMINED_AT_ONCE:
                return len(found) < room
            if fragment not in seen and fragment not in self.busy and fragment not in self._blocked:
                replacement = gather(self._db, fragment)
                seen |= replacement.fragments
                if not replacement.fragments.isdisjoint(self.busy):
                    self._blocked |= replacement.fragments
                elif self._ripe(replacement, until):
                    found += self._begin(replacement)
        return False

    def _live_marks(self) -> Iterator[int]:
        """The dirty fragments that no stale window is known to stand before. The queues take turns to go first."""
        queues = []
        for direction, linker in self._linkers.items():
            if linker.stale:
                queues.append(self._marks(direction, -math.inf, linker.stale[0] * WINDOW, "ASC"))
                queues.append(self._marks(direction, window_end(linker.stale[-1] + 1), math.inf, "DESC"))
            else:
                queues += [self._marks(direction, -math.inf, math.inf, order) for order in ("ASC", "DESC")]
        self._searches += 1
        first = self._searches % len(queues)
        return itertools.chain(*queues[first:], *queues[:first])

    def _marks(self, lane: int, low: float, high: float, order: str) -> Iterator[int]:
        """A page at a time, since the table changes meanwhile."""
        query = f"""SELECT due, seq, fragment FROM dirty WHERE lane = ? AND due BETWEEN ? AND ?
                    AND (due, seq) {">" if order == "ASC" else "<"} (?, ?) ORDER BY due {order}, seq {order} LIMIT ?"""
        after = (low, 0) if order == "ASC" else (high, math.inf)
        while rows := self._db.execute(query, (lane, low, high, *after, _PAGE)).fetchall():
            yield from (fragment for _, _, fragment in rows)
            after = rows[-1][:2]
            low, high = (after[0], high) if order == "ASC" else (low, after[0])

    def _ripe(self, replacement: Replacement, until: float) -> bool:
        """Whether no stale window, and no re-run beyond `until`, is about to change it. If one is, it is put off."""
        due = -math.inf
        for direction, linker in self._linkers.items():
            if nodes := [node for node in replacement.nodes if node.direction == direction]:
                first, last = min(node.start_window for node in nodes), max(node.open_through for node in nodes)
                if linker.any_stale(first, last) or window_end(last) > until:
                    due = max(due, window_end(last))
        if due > -math.inf:
            self._db.executemany(
                "UPDATE dirty SET due = ?1 WHERE fragment = ?2 AND due != ?1",
                [(due, one) for one in replacement.fragments],
            )
        return due == -math.inf

    def _begin(self, replacement: Replacement) -> list[Draft]:
        """Returns the drafts that need rectifying."""
        drafts = replacement.drafts()
        new = [draft for draft in drafts if draft.signature not in replacement.old]
        pending = _Pending(replacement, drafts, last_mark(self._db), len(new))
        if not new:
            self._publish(pending)
            return []
        self.busy |= replacement.fragments
        self._pending.update({draft.nodes[0].fragment: (pending, draft) for draft in new})
        return new

    def _finish(self, plans: list[ChainPlan], results: Iterable[Built | Failure]) -> None:
        for plan, result in zip(plans, results, strict=True):
            pending, draft = self._pending.pop(plan.parts[0].fragment)
            pending.built[draft.signature] = result
            if len(pending.built) == pending.missing:
                self.busy -= pending.replacement.fragments
                self._blocked.clear()
                self._publish(pending)

    def _publish(self, pending: _Pending) -> None:
        self._publisher.replace(pending.replacement, pending.drafts, pending.built)
        self._db.executemany(
            "DELETE FROM dirty WHERE fragment = ? AND seq <= ?",
            [(one, pending.mark) for one in pending.replacement.fragments],
        )
