"""The traffic that one window sees, indexed by time and place."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from engine.method.fitted import FITTED
from engine.method.tracklets.packing import FRAME
from engine.model.parameters import VEHICLE
from engine.model.records import Ints, Records
from engine.runtime.kernels import kernel, subroutine

_CELL = 32.0
"""Feet of road in a cell of the index: about two cars."""
_MOST_CELLS = 1 << 22
"""Bounds the index's memory. On a longer road the cells grow."""
_OUTLIER_SHARE, _MILE = 0.01, 5280.0
POINT = np.dtype([("s", np.float64), ("v", np.float32), ("a", np.float32), ("y", np.float32), ("tracklet", np.int32)])


class Traffic(NamedTuple):
    summaries: Records
    nodes: Records
    offset: Ints
    """Tracklet i's path begins at nodes[offset[i]]."""
    points: Records
    cell_start: NDArray[np.int32]
    """All nodes again, ordered by frame, cell and tracklet. `moves` changes these two in place."""
    first_frame: int
    frames: int
    columns: int
    cell: float
    """Feet of road in a cell."""
    upstream: float
    downstream: float
    """The least and the greatest s that was seen."""
    fitted: Records


def index_traffic(
    summaries: Records, nodes: Records, offset: Ints, span: tuple[float, float], road: tuple[float, float]
) -> Traffic:
    """Index the paths of tracklets between two times, on a road that reaches from one s to another."""
    first_frame = math.floor(span[0] / FRAME)
    frames = max(math.ceil(span[1] / FRAME) - first_frame, 0) + 1
    upstream, downstream = road
    cell = max(_CELL, (downstream - upstream) * frames / _MOST_CELLS)
    columns = int((downstream - upstream) / cell) + 1
    begins = summaries["first_frame"] - first_frame
    count = (np.clip(begins + summaries["frames"], 0, frames) - np.clip(begins, 0, frames)).sum()
    blank = np.empty(count, POINT), np.zeros(frames * columns + 2, np.int32)
    traffic = Traffic(summaries, nodes, offset, *blank, first_frame, frames, columns, cell, *road, FITTED)
    _sort_into_cells(traffic)
    return traffic


def along_the_road(summaries: Records, tracklets: Ints) -> Ints:
    """An order of `tracklets` in which each looks up much the same points as the last, which the CPU's cache still
    has."""
    return np.argsort(summaries["end"]["s"][tracklets])


def ranges(begins: Ints, sizes: Ints) -> Ints:
    """So many numbers from each of `begins` on, all in one row."""
    numbers: Ints = np.repeat(begins + sizes - np.cumsum(sizes), sizes) + np.arange(sizes.sum())
    return numbers


def road_extent(summaries: Records) -> tuple[float, float]:
    """The least and greatest s of the tracklets' ends, but for a few that lie miles from all the others."""
    positions = np.concatenate([summaries["start"]["s"], summaries["end"]["s"]])
    low, high = np.quantile(positions, [_OUTLIER_SHARE, 1 - _OUTLIER_SHARE], method="nearest")
    slack = high - low + _MILE
    near = positions[(positions >= low - slack) & (positions <= high + slack)]
    return float(near.min()), float(near.max())


@subroutine
def column_at(s: float, upstream: float, cell: float, columns: int) -> int:
    cells = (s - upstream) / cell
    return int(min(cells, columns - 1.0)) if cells > 0 else 0


@kernel
def _sort_into_cells(traffic: Traffic) -> None:
    """Fills in `points` and `cell_start`."""
    summaries, nodes, offset, points, cursor, first_frame, frames, columns, width, upstream, _, _ = traffic
    for placing in range(2):  # a counting sort: count, then place
        for tracklet in range(len(summaries)):
            origin, shift, first = (
                summaries[tracklet]["origin"],
                summaries[tracklet]["first_frame"] - first_frame,
                offset[tracklet],
            )
            for n in range(max(0, -shift), min(summaries[tracklet]["frames"], frames - shift)):
                node = nodes[first + n]
                cell = (shift + n) * columns + column_at(origin + node["s"], upstream, width, columns)
                if placing:
                    point = points[cursor[cell + 1]]
                    point["s"], point["v"], point["a"] = origin + node["s"], node["v"], node["a"]
                    point["y"], point["tracklet"] = node["y"], tracklet
                cursor[cell + 2 - placing] += 1
        if not placing:
            for cell in range(1, len(cursor)):
                cursor[cell] += cursor[cell - 1]


@subroutine
def frame_at(time: float) -> int:
    return math.floor(time / FRAME + 0.5)


@subroutine
def points_near(traffic: Traffic, frame: int, low: float, high: float) -> tuple[int, int]:
    """A range of `points` that holds all nodes of `frame` with s from `low` to `high`, and some beside those."""
    row = min(max(frame - traffic.first_frame, 0), traffic.frames - 1)
    left = row * traffic.columns + column_at(low, traffic.upstream, traffic.cell, traffic.columns)
    right = row * traffic.columns + column_at(high, traffic.upstream, traffic.cell, traffic.columns) + 1
    return traffic.cell_start[left], traffic.cell_start[right if row == frame - traffic.first_frame else left]


@subroutine
def position_at(traffic: Traffic, tracklet: int, time: float) -> tuple[float, float, float]:
    """A tracklet's s, speed and y at `time`, carried on at constant speed beyond its ends."""
    summary = traffic.summaries[tracklet]
    n = min(max(frame_at(time) - summary["first_frame"], 0), summary["frames"] - 1)
    node = traffic.nodes[traffic.offset[tracklet] + n]
    return (
        summary["origin"] + node["s"] + node["v"] * (time - (summary["first_frame"] + n) * FRAME),
        node["v"],
        node["y"],
    )


@subroutine
def length_of(summaries: Records, tracklet: int) -> float:
    length: float = summaries[tracklet]["length"]
    return length if math.isfinite(length) else VEHICLE.car_length
