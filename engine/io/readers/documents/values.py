"""One plain form for a document's values, whether they came as JSON, MongoDB's extended JSON or BSON."""

import math
import uuid
from collections.abc import Mapping
from datetime import UTC, datetime, timedelta
from typing import Any

import msgspec
import numpy as np

from engine.io.limits import MAX_DEPTH, MAX_LABELS
from engine.model.errors import UnusableFragmentError
from engine.model.text import printable

MISSING = frozenset(["", "-", "na", "n/a", "#n/a", "nan", "null", "none"])
"""How people and programs write that there is no value."""
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_NUMBER_WRAPPERS = ("$numberDouble", "$numberInt", "$numberLong", "$numberDecimal")


def shown(value: object) -> str:
    """A short description of `value`, for a message."""
    if isinstance(value, Mapping | list | tuple):
        return "an object" if isinstance(value, Mapping) else "a list"
    return printable(repr(value), 40)


def number(value: Any) -> float:
    """`value` as a float: null is NaN, and a date is seconds since 1970. Raises ValueError if it is no number."""
    if value is None:
        return math.nan
    if isinstance(value, dict) and len(value) == 1:
        ((wrapper, inner),) = value.items()
        if wrapper == "$date" and isinstance(inner, str):
            return number(datetime.fromisoformat(inner))
        if wrapper == "$date" and not (isinstance(inner, dict) and "$date" in inner):
            return number(inner) / 1000
        if wrapper in _NUMBER_WRAPPERS and not isinstance(inner, dict):
            value = inner
    if isinstance(value, datetime):
        return ((value if value.tzinfo else value.replace(tzinfo=UTC)) - _EPOCH) / timedelta(seconds=1)
    if isinstance(value, str):
        try:
            return math.nan if value.strip().lower() in MISSING else float(value)
        except ValueError:
            return number(datetime.fromisoformat(value))
    if type(value).__name__ == "Decimal128":
        return float(str(value))
    if type(value).__name__ == "DatetimeMS":
        return int(value) / 1000
    if isinstance(value, bool | bytes):
        raise ValueError(value)
    try:
        return float(value)
    except OverflowError:
        return math.inf if value > 0 else -math.inf
    except TypeError:
        raise ValueError(type(value)) from None


def plain(name: str, value: Any) -> Any:
    """The value of the field `name` in types that both JSON and MessagePack keep exactly."""
    budget = MAX_LABELS + 1  # The field itself is not one of the values in it.

    def convert(value: Any, depth: int) -> Any:
        nonlocal budget
        budget -= 1
        if budget < 0:
            raise UnusableFragmentError(f"{name} holds more than the limit of {MAX_LABELS:,} values")
        value = _unwrapped(value) if isinstance(value, Mapping) else value
        if not isinstance(value, list | tuple | Mapping):
            return _scalar(value)
        if depth > MAX_DEPTH:
            raise UnusableFragmentError(f"{name} is nested deeper than the limit of {MAX_DEPTH}")
        if isinstance(value, Mapping):
            return {_text(str(key)): convert(item, depth + 1) for key, item in value.items()}
        return [convert(item, depth + 1) for item in value]

    return convert(value, 1)


def _unwrapped(value: Mapping[Any, Any]) -> Any:
    """The value that one of extended JSON's wrappers stands for; any other object as it is."""
    if len(value.keys() - {"$type"}) != 1:
        return value
    wrapper, inner = min(value.items(), key=lambda item: item[0] == "$type")
    try:
        if wrapper in ("$numberInt", "$numberLong") and isinstance(inner, str):
            return int(inner)
        if wrapper in _NUMBER_WRAPPERS or wrapper == "$date":
            return number(value)
        if wrapper == "$uuid":
            return uuid.UUID(str(inner))
        if wrapper == "$binary":
            return msgspec.convert(inner if isinstance(inner, str) else inner["base64"], bytes)
    except (ValueError, TypeError, KeyError):
        pass
    return value


def _scalar(value: Any) -> Any:
    if value is None or isinstance(value, bool):
        return value
    if isinstance(value, str):
        return _text(str(value))
    if isinstance(value, int | np.integer):
        return int(value) if -(2**63) <= value < 2**63 else str(value)
    if type(value).__name__ == "ObjectId":
        return {"$oid": str(value)}
    if isinstance(value, bytes):
        return str(uuid.UUID(bytes=bytes(value))) if len(value) == 16 else value.hex()
    try:
        real = number(value)
    except ValueError:
        return _text(str(value))
    if not math.isfinite(real):
        return None
    return int(real) if real.is_integer() and abs(real) < 2**53 else real


def _text(text: str) -> str:
    return text if text.isascii() else text.encode("utf-8", "backslashreplace").decode()
