"""Where lanes begin and end, as at ramps: places that one lane's traffic never passes, while that of others does."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from engine.method.association.traffic.index import Traffic, column_at
from engine.model.parameters import ROAD
from engine.model.records import Bools, Floats, Record, Records
from engine.runtime.kernels import kernel, subroutine

_CELL_ALONG, _CELL_ACROSS = 25.0, 3.0
_MOST_COLUMNS, _ROWS = 1 << 13, 128
"""Bound the map's memory: it covers 39 miles at that size, and 384 ft across before it wraps round."""
_HALF_LANE = 2
"""Cells either way across the road that count as one lane."""
_EXPECTED, _DESERTED = 5.0, 0.1
"""A lane is deserted where it has under this share of its usual traffic, if that would be at least so many vehicles."""
_DESERTED_CELLS, _OWN_CELLS = 2, 3
"""So many cells in a row must be deserted. A lane's usual traffic is also taken from a few on the other side."""
_IN_VIEW = 0.2
"""The view ends where less than this share of the local traffic is seen. A few tracks run on beyond any view."""
_PROBE_FEET = 150
"""A ramp's lane is longer than this."""
_FURTHEST = 600.0
"""Feet that are searched. A vehicle is seldom lost for longer."""


class Passages(NamedTuple):
    """How many tracklets pass each place along the road: in each lane, and in all."""

    lane: NDArray[np.int32]
    road: NDArray[np.int32]
    upstream: float
    cell: float


def count_passages(traffic: Traffic, moving: Bools) -> Passages:
    cell = max(_CELL_ALONG, (traffic.downstream - traffic.upstream) / _MOST_COLUMNS)
    columns = int((traffic.downstream - traffic.upstream) / cell) + 1
    passed = np.zeros((_ROWS, columns), np.int32)
    _count_in_cells(traffic, moving, cell, passed)
    lane = passed + sum(np.roll(passed, rows, axis=0) for rows in range(-_HALF_LANE, _HALF_LANE + 1) if rows)
    return Passages(lane, passed.sum(axis=0, dtype=np.int32), traffic.upstream, cell)


@kernel
def _count_in_cells(traffic: Traffic, moving: Bools, cell: float, passed: NDArray[np.int32]) -> None:
    """Each node counts for the cells of its row that its tracklet has reached since the node before."""
    columns = passed.shape[1]
    for tracklet in range(len(traffic.summaries)):
        if not moving[tracklet]:
            continue
        origin, first = traffic.summaries[tracklet]["origin"], traffic.offset[tracklet]
        ahead = column_at(origin, traffic.upstream, cell, columns) + 1
        for n in range(first, first + traffic.summaries[tracklet]["frames"]):
            node = traffic.nodes[n]
            row, own = passed[_row(node["y"])], column_at(origin + node["s"], traffic.upstream, cell, columns)
            if ahead < columns:
                row[ahead] += 1
                ahead = max(ahead, own + 1)
                if ahead < columns:
                    row[ahead] -= 1
    for row_number in range(_ROWS):  # So far these are the differences between a cell and the one before.
        for column in range(1, columns):
            passed[row_number, column] += passed[row_number, column - 1]


def lane_room(counts: Passages, chains: Records) -> tuple[Floats, Floats]:
    """For each chain, the feet of its lane before its start and after its end. Infinite if the lane goes on."""
    before, after = np.empty(len(chains)), np.empty(len(chains))
    _measure_rooms(counts, chains, before, after)
    return before, after


def view_around(counts: Passages, first: Floats, last: Floats) -> tuple[Floats, Floats]:
    """The s at which the local field of view begins and ends, around each stretch from `first` to `last`."""
    begins, ends = np.empty(len(first)), np.empty(len(first))
    _measure_views(counts, first.copy(), last.copy(), begins, ends)
    return begins, ends


@kernel
def _measure_views(counts: Passages, first: Floats, last: Floats, begins: Floats, ends: Floats) -> None:
    columns = len(counts.road)
    for k in range(len(first)):
        low = column_at(min(first[k], last[k]), counts.upstream, counts.cell, columns)
        high = column_at(max(first[k], last[k]), counts.upstream, counts.cell, columns)
        own = 1
        for column in range(low, min(high + 2, columns)):
            own = max(own, counts.road[column])
        # A tracklet is counted from the cell after its first, so the view begins one cell before the counts do.
        while low > 0 and counts.road[low] > _IN_VIEW * own:
            low -= 1
        while high + 1 < columns and counts.road[high + 1] > _IN_VIEW * own:
            high += 1
        begins[k], ends[k] = counts.upstream + (low + 0.5) * counts.cell, counts.upstream + (high + 0.5) * counts.cell


@kernel
def _measure_rooms(counts: Passages, chains: Records, before: Floats, after: Floats) -> None:
    for k in range(len(chains)):
        start, end = chains[k]["start"], chains[k]["end"]
        before[k], after[k] = _room(counts, start["s"], start["y"], -1), _room(counts, end["s"], end["y"], 1)


@subroutine
def ramp_between(counts: Passages, state: Record, s: float) -> bool:
    """Whether the vehicle's lane, or one beside it, ends on the way from its `state` to `s`, in either direction."""
    way, feet = 1 if s > state["s"] else -1, abs(s - state["s"]) - _DESERTED_CELLS * counts.cell
    for lane in range(-1, 2):
        for driven in range(0, int(feet), _PROBE_FEET):
            if driven + _room(counts, state["s"] + way * driven, state["y"] + lane * ROAD.lane_width, way) < feet:
                return True
    return False


@subroutine
def _room(counts: Passages, s: float, y: float, way: int) -> float:
    own, row = column_at(s, counts.upstream, counts.cell, len(counts.road)), _row(y)
    usual, deserted = 0.0, 0
    for step in range(-_OWN_CELLS, int(_FURTHEST / counts.cell)):
        column = own + way * step
        if not (0 <= column < len(counts.road) and counts.road[column]):
            continue
        expected = usual * counts.road[column]
        deserted = deserted + 1 if expected >= _EXPECTED and counts.lane[row, column] < _DESERTED * expected else 0
        if deserted >= _DESERTED_CELLS:
            return max(step - _DESERTED_CELLS, 0) * counts.cell
        if step <= _OWN_CELLS:
            usual = max(usual, counts.lane[row, column] / (counts.road[column] + _EXPECTED))
    return math.inf


@subroutine
def _row(y: float) -> int:
    return math.floor(y / _CELL_ACROSS) % _ROWS
