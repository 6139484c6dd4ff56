"""Trajectories as a table of one row a sample.

A trajectory's single values are on each of its rows. Its lists, as JSON text, are on its first row only.
"""

import csv
import io
import itertools
from collections.abc import Iterable, Sequence
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from engine.io.readers.documents.fields import summary_of
from engine.io.readers.documents.values import to_json
from engine.model.records import RATE, Floats, Trajectory, id_text
from engine.model.text import as_text

SAMPLE_COLUMNS = ("timestamp", "x_position", "y_position", "speed", "acceleration", "heading", "imputed")
VALUE_COLUMNS = {
    **dict.fromkeys(("length", "width", "height"), "float64"),
    **dict.fromkeys(("direction", "coarse_vehicle_class", "fine_vehicle_class"), "int32"),
    **dict.fromkeys(("compute_node_id", "configuration_id"), "string"),
    **dict.fromkeys(("first_timestamp", "last_timestamp", "starting_x", "ending_x", "x_score", "y_score"), "float64"),
    "final": "bool",
    "samples": "int32",
    "outliers": "int32",
}
LIST_COLUMNS = (
    *("fragment_ids", "merged_ids", "local_fragment_id", "flags", "road_segment_ids"),
    *("segments", "links", "quality_flags", "pieces", "calibration"),
)
LAST_COLUMNS = {"corrected": "bool"}
"""More single values. They follow the lists, so that no earlier column moves."""
COLUMNS = ("_id", *SAMPLE_COLUMNS, *VALUE_COLUMNS, *LIST_COLUMNS, *LAST_COLUMNS)

AT_REST, MOVING = 1.0, 3.0
"""Speeds in ft/s between which the heading fades in."""


def sample_columns(trajectory: Trajectory) -> list[NDArray[Any]]:
    """The `SAMPLE_COLUMNS`. Speed and acceleration are along the direction of travel.

    The heading is atan2(lateral speed, speed) in radians, so 0 is straight ahead in either direction. It fades to 0
    as the vehicle stops, where the ratio would be one of jitter to nothing.
    """
    t, x, y = trajectory.timestamp, trajectory.x, trajectory.y
    speed, acceleration, heading = np.zeros((3, len(t)))
    if len(t) > 1:
        along, across = np.diff(x) * (RATE * trajectory.direction), np.diff(y) * RATE
        along[(along <= 0) & (along > -1e-6)] = 0  # rounding, at a standstill
        for steps, rates in ((along, speed), (across, heading)):
            rates[0], rates[1:-1], rates[-1] = steps[0], (steps[1:] + steps[:-1]) / 2, steps[-1]
        heading = np.arctan2(heading, speed) * np.clip((speed - AT_REST) / (MOVING - AT_REST), 0, 1) + 0.0
        if len(t) > 2:
            acceleration[1:-1] = np.diff(along) * RATE
            acceleration[0], acceleration[-1] = acceleration[1], acceleration[-2]
    imputed = np.zeros(len(t), bool)
    for first, last in trajectory.imputed:
        imputed[t.searchsorted(first - 1e-3) : t.searchsorted(last + 1e-3)] = True
    return [t, x, y, speed, acceleration, heading, imputed]


def map_columns(trajectory: Trajectory, names: Sequence[str]) -> list[Floats]:
    """The map positions of these names; NaN if it has none."""
    position = trajectory.map_position if names else {}
    return [position.get(name, np.full(len(trajectory.x), np.nan)) for name in names]


def with_map_names(trajectories: Iterable[Trajectory]) -> tuple[Iterable[Trajectory], list[str]]:
    """The trajectories, and the names of the map positions in their table, which are the first one's."""
    rest = iter(trajectories)
    first = next(rest, None)
    return (rest, []) if first is None else (itertools.chain([first], rest), list(first.map_position))


def columns_with(on_map: Sequence[str]) -> list[str]:
    """`COLUMNS`, with these after the `SAMPLE_COLUMNS`."""
    return [*COLUMNS[: len(SAMPLE_COLUMNS) + 1], *on_map, *COLUMNS[len(SAMPLE_COLUMNS) + 1 :]]


def cells_of(trajectory: Trajectory) -> dict[str, Any]:
    """The value of every column but the `SAMPLE_COLUMNS`."""
    cells = summary_of(trajectory)
    cells["_id"] = id_text(trajectory.id)
    for name in (*LIST_COLUMNS, "compute_node_id", "configuration_id"):
        if not isinstance(cells[name], str | None):
            cells[name] = to_json(cells[name]).decode()
    return cells


def write_csv(file: BinaryIO, trajectories: Iterable[Trajectory]) -> int:
    """Write UTF-8 rows. Only the samples are formatted row by row; the rest of a row is formatted once."""
    trajectories, on_map = with_map_names(trajectories)
    file.write(_csv(columns_with(on_map)) + b"\n")
    count = 0
    for trajectory in trajectories:
        cells = cells_of(trajectory)
        start = _csv([cells["_id"], None])
        values = _csv([None, *(cells[name] for name in VALUE_COLUMNS)])
        last = _csv([None, *(cells[name] for name in LAST_COLUMNS)]) + b"\n"
        first_end = values + _csv([None, *(cells[name] for name in LIST_COLUMNS)]) + last
        end = values + b"," * len(LIST_COLUMNS) + last
        columns = [*sample_columns(trajectory), *map_columns(trajectory, on_map)]
        samples = list(zip(*(column.tolist() for column in columns), strict=True))
        first, *others = to_json(samples)[2:-2].replace(b"null", b"").split(b"],[")
        file.write(start + first + first_end)
        if others:
            file.writelines([start, (end + start).join(others), end])
        count += 1
    return count


def _csv(cells: Iterable[Any]) -> bytes:
    line = io.StringIO()
    csv.writer(line).writerow(
        as_text(cell) if isinstance(cell, str) else str(cell).lower() if isinstance(cell, bool) else cell
        for cell in cells
    )
    return line.getvalue()[:-2].encode("utf-8", "backslashreplace")
