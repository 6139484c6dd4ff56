"""Flow, density and speed on a regular grid, computed and written a block of time at a time to bound memory."""

import math
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from engine.analysis.coverage import Coverage
from engine.analysis.edie import time_and_distance
from engine.analysis.path_spool import SpooledTraffic
from engine.io.writers.table_files import write_table
from engine.model.errors import SettingError
from engine.model.records import Floats
from engine.model.text import printable
from engine.protocol.pictures import Box

MILE, HOUR = 5280.0, 3600.0
_SLAB_CELLS = 200_000
_SLIVER = 1e-6
"""The share of a cell below which traffic in it is only rounding."""
_UNITS = {
    **dict.fromkeys(("from_ft", "to_ft", "at_ft"), "ft"),
    **dict.fromkeys(("from_time", "seconds"), "s"),
    "flow_vph": "vehicles/h",
    "density_vpm": "vehicles/mile",
    "speed_mph": "mph",
}

CellTable: TypeAlias = dict[str, NDArray[Any]]


class CellSize(NamedTuple):
    feet: float
    seconds: float

    @classmethod
    def parse(cls, text: str) -> "CellSize":
        try:
            feet, seconds = map(float, text.split(","))
        except ValueError:
            feet = seconds = math.nan
        if not (1 <= feet <= 1e7 and 0.1 <= seconds <= 1e7):
            wanted = "FEET,SECONDS such as 500,30, with at least 1 ft and 0.1 s"
            raise SettingError(f"--cell must be {wanted}, not {printable(text, 60)!r}")
        return cls(feet, seconds)


def cells(traffic: SpooledTraffic, size: CellSize, limits: Box, *, by_lane: bool) -> Iterator[CellTable]:
    """The rows of one direction, in order of time, place and lane.

    The grid begins at the lower `limits`, or else lies on multiples of `size`. The upper ones cut the last cells short.
    """
    seen, lanes = traffic.box(), traffic.lanes() if by_lane else []
    x_origin, t_origin = (limit if math.isfinite(limit) else 0 for limit in (limits.x0, limits.t0))
    columns = _spanned(seen.x0 - x_origin, seen.x1 - x_origin, size.feet)
    if len(columns) > _SLAB_CELLS:
        raise SettingError(
            f"x runs from {seen.x0:,.0f} to {seen.x1:,.0f} ft, which makes over {_SLAB_CELLS:,} cells along the road; "
            "give a longer --cell, or a --stretch"
        )
    x_edges = np.minimum(x_origin + size.feet * np.arange(columns.start, columns.stop + 1), limits.x1)
    coverage = traffic.coverage()
    in_view = coverage.along(x_edges, seen.x0, seen.x1)
    recorded = [recording.box for recording in traffic.recordings]
    for rows in time_slabs(recorded, t_origin, size.seconds, max(_SLAB_CELLS // len(columns) // max(len(lanes), 1), 1)):
        t_edges = t_origin + size.seconds * np.arange(rows.start, rows.stop + 1)
        t_edges = np.minimum(t_edges, limits.t1)
        slab = Box(t_edges[0], t_edges[-1], x_edges[0], x_edges[-1])
        sums = np.zeros((2, len(rows), len(columns), max(len(lanes), 1)))
        for steps in traffic.steps(slab):
            lane = steps.lane_numbers(lanes) if lanes else np.zeros(len(steps.y), np.int64)
            for index in np.unique(lane):
                sums[..., index] += time_and_distance(
                    steps.where(lane == index),
                    traffic.direction,
                    slab,
                    (size.seconds, size.feet),
                    (len(rows), len(columns)),
                )
        covered = np.outer(recorded_seconds(recorded, coverage, t_edges) / np.diff(t_edges), in_view)
        yield _table(traffic.direction, t_edges, x_edges, sums, covered, by_lane)


def recorded_seconds(recorded: list[Box], coverage: Coverage, edges: Floats) -> Floats:
    """For each interval between the edges."""
    insides = (edges.clip(box.t0, box.t1) for box in recorded)
    return sum((np.diff(inside) - coverage.paused(inside) for inside in insides), np.zeros(len(edges) - 1))


def _spanned(low: float, high: float, size: float) -> range:
    first = math.floor(low / size + _SLIVER)
    return range(first, max(math.ceil(high / size - _SLIVER), first + 1))


def time_slabs(recorded: list[Box], origin: float, seconds: float, most: int) -> Iterator[range]:
    """The numbers of the rows that have a recording, each once, at most `most` at a time."""
    done = -math.inf
    for box in recorded:
        rows = _spanned(box.t0 - origin, box.t1 - origin, seconds)
        for first in range(int(max(rows.start, done)), rows.stop, most):
            yield range(first, min(first + most, rows.stop))
        done = rows.stop


def _table(
    direction: int, t_edges: NDArray[Any], x_edges: NDArray[Any], sums: NDArray[Any], covered: NDArray[Any], lanes: bool
) -> CellTable:
    row, column, lane = np.indices(sums.shape[1:]).reshape(3, -1)
    (time, distance), seconds = sums.reshape(2, -1), np.diff(t_edges)[row]
    area = seconds * np.diff(x_edges)[column]
    occupied = time > _SLIVER * seconds
    return {
        "direction": np.full(len(row), direction),
        **({"lane": lane + 1} if lanes else {}),
        "from_ft": x_edges[column].round(3),
        "to_ft": x_edges[column + 1].round(3),
        "from_time": t_edges[row].round(3),
        "seconds": seconds.round(3),
        "flow_vph": (distance / area * HOUR).round(3) + 0.0,
        "density_vpm": (time / area * MILE).round(4),
        "speed_mph": np.divide(distance * HOUR / MILE, time, out=np.full(len(row), np.nan), where=occupied).round(3)
        + 0.0,
        "covered": covered[row, column].round(3),
    }


def write_cells(path: Path, tables: Iterable[CellTable]) -> int:
    """Writes one table or more as CSV or Parquet, whole or not at all. Returns the number of rows."""
    parts = ({name: pa.array(values, from_pandas=True) for name, values in table.items()} for table in tables)
    return write_table(path, map(pa.table, parts), _UNITS)
