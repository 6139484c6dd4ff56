"""Joins Parquet files of one schema without decoding a row.

A Parquet file is `PAR1`, its row groups, a footer, the footer's length and `PAR1`. The row groups are copied as they
are, and the footers, which are Thrift structs in the compact protocol, become one with its offsets moved. The field
numbers are those of the format's `parquet.thrift`. pyarrow has no call for this.
"""

import io
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any, BinaryIO

from engine.formats.limits import MIB

_MAGIC = b"PAR1"
_TRUE, _FALSE, _BYTE, _I16, _I32, _I64, _DOUBLE, _BINARY, _LIST, _SET, _MAP, _STRUCT = range(1, 13)
_FILE_ROWS, _FILE_ROW_GROUPS = 3, 4
_GROUP_COLUMNS, _GROUP_OFFSET, _GROUP_ORDINAL = 1, 5, 7
_CHUNK_OFFSET, _CHUNK_METADATA = 2, 3
_METADATA_OFFSETS = (9, 10, 11)
_Struct = dict[int, list[Any]]
"""[type, value] by field number. A list's value is (item type, items); an item that is `bytes` is already encoded."""


def join_parquet(file: BinaryIO, parts: Iterable[Path | str]) -> bool:
    """Write the parts, made by `write_parquet`, to the empty `file`. Without parts, write nothing and return False."""
    footer: _Struct = {}
    groups: list[bytes] = []
    rows = 0
    for part in parts:
        if not footer:
            file.write(_MAGIC)
        shift = file.tell() - len(_MAGIC)
        own = _copy_row_groups(part, file)
        footer = own if own[_FILE_ROWS][1] or not footer else footer  # An empty part may lack the map's columns.
        rows += own[_FILE_ROWS][1]
        groups += [_encode(_STRUCT, _moved(group, shift)) for group in own[_FILE_ROW_GROUPS][1][1]]
    if footer:
        data = _encode(_STRUCT, {**footer, _FILE_ROWS: [_I64, rows], _FILE_ROW_GROUPS: [_LIST, (_STRUCT, groups)]})
        file.write(data + len(data).to_bytes(4, "little") + _MAGIC)
    return bool(footer)


def _copy_row_groups(part: Path | str, file: BinaryIO) -> _Struct:
    """Returns the part's footer."""
    with open(part, "rb") as source:
        end = source.seek(-8, os.SEEK_END)
        end -= int.from_bytes(source.read(4), "little")
        for position in range(source.seek(len(_MAGIC)), end, MIB):
            file.write(source.read(min(MIB, end - position)))
        footer: _Struct = _decode(_STRUCT, io.BytesIO(source.read()))
        return footer


def _moved(group: _Struct, shift: int) -> _Struct:
    group.pop(_GROUP_ORDINAL, None)
    offsets = [group.get(_GROUP_OFFSET)]
    for chunk in group[_GROUP_COLUMNS][1][1]:
        offsets += [chunk.get(_CHUNK_OFFSET), *map(chunk[_CHUNK_METADATA][1].get, _METADATA_OFFSETS)]
    for offset in offsets:
        if offset and offset[1]:
            offset[1] += shift
    return group


def _decode(kind: int, data: io.BytesIO) -> Any:
    if kind in (_I16, _I32, _I64):
        zigzag = _read_varint(data)
        return (zigzag >> 1) ^ -(zigzag & 1)
    if kind == _STRUCT:
        fields: _Struct = {}
        number = 0
        while head := data.read(1)[0]:
            number = number + (head >> 4) if head >> 4 else _decode(_I16, data)
            fields[number] = [head & 15, None if head & 15 in (_TRUE, _FALSE) else _decode(head & 15, data)]
        return fields
    if kind in (_LIST, _SET):
        head = data.read(1)[0]
        count = _read_varint(data) if head >> 4 == 15 else head >> 4
        return head & 15, [_decode(head & 15, data) for _ in range(count)]
    if kind == _BINARY:
        size = _read_varint(data)
        return _varint(size) + data.read(size)
    return data.read({_TRUE: 1, _FALSE: 1, _BYTE: 1, _DOUBLE: 8}[kind])


def _encode(kind: int, value: Any) -> bytes:
    if value is None or isinstance(value, bytes):
        return value or b""
    if kind == _STRUCT:
        data, last = bytearray(), 0
        for number, (field_kind, field) in value.items():
            if 0 < number - last < 16:
                data.append((number - last) << 4 | field_kind)
            else:
                data += bytes([field_kind]) + _encode(_I16, number)
            data += _encode(field_kind, field)
            last = number
        return bytes(data) + b"\0"
    if kind in (_LIST, _SET):
        item_kind, items = value
        head = bytes([min(len(items), 15) << 4 | item_kind]) + (_varint(len(items)) if len(items) >= 15 else b"")
        return head + b"".join(_encode(item_kind, item) for item in items)
    return _varint((value << 1) ^ (value >> 63))


def _read_varint(data: io.BytesIO) -> int:
    value = shift = 0
    while (byte := data.read(1)[0]) & 128:
        value |= (byte & 127) << shift
        shift += 7
    return value | byte << shift


def _varint(value: int) -> bytes:
    data = bytearray()
    while value > 127:
        data.append(value & 127 | 128)
        value >>= 7
    return bytes([*data, value])
