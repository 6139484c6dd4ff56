"""Writes the table of samples as Parquet, one row group at a time, so that memory stays flat.

In a batch run, workers build the row groups and hand them over as Arrow IPC streams. One process writes the file.
"""

import itertools
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import BinaryIO

import numpy as np
import pyarrow as pa

from engine.io.writers.table_files import metadata_of, parquet_writer
from engine.io.writers.tables import cell_of, series_of, with_columns
from engine.model.columns import TABLE_COLUMNS, Column, columns_of
from engine.model.records import Trajectory
from engine.model.settings.model import Settings, settings_id

ROW_GROUP = 200_000
"""Rows after which a row group ends. It takes about 200 bytes a row in memory."""
_TEXT = pa.dictionary(pa.int32(), pa.string())
"""In memory, a text that is on many rows is held only once. The file's schema says plain `string`."""
_TYPES = {"float64": pa.float64(), "int32": pa.int32(), "bool": pa.bool_(), "string": _TEXT, "list": _TEXT}


def write_parquet(file: BinaryIO, trajectories: Iterable[Trajectory], known: Iterable[Settings] = ()) -> int:
    """Write a whole Parquet file. Returns the number of trajectories."""
    trajectories, columns = with_columns(trajectories)
    count = 0

    def batches() -> Iterator[pa.RecordBatch]:
        nonlocal count
        for group in _row_groups(trajectories):
            count += len(group)
            yield _record_batch(group, columns)

    _write_batches(file, _schema(columns), batches(), known)
    return count


def arrow_table(trajectories: Iterable[Trajectory], known: Iterable[Settings] = ()) -> pa.Table:
    """What `write_parquet` writes, as it is read back."""
    trajectories, columns = with_columns(trajectories)
    schema = _schema(columns)
    table = pa.Table.from_batches([_record_batch(group, columns) for group in _row_groups(trajectories)], schema)
    plain = pa.schema(field.with_type(pa.string()) if field.type == _TEXT else field for field in schema)
    return table.cast(plain).replace_schema_metadata(metadata_of(schema, _used(known, _rows_by_settings(table))))


def write_arrow_part(file: BinaryIO, trajectories: Iterable[Trajectory]) -> int:
    """Write row groups for `join_arrow_parts`. Returns the number of trajectories."""
    trajectories, columns = with_columns(trajectories)
    count = 0
    with pa.ipc.new_stream(file, _schema(columns)) as writer:
        for group in _row_groups(trajectories):
            writer.write_batch(_record_batch(group, columns))
            count += len(group)
    return count


def join_arrow_parts(file: BinaryIO, parts: Iterable[Path | str], known: Iterable[Settings] = ()) -> None:
    """Write the row groups of the parts as one Parquet file."""
    batches = _read_batches(parts)
    first = list(itertools.islice(batches, 1))  # Only a part that has rows shows whether there are map columns.
    schema = first[0].schema if first else _schema(columns_of(None, TABLE_COLUMNS))
    _write_batches(file, schema, itertools.chain(first, batches), known)


def _read_batches(parts: Iterable[Path | str]) -> Iterator[pa.RecordBatch]:
    for part in parts:
        with pa.OSFile(str(part)) as source:
            yield from pa.ipc.open_stream(source)


def _write_batches(
    file: BinaryIO, schema: pa.Schema, batches: Iterable[pa.RecordBatch], known: Iterable[Settings]
) -> None:
    rows = Counter[str]()
    with parquet_writer(file, schema) as writer:
        for batch in batches:
            writer.write_batch(batch)
            rows += _rows_by_settings(batch)
        writer.add_key_value_metadata(metadata_of(schema, _used(known, rows)))


def _rows_by_settings(table: pa.Table | pa.RecordBatch) -> Counter[str]:
    counts = table["settings_id"].value_counts().to_pylist()
    return Counter({one["values"] or "": one["counts"] for one in counts})


def _used(known: Iterable[Settings], rows: Counter[str]) -> list[Settings]:
    """Those of the `known` settings that made any of the rows, and first those that made the most."""
    made = {one: sum(count for ids, count in rows.items() if settings_id(one) in ids) for one in known}
    return [one for one, count in Counter(made).most_common() if count]


def _schema(columns: list[Column]) -> pa.Schema:
    return pa.schema(
        pa.field(column.name, _TYPES[column.type], nullable=column.nullable or column.type == "list")
        for column in columns
    )


def _row_groups(trajectories: Iterable[Trajectory]) -> Iterator[list[Trajectory]]:
    """Groups of whole trajectories with about `ROW_GROUP` samples."""
    group, rows = [], 0
    for trajectory in trajectories:
        group.append(trajectory)
        rows += len(trajectory.x)
        if rows >= ROW_GROUP:
            yield group
            group, rows = [], 0
    if group:
        yield group


def _record_batch(group: list[Trajectory], columns: list[Column]) -> pa.RecordBatch:
    owners = np.repeat(np.arange(len(group), dtype=np.int32), [len(trajectory.x) for trajectory in group])
    on_every_row = pa.array(owners)
    on_first_row = pa.array(owners, mask=np.diff(owners, prepend=-1) == 0)
    arrays = []
    for column in columns:
        if column.per_sample:
            series = np.concatenate([series_of(column, trajectory) for trajectory in group])
            arrays.append(pa.array(series, _TYPES[column.type], from_pandas=column.nullable))
        else:
            arrays.append(_cells(column, group).take(on_first_row if column.type == "list" else on_every_row))
    return pa.record_batch(arrays, schema=_schema(columns))


def _cells(column: Column, group: list[Trajectory]) -> pa.Array:
    """One value for each trajectory."""
    cells = [cell_of(column, trajectory) for trajectory in group]
    if _TYPES[column.type] != _TEXT:
        return pa.array(cells, _TYPES[column.type])
    texts = [None if cell is None else cell.encode("utf-8", "backslashreplace") for cell in cells]
    return pa.array(texts, pa.string()).dictionary_encode()
