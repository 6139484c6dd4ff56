"""Writes the table of samples as Parquet, one row group at a time, so that memory stays flat."""

from collections import Counter
from collections.abc import Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import BinaryIO, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from engine.io.writers.table_files import metadata_of, parquet_writer
from engine.io.writers.tables import cell_of, series_of, with_columns
from engine.model.columns import Column
from engine.model.records import Trajectory
from engine.model.settings.model import Settings, settings_id

ROW_GROUP = 200_000
"""Rows after which a row group ends. It takes about 200 bytes a row in memory."""
_TEXT = pa.dictionary(pa.int32(), pa.string())
"""In memory, a text that is on many rows is held only once. The file's schema says plain `string`."""
_TYPES = {"float64": pa.float64(), "int32": pa.int32(), "bool": pa.bool_(), "string": _TEXT, "list": _TEXT}


class _Runs(NamedTuple):
    """Runs of rows: where each ends, and the trajectory whose value it has, or null."""

    ends: pa.Array
    owners: pa.Array


def write_parquet(file: BinaryIO, trajectories: Iterable[Trajectory], known: Iterable[Settings] = ()) -> int:
    """Write a whole Parquet file. Returns the number of trajectories."""
    trajectories, columns = with_columns(trajectories)
    schema, count, rows = _schema(columns), 0, Counter[str]()
    with parquet_writer(file, schema) as writer:
        with ThreadPoolExecutor(1) as encoder:  # It encodes one row group while the next is built.
            written: Future[None] = encoder.submit(lambda: None)
            for group in _row_groups(trajectories):
                batch = _record_batch(group, columns)
                count, rows = count + len(group), rows + _rows_by_settings(batch)
                written.result()
                written = encoder.submit(writer.write_batch, batch)
            written.result()
        writer.add_key_value_metadata(metadata_of(schema, _used(known, rows)))
    return count


def arrow_table(trajectories: Iterable[Trajectory], known: Iterable[Settings] = ()) -> pa.Table:
    """What `write_parquet` writes, as it is read back."""
    trajectories, columns = with_columns(trajectories)
    schema = _schema(columns)
    table = pa.Table.from_batches([_record_batch(group, columns) for group in _row_groups(trajectories)], schema)
    plain = pa.schema(field.with_type(pa.string()) if field.type == _TEXT else field for field in schema)
    return table.cast(plain).replace_schema_metadata(metadata_of(schema, _used(known, _rows_by_settings(table))))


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
    counts = np.array([len(trajectory.x) for trajectory in group])
    stops = counts.cumsum()
    after_first_rows = stops - counts + 1
    ends = np.union1d(after_first_rows, stops)
    on_every_row = _Runs(pa.array(stops), pa.array(np.arange(len(group))))
    on_first_row = _Runs(pa.array(ends), pa.array(stops.searchsorted(ends), mask=~np.isin(ends, after_first_rows)))
    arrays = []
    for column in columns:
        if column.per_sample:
            series = np.concatenate([series_of(column, trajectory) for trajectory in group])
            arrays.append(pa.array(series, _TYPES[column.type], from_pandas=column.nullable))
        else:
            arrays.append(_repeated(_cells(column, group), on_first_row if column.type == "list" else on_every_row))
    return pa.record_batch(arrays, schema=_schema(columns))


def _repeated(cells: pa.Array, runs: _Runs) -> pa.Array:
    if cells.type == _TEXT:
        return pa.DictionaryArray.from_arrays(_repeated(cells.indices, runs), cells.dictionary, safe=False)
    return pc.run_end_decode(pa.RunEndEncodedArray.from_arrays(runs.ends, cells.take(runs.owners)))


def _cells(column: Column, group: list[Trajectory]) -> pa.Array:
    """One value for each trajectory."""
    cells = [cell_of(column, trajectory) for trajectory in group]
    if _TYPES[column.type] != _TEXT:
        return pa.array(cells, _TYPES[column.type])
    texts = [None if cell is None else cell.encode("utf-8", "backslashreplace") for cell in cells]
    return pa.array(texts, pa.string()).dictionary_encode()
