"""Decodes one JSON object.

simdjson reads the usual document, straight into arrays. The standard library reads all others, among them those with
the NaN that Python writes, and says what is wrong with a damaged one.
"""

import json
import re
import threading
from typing import Any

import numpy as np
import simdjson

from engine.io.limits import MAX_DEPTH, MAX_VALUES, MIB
from engine.io.readers.decoding import to_text
from engine.io.readers.documents.fields import FIELDS, SERIES
from engine.model.columns import READ_BACK
from engine.model.text import printable

STRING = rb'"(?:[^"\\\n]++|\\.)*+"'
TOO_DEEP = f"the document is nested deeper than the limit of {MAX_DEPTH}"
_LIST_AFTER_VALUE = re.compile(rb"\[(?<![:\[]\[)(?<!: \[)(?<!\],\[)(?<!\], \[)")
"""Finds any list that follows a number in a list, which simdjson would flatten, and some that are harmless."""
_USED = frozenset((*FIELDS, *READ_BACK))
_parsers = threading.local()


class Damaged(Exception):
    """The object is not JSON, or is past a limit. The message is the cause."""


def decode(data: bytes | bytearray) -> dict[str, Any]:
    """At least the fields that we use. Raises `Damaged`."""
    if len(data) <= MIB and not _LIST_AFTER_VALUE.search(data) and (usual := _decode_usual(data)) is not None:
        return usual
    if len(data) > MAX_VALUES // 4 and data.count(b",") + 3 * (data.count(b"[") + data.count(b"{")) > MAX_VALUES:
        raise Damaged(f"the document holds more than the limit of {MAX_VALUES:,} values")
    try:
        return dict(json.loads(to_text(bytes(data))))
    except RecursionError:
        raise Damaged(TOO_DEEP) from None
    except json.JSONDecodeError as error:
        near = printable(error.doc[max(0, error.pos - 12) : error.pos + 12])
        raise Damaged(f"the document is not valid JSON: {error.msg.lower().removesuffix(' at')} near: {near}") from None
    except ValueError:
        raise Damaged("the document holds a number with thousands of digits") from None


def _decode_usual(data: bytes | bytearray) -> dict[str, Any] | None:
    """None unless it is strict JSON whose series are flat lists of numbers, and in which no field that we use repeats.

    Give it only small documents, because a parser keeps the memory of its largest.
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
