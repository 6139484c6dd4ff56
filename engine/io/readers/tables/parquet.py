"""Parquet tables: the cells in batches or, where a row holds a whole fragment, the documents."""

from collections.abc import Iterator, Mapping
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from engine.io.limits import MAX_COLUMNS, MAX_ROWS, Unreadable, check_unpacked
from engine.io.readers.documents.fields import FIELDS
from engine.io.readers.options import ReadOptions
from engine.io.readers.tables.layouts import PASSED_THROUGH
from engine.io.readers.tables.plans import TablePlan, plan_for
from engine.io.readers.tables.rows import CellBatch
from engine.model.columns import READ_BACK

_BATCH = 1 << 17


class ParquetTable:
    place = "row"
    format = "Parquet"
    delimiter = ""

    def __init__(self, file: IO[bytes], options: ReadOptions, folders: Mapping[str, str | None]) -> None:
        self._options, self._folders = options, folders
        self._size = file.seek(0, 2)
        metadata = pq.read_metadata(file)
        self._schema = metadata.schema.to_arrow_schema()
        if metadata.num_rows > MAX_ROWS or len(self._schema) > MAX_COLUMNS:
            raise Unreadable(f"it has more than the limit of {MAX_ROWS:,} rows or {MAX_COLUMNS:,} columns")
        # Not the columns' own metadata: where that is damaged, asking for it makes pyarrow abort the process.
        groups = [metadata.row_group(index) for index in range(metadata.num_row_groups)]
        check_unpacked(sum(max(group.total_byte_size, 32 * group.num_rows) for group in groups), self._size)
        texts = [field.name for field in self._schema if field.type == pa.string()]
        self._file = pq.ParquetFile(
            file, metadata=metadata, read_dictionary=texts, pre_buffer=False, page_checksum_verification=True
        )
        self.holds_documents = any(f.name == "x_position" and pa.types.is_nested(f.type) for f in self._schema)

    @property
    def plan(self) -> TablePlan:
        plan = plan_for(self._schema.names, self._options, self._folders)
        for role, index in plan.own_columns.items():
            if pa.types.is_nested(self._schema.types[index]) and role in (
                *PASSED_THROUGH,
                "clip",
                "date",
                "speed",
                "x_velocity",
            ):
                del plan.columns[role]
        return plan

    def __iter__(self) -> Iterator[CellBatch]:
        names = {role: self._schema.names[index] for role, index in self.plan.own_columns.items()}
        row = 1
        for batch in self._file.iter_batches(_BATCH, columns=sorted({*names.values()}), use_threads=False):
            batch.validate(full=True)
            yield CellBatch({role: batch[name] for role, name in names.items()}, np.arange(row, row + len(batch)))
            row += len(batch)

    def documents(self) -> Iterator[dict[str, Any]]:
        names = [name for name in self._schema.names if name in (*FIELDS, *READ_BACK)]
        unpacked = 0
        for batch in self._file.iter_batches(16, columns=names, use_threads=False):
            batch.validate(full=True)
            check_unpacked(unpacked := unpacked + batch.nbytes, self._size)
            yield from batch.to_pylist()
