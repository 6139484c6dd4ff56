"""Decodes one JSON object.

msgspec reads the usual document. The standard library reads all others, among them those with the NaN that Python
writes, and says what is wrong with a damaged one.
"""

import contextlib
import json
from typing import Any, TypedDict

import msgspec

from engine.io.limits import MAX_DEPTH, MAX_VALUES
from engine.io.readers.decoding import to_text
from engine.io.readers.documents.fields import FIELDS
from engine.model.columns import READ_BACK
from engine.model.text import printable

STRING = rb'"(?:[^"\\\n]++|\\.)*+"'
TOO_DEEP = f"the document is nested deeper than the limit of {MAX_DEPTH}"
_Used = TypedDict("_Used", dict.fromkeys((*FIELDS, *READ_BACK), Any), total=False)  # type: ignore[misc]
_decoder = msgspec.json.Decoder(_Used)
"""It skips the other fields without making their values."""


class Damaged(Exception):
    """The object is not JSON, or is past a limit. The message is the cause."""


def decode(data: bytes | bytearray) -> dict[str, Any]:
    """At least the fields that we use. Raises `Damaged`."""
    if len(data) > MAX_VALUES // 4 and data.count(b",") + 3 * (data.count(b"[") + data.count(b"{")) > MAX_VALUES:
        raise Damaged(f"the document holds more than the limit of {MAX_VALUES:,} values")
    with contextlib.suppress(ValueError, RecursionError):
        return dict(_decoder.decode(data))
    try:
        return dict(json.loads(to_text(bytes(data))))
    except RecursionError:
        raise Damaged(TOO_DEEP) from None
    except json.JSONDecodeError as error:
        near = printable(error.doc[max(0, error.pos - 12) : error.pos + 12])
        raise Damaged(f"the document is not valid JSON: {error.msg.lower().removesuffix(' at')} near: {near}") from None
    except ValueError:
        raise Damaged("the document holds a number with thousands of digits") from None
