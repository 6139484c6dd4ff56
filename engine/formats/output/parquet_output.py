"""Writes the table of `sample_rows` as Parquet."""

from collections.abc import Iterable, Iterator
from typing import Any, BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from engine.formats.documents.measurements import SIZES
from engine.formats.output.sample_rows import (
    LIST_COLUMNS,
    SAMPLE_COLUMNS,
    VALUE_COLUMNS,
    cells_of,
    columns_with,
    map_columns,
    sample_columns,
    with_map_names,
)
from engine.model import Bools, Trajectory

ROW_GROUP = 80_000
"""Rows: few enough for a column to stay in the processor's cache."""
_MAY_BE_UNKNOWN = (*SIZES, "x_score", "y_score", "compute_node_id", "configuration_id", *LIST_COLUMNS)


def write_parquet(file: BinaryIO, trajectories: Iterable[Trajectory]) -> int:
    """Write a whole Parquet file, in row groups of whole trajectories."""
    trajectories, on_map = with_map_names(trajectories)
    columns, series = columns_with(on_map), (*SAMPLE_COLUMNS, *on_map)
    types = {"_id": "string", **dict.fromkeys(series, "float64"), "imputed": "bool", **VALUE_COLUMNS}
    types |= dict.fromkeys(LIST_COLUMNS, "string")
    text = pa.dictionary(pa.int32(), pa.string())
    schema = pa.schema(
        pa.field(name, text if types[name] == "string" else types[name], nullable=name in _MAY_BE_UNKNOWN)
        for name in columns
    )
    count = 0
    with pq.ParquetWriter(
        file,
        schema,
        compression={"timestamp": "snappy"},
        write_batch_size=8192,
        use_dictionary=[name for name in columns if name not in series],
        write_statistics=["timestamp", "x_position", "direction"],
        store_schema=False,
    ) as writer:
        for group in _row_groups(trajectories):
            writer.write_table(
                pa.Table.from_arrays(list(_arrays(group, on_map)), schema=schema), row_group_size=1 << 26
            )
            count += len(group)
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


def _arrays(group: list[Trajectory], on_map: list[str]) -> Iterator[Any]:
    """The Arrow arrays of the columns."""
    cells = [cells_of(trajectory) for trajectory in group]
    counts = np.array([len(trajectory.x) for trajectory in group])
    later_row = np.ones(counts.sum(), bool)
    later_row[np.cumsum(counts) - counts] = False

    def repeated(name: str, kind: str, hidden: Bools | None = None) -> Any:
        values = [row[name] for row in cells]
        if None in values:
            hidden = np.repeat([value is None for value in values], counts)
        if kind != "string":
            return _array(np.repeat(np.array([value or 0 for value in values], kind), counts), hidden)
        codes: dict[str, int] = {}
        indices = np.array([codes.setdefault(value or "", len(codes)) for value in values], np.int32)
        return pa.DictionaryArray.from_arrays(_array(np.repeat(indices, counts), hidden), _strings(codes), safe=False)

    yield repeated("_id", "string")
    for column in zip(*([*sample_columns(one), *map_columns(one, on_map)] for one in group), strict=True):
        yield _array(np.concatenate(column))
    for name, kind in VALUE_COLUMNS.items():
        yield repeated(name, kind)
    for name in LIST_COLUMNS:
        yield repeated(name, "string", later_row)


def _array(values: NDArray[Any], hidden: Bools | None = None) -> Any:
    """Like `pyarrow.array`, which would spend a worker's time on importing pandas, where that is installed."""
    valid = None if hidden is None else pa.py_buffer(np.packbits(~hidden, bitorder="little"))
    data = np.packbits(values, bitorder="little") if values.dtype == bool else values
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), [valid, pa.py_buffer(data)])


def _strings(words: Iterable[str]) -> Any:
    encoded = [word.encode("utf-8", "backslashreplace") for word in words]
    offsets = np.cumsum([0, *map(len, encoded)], dtype=np.int32)
    return pa.StringArray.from_buffers(len(encoded), pa.py_buffer(offsets), pa.py_buffer(b"".join(encoded)))
