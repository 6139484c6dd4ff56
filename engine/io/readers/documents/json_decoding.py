"""Decodes one JSON object: strictly and fast where it can, else as Python, the mongo shell or a person wrote it."""

import json
import re
import threading
from typing import Any, TypedDict, cast

import msgspec
import numpy as np
import simdjson

from engine.io.limits import MAX_DEPTH, MAX_VALUES, MIB
from engine.io.readers.decoding import to_text
from engine.io.readers.documents.fields import FIELDS, SERIES
from engine.model.columns import READ_BACK
from engine.model.text import printable

STRING = rb'"(?:[^"\\\n]++|\\.)*+"'
TOO_DEEP = f"the document is nested deeper than the limit of {MAX_DEPTH}"
_LOOSE = re.compile(
    rb"%s|\b(?:ObjectId|NumberLong|NumberInt|NumberDecimal|ISODate)\([^()]{1,60}\)|,(?=\s*+[\]}])|\b(?:nan|inf)\b"
    % STRING
)
_LIST_AFTER_VALUE = re.compile(rb"\[(?<![:\[]\[)(?<!: \[)(?<!\],\[)(?<!\], \[)")
"""Finds any list that follows a number in a list, which simdjson would flatten, and some that are harmless."""
_WRAPPERS = {b"ObjectId": b"$oid", b"ISODate": b"$date", b"NumberDecimal": b"$numberDecimal"}
_USED = frozenset((*FIELDS, *READ_BACK))
_decode_used = msgspec.json.Decoder(cast(Any, TypedDict)("_Used", dict.fromkeys(_USED, Any), total=False)).decode
_parsers = threading.local()


class Damaged(Exception):
    """The object is not JSON, or is past a limit. The message is the cause."""


def decode_strictly(data: bytes | bytearray) -> dict[str, Any] | None:
    """The fields that we use, or None if `data` is not strict JSON."""
    if len(data) <= MIB and not _LIST_AFTER_VALUE.search(data) and (usual := _decode_usual(data)) is not None:
        return usual
    try:
        document: dict[str, Any] = _decode_used(data)
    except (ValueError, RecursionError):
        return None
    return document


def _decode_usual(data: bytes | bytearray) -> dict[str, Any] | None:
    """Numbers go straight into arrays, which is twice as fast. None if a series holds anything else, or a name repeats.

    A parser keeps the memory of its largest document.
    """
    if (parser := getattr(_parsers, "own", None)) is None:
        parser = _parsers.own = simdjson.Parser()
    document: dict[str, Any] = {}
    try:
        parsed: Any = parser.parse(data)
        for name in filter(_USED.__contains__, parsed.keys()):
            if name in document:
                return None
            kind = type(value := parsed[name])
            if kind is simdjson.Array and name in SERIES:
                if type(value[0]) is simdjson.Array:
                    return None
                value = np.frombuffer(value.as_buffer(of_type="d"))
            elif kind is simdjson.Array:
                value = value.as_list()
            elif kind is simdjson.Object:
                value = value.as_dict()
            document[name] = value
    except (ValueError, TypeError, RuntimeError, LookupError, AttributeError):
        return None
    return document


def decode_loosely(data: bytes) -> dict[str, Any]:
    """Also takes NaN, a legacy code page, trailing commas and the mongo shell's types. Raises `Damaged`."""
    if len(data) > MAX_VALUES // 4 and data.count(b",") + 3 * (data.count(b"[") + data.count(b"{")) > MAX_VALUES:
        raise Damaged(f"the document holds more than the limit of {MAX_VALUES:,} values")
    if (document := decode_strictly(data)) is not None:
        return document
    try:
        try:
            return dict(json.loads(to_text(data)))
        except json.JSONDecodeError:
            return dict(json.loads(to_text(_LOOSE.sub(_tightened, data))))
    except RecursionError:
        raise Damaged(TOO_DEEP) from None
    except json.JSONDecodeError as error:
        near = printable(error.doc[max(0, error.pos - 12) : error.pos + 12])
        raise Damaged(f"the document is not valid JSON: {error.msg.lower().removesuffix(' at')} near: {near}") from None
    except ValueError:
        raise Damaged("the document holds a number with thousands of digits") from None


def _tightened(match: re.Match[bytes]) -> bytes:
    text = match[0]
    if not text.endswith(b")"):
        return {b",": b"", b"nan": b"NaN", b"inf": b"Infinity"}.get(text, text)
    name, _, argument = text[:-1].partition(b"(")
    return b'{"%s":"%s"}' % (_WRAPPERS.get(name, b"$numberLong"), argument.strip(b"\"' "))
