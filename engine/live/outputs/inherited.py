"""Decides when a document that an output holds, and the store does not, may be removed.

Such a document is an earlier store's, or of a day that this one has pruned, and may be the only copy of its vehicle.
It stays until the store has published what takes its place.
"""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from engine.live.outputs.output import slot_of
from engine.store.database import Database
from engine.store.tables.results.changes import has_published, is_pruned, successor_start

SLOT_S = 300
"""Every time zone's midnight is the start of a slot."""
_REACH_S = 900
"""A trajectory starts at most so long before or after a document that it replaces."""
_CACHED_SLOTS = 50


class Document(NamedTuple):
    key: Any
    """What the output finds it by."""
    name: str
    start: float
    end: float
    fragments: list[str]


class Inherited:
    """Remembers such documents by time slot, so that the output is read only once."""

    def __init__(self) -> None:
        self._slots: dict[int, list[Document]] = {}

    def take_replaced(
        self, db: Database, slots: Iterable[int], through: int, read: Callable[[int], Iterable[Document]]
    ) -> list[Document]:
        """Those in `slots` that the store's changes up to `through` replace. `read` gives a slot's documents."""
        replaced = []
        for slot in slots:
            documents, waiting = self._slots.pop(slot) if slot in self._slots else read(slot), []
            for one in documents:
                start = successor_start(db, one.name, one.start, one.end, through)
                if start is None and not _is_taken_over(db, one, through):
                    waiting.append(one)
                elif start != one.start:  # Otherwise the store has written over it.
                    replaced.append(one)
            self._slots[slot] = waiting
        self._slots = dict(list(self._slots.items())[-_CACHED_SLOTS:])
        return replaced


def slots_around(starts: Iterable[float]) -> set[int]:
    """The slots of the documents that trajectories with these first times may replace."""
    slots = {slot_of(start, SLOT_S) for start in starts}
    return {near for slot in slots for near in range(slot - _REACH_S, slot + _REACH_S + 1, SLOT_S)}


def _is_taken_over(db: Database, document: Document, through: int) -> bool:
    """Whether each of its fragments is in one of the store's trajectories, or has been judged false."""
    if is_pruned(db, document.start) or not document.fragments:
        return False
    return all(has_published(db, name, document.start, document.end, through) for name in document.fragments)
