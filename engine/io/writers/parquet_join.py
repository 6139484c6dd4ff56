"""Joins Parquet files of one schema without decoding a row.

A Parquet file is `PAR1`, its row groups, a footer, the footer's length and `PAR1`. The row groups are copied as they
are, and the footers, which are Thrift structs in the compact protocol, become one with its offsets moved. The field
numbers are those of the format's `parquet.thrift`. pyarrow has no call for this.
"""

import io
import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from engine.io.limits import MIB
from engine.io.writers.parquet_pages import MAGIC, footer_bytes
from engine.io.writers.thrift import I64, LIST, STRUCT, Fields, decode, encode

_FILE_ROWS, _FILE_ROW_GROUPS = 3, 4
_GROUP_COLUMNS, _GROUP_OFFSET, _GROUP_ORDINAL = 1, 5, 7
_CHUNK_OFFSET, _CHUNK_METADATA = 2, 3
_METADATA_OFFSETS = (9, 10, 11)


def join_parquet(file: BinaryIO, parts: Iterable[Path | str]) -> bool:
    """Write the parts, made by `write_parquet`, to the empty `file`. Without parts, write nothing and return False."""
    footer: Fields = {}
    groups: list[bytes] = []
    rows = 0
    for part in parts:
        if not footer:
            file.write(MAGIC)
        shift = file.tell() - len(MAGIC)
        own = _copy_row_groups(part, file)
        footer = own if own[_FILE_ROWS][1] or not footer else footer  # An empty part may lack the map's columns.
        rows += own[_FILE_ROWS][1]
        groups += [encode(STRUCT, _moved(group, shift)) for group in own[_FILE_ROW_GROUPS][1][1]]
    if footer:
        file.write(footer_bytes({**footer, _FILE_ROWS: [I64, rows], _FILE_ROW_GROUPS: [LIST, (STRUCT, groups)]}))
    return bool(footer)


def _copy_row_groups(part: Path | str, file: BinaryIO) -> Fields:
    """Returns the part's footer."""
    with open(part, "rb") as source:
        end = source.seek(-8, os.SEEK_END)
        end -= int.from_bytes(source.read(4), "little")
        copied = _copy_in_kernel(source, range(len(MAGIC), end), file)
        for position in range(source.seek(len(MAGIC) + copied), end, MIB):
            file.write(source.read(min(MIB, end - position)))
        footer: Fields = decode(STRUCT, io.BytesIO(source.read()))
        return footer


def _copy_in_kernel(source: BinaryIO, span: range, file: BinaryIO) -> int:
    """Append as much of `span` as the system copies by itself, which is several times as fast. Returns how much."""
    start, copied = file.tell(), 0
    file.flush()
    with suppress(AttributeError, OSError):
        while step := os.copy_file_range(
            source.fileno(), file.fileno(), len(span) - copied, span.start + copied, start + copied
        ):
            copied += step
    file.seek(start + copied)
    return copied


def _moved(group: Fields, shift: int) -> Fields:
    group.pop(_GROUP_ORDINAL, None)
    offsets = [group.get(_GROUP_OFFSET)]
    for chunk in group[_GROUP_COLUMNS][1][1]:
        offsets += [chunk.get(_CHUNK_OFFSET), *map(chunk[_CHUNK_METADATA][1].get, _METADATA_OFFSETS)]
    for offset in offsets:
        if offset and offset[1]:
            offset[1] += shift
    return group
