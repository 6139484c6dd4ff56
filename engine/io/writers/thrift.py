"""Thrift's compact protocol, in which Parquet keeps its footer and the headers of its pages."""

import io
from typing import Any

TRUE, FALSE, BYTE, I16, I32, I64, DOUBLE, BINARY, LIST, SET, MAP, STRUCT = range(1, 13)
Fields = dict[int, list[Any]]
"""[type, value] by field number. A list's value is (item type, items); an item that is `bytes` is already encoded."""


def binary(data: bytes) -> bytes:
    return varint(len(data)) + data


def decode(kind: int, data: io.BytesIO) -> Any:
    if kind in (I16, I32, I64):
        zigzag = _read_varint(data)
        return (zigzag >> 1) ^ -(zigzag & 1)
    if kind == STRUCT:
        fields: Fields = {}
        number = 0
        while head := data.read(1)[0]:
            number = number + (head >> 4) if head >> 4 else decode(I16, data)
            fields[number] = [head & 15, None if head & 15 in (TRUE, FALSE) else decode(head & 15, data)]
        return fields
    if kind in (LIST, SET):
        head = data.read(1)[0]
        count = _read_varint(data) if head >> 4 == 15 else head >> 4
        return head & 15, [decode(head & 15, data) for _ in range(count)]
    if kind == BINARY:
        size = _read_varint(data)
        return binary(data.read(size))
    return data.read({TRUE: 1, FALSE: 1, BYTE: 1, DOUBLE: 8}[kind])


def encode(kind: int, value: Any) -> bytes:
    if value is None or isinstance(value, bytes):
        return value or b""
    if kind == STRUCT:
        data, last = bytearray(), 0
        for number, (field_kind, field) in value.items():
            if 0 < number - last < 16:
                data.append((number - last) << 4 | field_kind)
            else:
                data += bytes([field_kind]) + encode(I16, number)
            data += encode(field_kind, field)
            last = number
        return bytes(data) + b"\0"
    if kind in (LIST, SET):
        item_kind, items = value
        head = bytes([min(len(items), 15) << 4 | item_kind]) + (varint(len(items)) if len(items) >= 15 else b"")
        return head + b"".join(encode(item_kind, item) for item in items)
    return varint((value << 1) ^ (value >> 63))


def _read_varint(data: io.BytesIO) -> int:
    value = shift = 0
    while (byte := data.read(1)[0]) & 128:
        value |= (byte & 127) << shift
        shift += 7
    return value | byte << shift


def varint(value: int) -> bytes:
    data = bytearray()
    while value > 127:
        data.append(value & 127 | 128)
        value >>= 7
    return bytes([*data, value])
