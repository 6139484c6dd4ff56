"""Writes a flat Parquet table, uncompressed, with one page for each column of a row group.

Most of our columns repeat one value for a whole trajectory. Parquet stores that as one run, but pyarrow finds the runs
by looking at every row, which takes several times as long as all else here. Field numbers and codes are those of the
format's `parquet.thrift`.
"""

import struct
from collections.abc import Iterable, Sequence
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from engine.io.writers.thrift import BINARY, I32, I64, LIST, STRUCT, Fields, binary, encode, varint
from engine.model.records import Floats

MAGIC = b"PAR1"
_TYPES = {"bool": 0, "int32": 1, "float64": 5, "string": 6}
_NUMBERS = {"int32": struct.Struct("<i").pack, "float64": struct.Struct("<d").pack}
_PLAIN, _RUNS, _DICTIONARY = 0, 3, 8
_DATA_PAGE, _DICTIONARY_PAGE = 0, 2


class ParquetColumn(NamedTuple):
    name: str
    kind: str
    """bool, int32, float64 or string."""
    optional: bool
    bounded: bool
    """Whether each chunk states its least and greatest value. Only for numbers that are never missing."""


class ColumnChunk(NamedTuple):
    """One column of one row group."""

    data: list[bytes | memoryview]
    bounds: tuple[float, float] | None
    dictionary: bytes | None = None
    entries: int = 0


def plain_chunk(column: ParquetColumn, values: NDArray[Any]) -> ColumnChunk:
    """For doubles or truth values, none of them missing."""
    data = np.packbits(values, bitorder="little") if column.kind == "bool" else values.astype("<f8", copy=False)
    return ColumnChunk([data.data.cast("B")], (values.min(), values.max()) if column.bounded else None)


def dictionary_chunk(column: ParquetColumn, values: Floats, indices: NDArray[np.uint16]) -> ColumnChunk:
    """For rows that each have one of `values`, among which the least and the greatest are used."""
    eights = -(-len(indices) // 8)
    head, padding = bytes([16]) + varint(eights << 1 | 1), bytes(2 * (8 * eights - len(indices)))
    bounds = (values.min(), values.max()) if column.bounded else None
    return ColumnChunk([head, indices.data.cast("B"), padding], bounds, values.astype("<f8").tobytes(), len(values))


def runs_chunk(column: ParquetColumn, runs: Iterable[tuple[Any, int]]) -> ColumnChunk:
    """For numbers or text, given as each value, or None, with how many rows in a row have it."""
    headed = [(value, varint(count << 1)) for value, count in runs if count]
    pack = _NUMBERS.get(column.kind, _text)
    codes: dict[bytes, int] = {}
    coded = [(run, codes.setdefault(pack(value), len(codes))) for value, run in headed if value is not None]
    bits = max(len(codes) - 1, 1).bit_length()
    data = bytes([bits]) + b"".join(run + code.to_bytes((bits + 7) // 8, "little") for run, code in coded)
    if column.optional:
        present = b"".join(run + (b"\0" if value is None else b"\1") for value, run in headed)
        data = len(present).to_bytes(4, "little") + present + data
    bounds = (min(value for value, _ in headed), max(value for value, _ in headed)) if column.bounded else None
    return ColumnChunk([data], bounds, b"".join(codes), len(codes))


def _text(text: str) -> bytes:
    data = text.encode("utf-8", "backslashreplace")
    return len(data).to_bytes(4, "little") + data


class TableWriter:
    def __init__(self, file: BinaryIO, columns: Sequence[ParquetColumn]) -> None:
        self._file = file
        self._columns = columns
        self._groups: list[bytes] = []
        self._rows = 0
        self._offset = file.write(MAGIC)

    def add_group(self, rows: int, chunks: Iterable[ColumnChunk]) -> None:
        start = self._offset
        written = [self._write(column, chunk, rows) for column, chunk in zip(self._columns, chunks, strict=True)]
        size = [I64, self._offset - start]
        self._groups.append(
            encode(STRUCT, {1: [LIST, (STRUCT, written)], 2: size, 3: [I64, rows], 5: [I64, start], 6: size})
        )
        self._rows += rows

    def finish(self) -> None:
        schema: list[Fields] = [{4: [BINARY, binary(b"schema")], 5: [I32, len(self._columns)]}]
        for column in self._columns:
            name = [BINARY, binary(column.name.encode())]
            text: Fields = {6: [I32, 0], 10: [STRUCT, {1: [STRUCT, {}]}]} if column.kind == "string" else {}
            schema.append({1: [I32, _TYPES[column.kind]], 3: [I32, int(column.optional)], 4: name, **text})
        footer: Fields = {
            1: [I32, 2],
            2: [LIST, (STRUCT, schema)],
            3: [I64, self._rows],
            4: [LIST, (STRUCT, self._groups)],
            6: [BINARY, binary(b"stitchboard version 1")],
            7: [LIST, (STRUCT, [{1: [STRUCT, {}]}] * len(self._columns))],  # Bounds are in their type's own order.
        }
        self._file.write(footer_bytes(footer))

    def _write(self, column: ParquetColumn, chunk: ColumnChunk, rows: int) -> Fields:
        """Returns what the footer says of it."""
        start, encoding = self._offset, _PLAIN if chunk.dictionary is None else _DICTIONARY
        if chunk.dictionary is not None:
            self._page(_DICTIONARY_PAGE, {7: [STRUCT, {1: [I32, chunk.entries], 2: [I32, _PLAIN]}]}, [chunk.dictionary])
        data_start = self._offset
        header = {1: [I32, rows], 2: [I32, encoding], 3: [I32, _RUNS], 4: [I32, _RUNS]}
        self._page(_DATA_PAGE, {5: [STRUCT, header]}, chunk.data)
        about: Fields = {
            1: [I32, _TYPES[column.kind]],
            2: [LIST, (I32, sorted({_PLAIN, _RUNS, encoding}))],
            3: [LIST, (BINARY, [binary(column.name.encode())])],
            4: [I32, 0],
            5: [I64, rows],
            6: [I64, self._offset - start],
            7: [I64, self._offset - start],
            9: [I64, data_start],
        }
        if chunk.dictionary is not None:
            about[11] = [I64, start]
        if chunk.bounds and chunk.bounds[0] <= chunk.bounds[1]:  # A NaN is no bound.
            least, most = (binary(_NUMBERS[column.kind](value)) for value in chunk.bounds)
            about[12] = [STRUCT, {3: [I64, 0], 5: [BINARY, most], 6: [BINARY, least]}]
        return {2: [I64, 0], 3: [STRUCT, about]}

    def _page(self, kind: int, header: Fields, data: Sequence[bytes | memoryview]) -> None:
        size = [I32, sum(map(len, data))]
        for part in (encode(STRUCT, {1: [I32, kind], 2: size, 3: size, **header}), *data):
            self._offset += self._file.write(part)


def footer_bytes(footer: Fields) -> bytes:
    data = encode(STRUCT, footer)
    return data + len(data).to_bytes(4, "little") + MAGIC
