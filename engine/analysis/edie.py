"""The time that vehicles spend and the distance that they cover in each cell of a grid in time and space.

Edie (1963) defines density as that time over the cell's area, flow as that distance over it, and speed as their ratio.
"""

import math

import numpy as np

from engine.analysis.path_spool import Steps
from engine.model.records import Floats, Ints
from engine.protocol.pictures import Box


def time_and_distance(
    steps: Steps, direction: int, box: Box, cell: tuple[float, float], shape: tuple[int, int]
) -> Floats:
    """The seconds spent and the feet covered in each cell, with shape (2, cells in time, cells along x).

    The grid starts at the box's corner. Each step is divided exactly where it crosses a cell's edge or leaves the box.
    """
    (cell_s, cell_ft), (times, places) = cell, shape
    t0, t1 = (steps.t0 - box.t0) / cell_s, (steps.t1 - box.t0) / cell_s
    x0, pace = (steps.x0 - box.x0) / cell_ft, (steps.x1 - steps.x0) / cell_ft / (t1 - t0)

    step, row, begin, end = _cut(t0, t1, min((box.t1 - box.t0) / cell_s, times))
    here, there = (x0[step] + pace[step] * (time - t0[step]) for time in (begin, end))
    across = min((box.x1 - box.x0) / cell_ft, places)
    part, column, low, high = _cut(np.minimum(here, there), np.maximum(here, there), across)
    moved = (there - here)[part]
    share = np.divide(high - low, np.abs(moved), out=np.ones(len(part)), where=moved != 0)

    index = row[part] * places + column
    amounts = share * (end - begin)[part] * cell_s, share * moved * direction * cell_ft
    return np.array([np.bincount(index, amount, times * places).reshape(shape) for amount in amounts], float)


def _cut(low: Floats, high: Floats, limit: float) -> tuple[Ints, Ints, Floats, Floats]:
    """Divide intervals at the whole numbers. Returns each part between 0 and `limit`: its interval, cell and ends."""
    cells, high = math.ceil(limit), np.minimum(high, limit)
    first = np.where(low < limit, np.floor(low).clip(0), cells).astype(np.int64)
    last = np.floor(high).clip(-1, cells - 1).astype(np.int64)
    counts = np.maximum(last - first + 1, 0)
    interval = np.repeat(np.arange(len(low)), counts)
    cell = np.arange(len(interval)) + (first - counts.cumsum() + counts)[interval]
    return interval, cell, np.maximum(low[interval], cell), np.minimum(high[interval], cell + 1)
