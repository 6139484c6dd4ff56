"""Work that the core hands out, to be done in any process and handed back in any order, or never."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Generic, NamedTuple, TypeVar

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


class Failure(NamedTuple):
    """The result for an item that cannot be done."""

    reason: str


@dataclass(frozen=True)
class Task(Generic[_Item, _Result]):
    work: Callable[[Path, list[_Item]], list[_Result]]
    """Given the store's folder, it makes one result for each item. It only reads the store."""
    items: list[_Item]
    finish: Callable[[list[_Item], list[_Result | Failure]], None]

    def halves(self) -> list["Task[_Item, _Result]"]:
        """The same work in two tasks, to find the one item that makes it fail."""
        middle = len(self.items) // 2
        return [replace(self, items=part) for part in (self.items[:middle], self.items[middle:])]
