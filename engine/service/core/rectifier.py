"""Picks the dirty chains that are worth building, has them rectified, and publishes them swap by swap."""

import itertools
import math
import sqlite3
from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from engine.association.records import WINDOW
from engine.service.core.dirty import RERUN, last_mark, window_end
from engine.service.core.master import Master
from engine.service.core.publisher import Built, Publisher
from engine.service.core.swaps import Draft, Swap, gather
from engine.service.core.tasks import Failure, Task
from engine.store.chains import Plan, fill_chain
from engine.store.database import reading

TASK_CHAINS = 64
TASK_SECONDS = 8000.0
"""A task has at most so many chains, or about so many seconds of driving."""
_EXAMINED_AT_ONCE = 4000
_PAGE = 256


def build_stored(store: Path, plans: list[Plan]) -> list[Built]:
    from engine.pipeline.assemble import assemble  # Loads numba.

    with reading(store) as db:
        chains = [fill_chain(db, plan) for plan in plans]
    return [Built.of(trajectory) for trajectory in assemble(chains)]


@dataclass(eq=False)
class _Pending:
    """A swap whose new trajectories are being made."""

    swap: Swap
    drafts: list[Draft]
    mark: int
    missing: int
    built: dict[bytes, Built | Failure] = field(default_factory=dict)


class Rectifier:
    def __init__(self, db: sqlite3.Connection, masters: Mapping[int, Master], publisher: Publisher) -> None:
        self._db = db
        self._masters = masters
        self._publisher = publisher
        self.busy: set[int] = set()
        """The fragments of the pending swaps."""
        self._pending: dict[int, tuple[_Pending, Draft]] = {}
        """By the chain's first fragment."""
        self._unassigned: deque[Draft] = deque()
        self._turn = 0
        self.unfinished = False
        """Whether the last search gave up before it had seen every dirty fragment."""

    def next_task(self, rerun_cursor: float) -> Task[Plan, Built] | None:
        """More chains to rectify. Swaps that need no new trajectory are published on the way."""
        self._search(rerun_cursor)
        plans: list[Plan] = []
        seconds = 0.0
        while self._unassigned and len(plans) < TASK_CHAINS and seconds < TASK_SECONDS:
            draft = self._unassigned.popleft()
            plans.append(draft.plan)
            seconds += _seconds(draft)
        return Task(build_stored, plans, self._finish) if plans else None

    def _search(self, rerun_cursor: float) -> None:
        seen: set[int] = set()
        seconds = sum(map(_seconds, itertools.islice(self._unassigned, TASK_CHAINS)))
        self.unfinished = True
        for fragment, lane in self._due(rerun_cursor):
            if len(self._unassigned) >= TASK_CHAINS or seconds >= TASK_SECONDS or len(seen) >= _EXAMINED_AT_ONCE:
                return
            if fragment in seen or fragment in self.busy:
                continue
            swap = gather(self._db, fragment)
            if swap.fragments.isdisjoint(self.busy) and self._ripe(swap, rerun_cursor if lane == RERUN else math.inf):
                seconds += sum(map(_seconds, self._begin(swap)))
            seen |= swap.fragments
        self.unfinished = False

    def _due(self, rerun_cursor: float) -> Iterator[tuple[int, int]]:
        """The dirty fragments that no stale window is known to stand before. The queues take turns to go first."""
        stale_from = [master.stale[0] * WINDOW for master in self._masters.values() if master.stale]
        queues = [self._marks(RERUN, -math.inf, min([rerun_cursor, *stale_from]), "ASC")]
        for direction, master in self._masters.items():
            if master.stale:
                queues.append(self._marks(direction, -math.inf, master.stale[0] * WINDOW, "ASC"))
                queues.append(self._marks(direction, window_end(master.stale[-1] + 1), math.inf, "DESC"))
            else:
                queues += [self._marks(direction, -math.inf, math.inf, order) for order in ("ASC", "DESC")]
        self._turn = (self._turn + 1) % len(queues)
        return itertools.chain(*queues[self._turn :], *queues[: self._turn])

    def _marks(self, lane: int, low: float, high: float, order: str) -> Iterator[tuple[int, int]]:
        """A page at a time, since the table changes meanwhile."""
        query = f"""SELECT due, seq, fragment FROM dirty WHERE lane = ? AND due BETWEEN ? AND ?
                    AND (due, seq) {">" if order == "ASC" else "<"} (?, ?) ORDER BY due {order}, seq {order} LIMIT ?"""
        after = (low, 0) if order == "ASC" else (high, math.inf)
        while rows := self._db.execute(query, (lane, low, high, *after, _PAGE)).fetchall():
            yield from ((fragment, lane) for _, _, fragment in rows)
            after = rows[-1][:2]
            low, high = (after[0], high) if order == "ASC" else (low, after[0])

    def _ripe(self, swap: Swap, until: float) -> bool:
        """Whether no stale window, and no re-run beyond `until`, is about to change it. If one is, it is put off."""
        due = -math.inf
        for direction, master in self._masters.items():
            if nodes := [node for node in swap.nodes if node.direction == direction]:
                first, last = min(node.start_window for node in nodes), max(node.open_through for node in nodes)
                if master.any_stale(first, last) or window_end(last) > until:
                    due = max(due, window_end(last))
        if due > -math.inf:
            self._db.executemany(
                "UPDATE dirty SET due = ?1 WHERE fragment = ?2 AND due != ?1", [(due, one) for one in swap.fragments]
            )
        return due == -math.inf

    def _begin(self, swap: Swap) -> list[Draft]:
        """Returns the drafts that need rectifying."""
        drafts = swap.drafts()
        new = [draft for draft in drafts if draft.signature not in swap.old]
        pending = _Pending(swap, drafts, last_mark(self._db), len(new))
        if not new:
            self._publish(pending)
            return []
        self.busy |= swap.fragments
        self._pending.update({draft.nodes[0].fragment: (pending, draft) for draft in new})
        self._unassigned += new
        return new

    def _finish(self, plans: list[Plan], results: Iterable[Built | Failure]) -> None:
        for plan, result in zip(plans, results, strict=True):
            pending, draft = self._pending.pop(plan.parts[0].fragment)
            pending.built[draft.signature] = result
            if len(pending.built) == pending.missing:
                self.busy -= pending.swap.fragments
                self._publish(pending)

    def _publish(self, pending: _Pending) -> None:
        self._publisher.swap(pending.swap, pending.drafts, pending.built)
        self._db.executemany(
            "DELETE FROM dirty WHERE fragment = ? AND seq <= ?", [(one, pending.mark) for one in pending.swap.fragments]
        )


def _seconds(draft: Draft) -> float:
    return max(node.end for node in draft.nodes) - draft.nodes[0].start
