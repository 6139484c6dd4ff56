"""Compares newly stored trajectories with their neighbours in time, and has the flag `overlap` set on both of a pair.

A stored path never changes, so a pair is found by the check of whichever came later, whatever happens meanwhile.
"""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from engine.live.core.journal import Journal
from engine.live.core.publisher import Publisher
from engine.live.core.tasks import Failure, Task
from engine.method.assembly.overlaps import FRAME_RATE, Collision, Trace, collisions
from engine.store.database import Database, reading
from engine.store.tables.results.overlaps import on_the_road, unchecked
from engine.store.tables.results.trajectories import load_trajectory

_SPAN = 600.0
_AT_ONCE = 10_000
"""One task checks at most so many trajectories, which start within so many seconds."""


class Check(NamedTuple):
    """Some trajectories of one direction, and the time that they cover."""

    trajectories: list[int]
    direction: int
    since: float
    until: float


def check_stored(store: Path, checks: list[Check]) -> list[list[Collision]]:
    with reading(store) as db:
        return [collisions(_traces(db, check)) for check in checks]


def _traces(db: Database, check: Check) -> Iterator[Trace]:
    frames = math.floor(check.since * FRAME_RATE), math.ceil(check.until * FRAME_RATE) + 1
    for number in on_the_road(db, check.direction, check.since, check.until):
        if trajectory := load_trajectory(db, number):
            yield Trace.of(number, trajectory).between(*frames)


class OverlapChecker:
    def __init__(self, db: Database, journal: Journal, publisher: Publisher) -> None:
        self._db = db
        self._journal = journal
        self._publisher = publisher
        self._out: set[int] = set()
        """The directions whose check is out in a task."""

    def next_tasks(self) -> list[Task[Check, list[Collision]]]:
        """One for each direction that has unchecked trajectories, once the last ones have all come back."""
        due = [] if self._out else unchecked(self._db, _SPAN, _AT_ONCE)
        tasks = []
        for direction in {one.direction for one in due}:
            own = [one for one in due if one.direction == direction]
            check = Check([one.id for one in own], direction, own[0].start, max(one.end for one in own))
            tasks.append(Task(check_stored, [check], self._finish))
            self._out.add(direction)
        return tasks

    def _finish(self, checks: list[Check], results: list[list[Collision] | Failure]) -> None:
        (check,), (found,) = checks, results
        self._out.remove(check.direction)
        if isinstance(found, Failure):
            self._journal.write("error", f"some trajectories could not be checked for overlaps: {found.reason}")
        self._publisher.flag_overlaps(check.trajectories, [] if isinstance(found, Failure) else found)
