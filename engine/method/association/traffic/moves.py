"""Moves a few tracklets within the index, or takes them out. That costs far less than indexing all of them again."""

import numpy as np

from engine.method.association.traffic.index import POINT, Traffic, column_at
from engine.model.records import Bools, Floats, Ints
from engine.runtime.kernels import kernel, subroutine

_WHOLE_POINT = np.dtype((np.void, POINT.itemsize))
"""numpy would copy a record field by field."""


def remove_points(traffic: Traffic, gone: Bools) -> None:
    """Take the tracklets that are `gone` out of the index. The frames before the first of them cost nothing."""
    row = traffic.summaries["first_frame"][gone].min(initial=traffic.first_frame + traffic.frames) - traffic.first_frame
    starts = traffic.cell_start[max(row, 0) * traffic.columns :]
    points = traffic.points[starts[0] : starts[-1]]
    kept = np.flatnonzero(~gone.take(points["tracklet"]))
    before = np.zeros(len(points) + 1, np.int32)
    before[kept + 1] = 1
    starts[:] = starts[0] + before.cumsum(dtype=np.int32).take(starts - starts[0])
    points.view(_WHOLE_POINT)[: len(kept)] = points.view(_WHOLE_POINT).take(kept)


@kernel
def move_points(traffic: Traffic, tracklets: Ints, old_origins: Floats) -> None:
    """Put the points of `tracklets`, which were indexed at `old_origins`, where their summaries now say."""
    points, cell_start = traffic.points, traffic.cell_start
    for k in range(len(tracklets)):
        tracklet = tracklets[k]
        summary = traffic.summaries[tracklet]
        shift = summary["first_frame"] - traffic.first_frame
        for n in range(max(0, -shift), min(summary["frames"], traffic.frames - shift)):
            node = traffic.nodes[traffic.offset[tracklet] + n]
            old_s, s = old_origins[k] + node["s"], summary["origin"] + node["s"]
            if s == old_s:
                continue
            old_cell, cell = _cell(traffic, shift + n, old_s), _cell(traffic, shift + n, s)
            old = _place(traffic, old_cell, tracklet)
            new = old if cell == old_cell else _place(traffic, cell, tracklet) - (cell > old_cell)
            step = 1 if new > old else -1
            for between in range(old, new, step):
                points[between] = points[between + step]
            for border in range(min(cell, old_cell) + 1, max(cell, old_cell) + 1):
                cell_start[border] += 1 if cell < old_cell else -1
            point = points[new]
            point["s"], point["v"], point["a"], point["y"], point["tracklet"] = (
                s,
                node["v"],
                node["a"],
                node["y"],
                tracklet,
            )


@subroutine
def _cell(traffic: Traffic, row: int, s: float) -> int:
    return row * traffic.columns + column_at(s, traffic.upstream, traffic.cell, traffic.columns)


@subroutine
def _place(traffic: Traffic, cell: int, tracklet: int) -> int:
    """Where a tracklet's point belongs among `points`: those of a cell are in the order of their tracklets."""
    place: int = traffic.cell_start[cell] + 0
    for k in range(place, traffic.cell_start[cell + 1]):
        place += traffic.points[k]["tracklet"] < tracklet
    return place
