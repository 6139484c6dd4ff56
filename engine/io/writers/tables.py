"""What CSV and Parquet share: a table with one row for each sample.

A trajectory's single values are on each of its rows. Its lists, as JSON text, are on its first row only.
"""

import itertools
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from engine.io.writers.documents import to_json
from engine.model.columns import TABLE_COLUMNS, Column, columns_of
from engine.model.records import Trajectory, id_text


def with_columns(trajectories: Iterable[Trajectory]) -> tuple[Iterable[Trajectory], list[Column]]:
    """The same trajectories, and the columns of their table, which are those that the first one has."""
    rest = iter(trajectories)
    first = next(rest, None)
    return rest if first is None else itertools.chain([first], rest), columns_of(first, TABLE_COLUMNS)


def series_of(column: Column, trajectory: Trajectory) -> NDArray[Any]:
    """The values of a per-sample column, which are NaN if the trajectory has none."""
    values: NDArray[Any] | None = column.value(trajectory)
    return np.full(len(trajectory.x), np.nan) if values is None else values


def cell_of(column: Column, trajectory: Trajectory) -> Any:
    """The value of a per-trajectory column. A list, or anything but text in a text column, becomes JSON."""
    value = column.value(trajectory)
    if column.name == "_id":
        return id_text(value)
    if column.type in ("string", "list") and not isinstance(value, str | None):
        return to_json(value).decode()
    return value
