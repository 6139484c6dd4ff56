"""Tracklets and their decisions as columns of arrays.

Tens of thousands of tracklets may be in reach of a window, and each is in reach of about ten. Reading a Python object
costs more than most of what a window does with it, so a batch of windows reads each once, into a table that all its
windows share.
"""

import itertools
from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from engine.method.association.decisions import Decision
from engine.method.tracklets.packing import NODE, SUMMARY
from engine.method.tracklets.tracklet import Tracklet
from engine.model.reasons import DropReason
from engine.model.records import Ints


class TrackletTable(Collection[Tracklet]):
    """A row for each of some tracklets of one direction. It keeps the decisions that it has read, so those must
    stay."""

    def __init__(self, tracklets: Iterable[Tracklet]) -> None:
        self.tracklets = list(tracklets)
        count, column = len(self.tracklets), _columns(Tracklet, self.tracklets)
        self.keys: tuple[bytes, ...] = column["key"]
        self.first_window, self.start_window, self.close_window, self.last_window = (
            np.fromiter(column[f"{name}_window"], np.int64, count) for name in ("first", "start", "close", "last")
        )
        self.discarded = np.fromiter(map(bool, column["discarded"]), bool, count)
        numbers = dict(zip(set(column["segment"]), itertools.count()))
        self.segment = np.fromiter(map(numbers.__getitem__, column["segment"]), np.int64, count)
        self.summaries = np.frombuffer(bytearray().join(column["summary"]), SUMMARY)
        self.nodes = np.frombuffer(bytearray().join(column["path"]), NODE)
        self.end, self._frames = self.summaries["end"]["t"].copy(), self.summaries["frames"].copy()
        self.offset = np.cumsum(self._frames) - self._frames
        """Each tracklet's first row in `nodes`."""
        self._in_order = np.lexsort((np.array(self.keys, bytes), self.end))
        self._row_of = dict(zip(self.keys, itertools.count()))

        self._read = self.discarded.copy()
        self.parent = np.full(count, -1)
        """This and the following tell of the decisions that have been read. -1 where there is none in the table."""
        self.dropped, self.clutter = self.discarded.copy(), np.zeros(count, bool)
        self.gap_paths = np.empty(count, object)

    def __len__(self) -> int:
        return len(self.tracklets)

    def __iter__(self) -> Iterator[Tracklet]:
        return iter(self.tracklets)

    def __contains__(self, tracklet: object) -> bool:
        return tracklet in self.tracklets

    def in_reach(self, window: int) -> Ints:
        """The rows that `window` sees, in order of end time and key."""
        return self._in_order[((self.first_window <= window) & (window <= self.last_window))[self._in_order]]

    def keys_of(self, rows: Ints) -> list[bytes]:
        return list(map(self.keys.__getitem__, rows.tolist()))

    def read_decisions(self, rows: Ints, decided: Mapping[bytes, Decision]) -> None:
        """Have the decisions on `rows` in the table. Each is read only the first time that it is asked for."""
        rows = np.sort(rows[~self._read[rows]])
        column = _columns(Decision, map(decided.__getitem__, self.keys_of(rows)))
        self._read[rows] = True
        self.parent[rows] = np.fromiter(map(self._row_of.get, column["parent"], itertools.repeat(-1)), np.int64)
        self.dropped[rows] = np.fromiter(map("dropped".__eq__, column["kind"]), bool)
        self.clutter[rows] = np.fromiter(map(DropReason.STATIC_CLUTTER.__eq__, column["reason"]), bool)
        self.gap_paths[rows] = column["pseudo_measurements"]


def _columns(kind: type[Tracklet | Decision], rows: Iterable[tuple[Any, ...]]) -> dict[str, tuple[Any, ...]]:
    return dict(itertools.zip_longest(kind._fields, zip(*rows, strict=True), fillvalue=()))  # type: ignore[arg-type]
