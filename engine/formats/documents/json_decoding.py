"""Decodes one JSON object: strictly and fast where it can, else as Python, the mongo shell or a person wrote it."""

import json
import re
from typing import Any, TypedDict, cast

import msgspec

from engine.formats.decoding import to_text
from engine.formats.documents.fields import FIELDS, RESULT_FIELDS
from engine.formats.limits import MAX_DEPTH, MAX_VALUES
from engine.text import printable

STRING = rb'"(?:[^"\\\n]++|\\.)*+"'
TOO_DEEP = f"the document is nested deeper than the limit of {MAX_DEPTH}"
_LOOSE = re.compile(
    rb"%s|\b(?:ObjectId|NumberLong|NumberInt|NumberDecimal|ISODate)\([^()]{1,60}\)|,(?=\s*+[\]}])|\b(?:nan|inf)\b"
    % STRING
)
_WRAPPERS = {b"ObjectId": b"$oid", b"ISODate": b"$date", b"NumberDecimal": b"$numberDecimal"}
_UsedFields = cast(Any, TypedDict)("_UsedFields", dict.fromkeys((*FIELDS, *RESULT_FIELDS), Any), total=False)
_decode_used = msgspec.json.Decoder(_UsedFields).decode


class Damaged(Exception):
    """The object is not JSON, or is past a limit. The message is the cause."""


def decode_strictly(data: bytes | bytearray) -> dict[str, Any] | None:
    """The fields that we use, or None if `data` is not strict JSON."""
    try:
        document: dict[str, Any] = _decode_used(data)
    except (ValueError, RecursionError):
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
