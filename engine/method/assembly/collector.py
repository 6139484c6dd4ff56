"""Gathers the decisions of one direction into chains, and lets each go when nothing more can join it."""

import heapq
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Generic, Protocol, TypeVar

from engine.method.association.decisions import Decision, WindowDecisions


class Timed(Protocol):
    """What the collector needs to know of a tracklet."""

    @property
    def end(self) -> float: ...
    @property
    def close_window(self) -> int: ...
    @property
    def last_window(self) -> int: ...


_T = TypeVar("_T", bound=Timed)


@dataclass(slots=True)
class Group(Generic[_T]):
    """A chain so far. Its first member is the one that started it."""

    tail: tuple[float, bytes]
    """The end and key of its last-ending member."""
    open_through: int
    members: dict[bytes, tuple[_T, Decision]] = field(default_factory=dict)


class Collector(Generic[_T]):
    """Holds only the open chains. They leave in order of `open_through` and tail, however the calls are spaced."""

    def __init__(self) -> None:
        self.dropped: list[tuple[_T, str]] = []
        """The tracklets judged false, with the reasons. The caller may empty it."""
        self._group_of: dict[bytes, Group[_T]] = {}
        self._due: list[tuple[int, float, bytes]] = []

    def add(self, window_decisions: WindowDecisions, tracklets: Mapping[bytes, _T]) -> None:
        """Take the next window's decisions. `tracklets` has at least those that it decides."""
        for key, decision in window_decisions.decisions.items():
            tracklet = tracklets[key]
            if decision.kind == "dropped":
                self.dropped.append((tracklet, decision.reason))
                continue
            tail = (tracklet.end, key)
            group: Group[_T] = Group(tail, 0) if decision.kind == "start" else self._group_of[decision.parent]
            group.members[key] = (tracklet, decision)
            self._group_of[key] = group
            if tail >= group.tail:
                group.tail = tail
                self._keep_open(group, tracklet.close_window)
        for key, held in window_decisions.held.items():
            if held and key in self._group_of and (group := self._group_of[key]).tail[1] == key:
                self._keep_open(group, group.members[key][0].last_window)

    def complete(self, before: float) -> Iterator[Group[_T]]:
        """The chains that are complete now that every window earlier than `before` has been added."""
        while self._due and self._due[0][0] < before:
            window, _, key = heapq.heappop(self._due)
            group = self._group_of.get(key)
            if group and group.tail[1] == key and group.open_through == window:
                for member in group.members:
                    del self._group_of[member]
                yield group

    def _keep_open(self, group: Group[_T], window: int) -> None:
        group.open_through = window
        heapq.heappush(self._due, (window, *group.tail))
