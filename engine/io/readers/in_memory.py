"""Reads a DataFrame or an Arrow table. It is made a Parquet file in memory, so that every rule for files holds."""

import io
from collections.abc import Iterator
from functools import partial
from typing import Any, Protocol

from engine.io.limits import MIB
from engine.io.readers.options import FileInfo, ReadOptions
from engine.io.readers.reading import read_bytes
from engine.model.errors import InputError
from engine.model.records import Fragment, Problem
from engine.model.text import printable


class ArrowTable(Protocol):
    """Whatever has Arrow's stream interface, as the tables of pandas, polars and pyarrow do."""

    def __arrow_c_stream__(self, requested_schema: Any = None) -> Any: ...


class TableInMemory:
    def __init__(self, frame: ArrowTable, name: str) -> None:
        import pyarrow as pa
        import pyarrow.parquet

        self.name, file = f"<{name}>", io.BytesIO()
        try:
            # Unpacked, it cannot pass the limit on how far a file may expand.
            pyarrow.parquet.write_table(pa.table(frame), file, compression="none", use_dictionary=False)
        except (pa.ArrowException, TypeError, ValueError) as error:
            kind = type(frame).__name__
            raise InputError(printable(f"{self.name}: this {kind} cannot be read as a table: {error}", 300)) from None
        self._data = file.getvalue()

    def read(self, options: ReadOptions) -> Iterator[Fragment | Problem]:
        return read_bytes(self.name, iter(partial(io.BytesIO(self._data).read, MIB), b""), options, FileInfo())
