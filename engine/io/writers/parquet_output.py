"""Writes the table of `sample_rows` as Parquet."""

from collections.abc import Iterable, Iterator
from typing import BinaryIO

import numpy as np

from engine.io.readers.documents.measurements import SIZES
from engine.io.writers.parquet_pages import (
    ColumnChunk,
    ParquetColumn,
    TableWriter,
    dictionary_chunk,
    plain_chunk,
    runs_chunk,
)
from engine.io.writers.sample_rows import (
    LAST_COLUMNS,
    LIST_COLUMNS,
    SAMPLE_COLUMNS,
    VALUE_COLUMNS,
    cells_of,
    columns_with,
    map_columns,
    sample_columns,
    with_map_names,
)
from engine.model.records import RATE, Trajectory

ROW_GROUP = 600_000
"""Rows: about as many as a part of the output of `run` has."""
_WITH_BOUNDS = ("timestamp", "x_position", "direction")
"""A reader can pass over row groups by the least and greatest value of these."""
_MAY_BE_UNKNOWN = (*SIZES, "x_score", "y_score", "compute_node_id", "configuration_id", *LIST_COLUMNS)


def write_parquet(file: BinaryIO, trajectories: Iterable[Trajectory]) -> int:
    """Write a whole Parquet file, in row groups of whole trajectories."""
    trajectories, on_map = with_map_names(trajectories)
    columns, series = columns_with(on_map), (*SAMPLE_COLUMNS, *on_map)
    types = {"_id": "string", **dict.fromkeys(series, "float64"), "imputed": "bool", **VALUE_COLUMNS}
    types |= dict.fromkeys(LIST_COLUMNS, "string") | LAST_COLUMNS
    table = [ParquetColumn(name, types[name], name in _MAY_BE_UNKNOWN, name in _WITH_BOUNDS) for name in columns]
    writer, count = TableWriter(file, table), 0
    for group in _row_groups(trajectories):
        writer.add_group(sum(len(one.x) for one in group), _chunks(group, table, on_map))
        count += len(group)
    writer.finish()
    return count


def _row_groups(trajectories: Iterable[Trajectory]) -> Iterator[list[Trajectory]]:
    group, rows = [], 0
    for trajectory in trajectories:
        group.append(trajectory)
        rows += len(trajectory.x)
        if rows >= ROW_GROUP:
            yield group
            group, rows = [], 0
    if group:
        yield group


def _chunks(group: list[Trajectory], table: list[ParquetColumn], on_map: list[str]) -> Iterator[ColumnChunk]:
    cells = [cells_of(trajectory) for trajectory in group]
    counts = [len(trajectory.x) for trajectory in group]
    each = ([*sample_columns(one), *map_columns(one, on_map)] for one in group)
    series = dict(zip((*SAMPLE_COLUMNS, *on_map), zip(*each, strict=True), strict=True))
    for column in table:
        if column.name == "timestamp" and (chunk := _shared_ticks(column, group)):
            yield chunk
        elif column.name in series:
            yield plain_chunk(column, np.concatenate(series[column.name]))
        elif column.kind == "bool":
            yield plain_chunk(column, np.repeat([row[column.name] for row in cells], counts))
        elif column.name in LIST_COLUMNS:
            values = (row[column.name] for row in cells)
            runs = [run for value, count in zip(values, counts, strict=True) for run in ((value, 1), (None, count - 1))]
            yield runs_chunk(column, runs)
        else:
            yield runs_chunk(column, [(row[column.name], count) for row, count in zip(cells, counts, strict=True)])


def _shared_ticks(column: ParquetColumn, group: list[Trajectory]) -> ColumnChunk | None:
    """Vehicles on the road together have the same timestamps, so each is stored once, if that saves space."""
    first = min(one.first_tick for one in group)
    span = max(one.first_tick + len(one.x) for one in group) - first
    if span > min(1 << 16, sum(len(one.x) for one in group) // 2):
        return None
    places = np.arange(span, dtype="<u2")
    indices = np.concatenate([places[one.first_tick - first :][: len(one.x)] for one in group])
    return dictionary_chunk(column, (first + np.arange(span, dtype=np.float64)) / RATE, indices)
