"""Makes a fragment, or a finished trajectory that is read back, from one of I-24 MOTION's documents."""

import re
import unicodedata
from collections.abc import Mapping
from typing import Any

import msgspec

from engine.io.limits import MAX_TEXT
from engine.io.readers.documents.measurements import SERIES, measurements, number_or_nan
from engine.io.readers.documents.series import floats
from engine.io.readers.documents.values import plain
from engine.io.readers.measuring import to_rear
from engine.io.readers.motion import only_moves_against, travel
from engine.io.readers.options import AUTO, ReadOptions
from engine.model.columns import READ_BACK, Column
from engine.model.errors import UnusableFragmentError
from engine.model.records import CLASSES, Fragment, Id, id_text

FIELDS = (
    "_id",
    *SERIES,
    *("direction", "compute_node_id", "coarse_vehicle_class", "fine_vehicle_class"),
    *("configuration_id", "local_fragment_id", "flags", "road_segment_ids"),
)
"""The fields that make a fragment. All others are skipped."""

DIRECTIONS = {
    **dict.fromkeys(("e", "eb", "east", "eastbound"), 1),
    **dict.fromkeys(("w", "wb", "west", "westbound"), -1),
}
_OBJECT_ID = re.compile("[0-9a-fA-F]{24}")
_NO_OPTIONS = ReadOptions()


class Result(Fragment):
    """A fragment that is itself a finished trajectory, with what its file says of its making."""

    __slots__ = ("fields", "fragment_ids", "imputed", "pieces", "quality_flags", "x_score", "y_score")
    fields: dict[str, Any]
    """The value of each output column that is declared `read_back`. The attributes below are typed forms of some."""
    fragment_ids: list[Id]
    """Its own id alone, if the file names none."""
    x_score: float
    y_score: float
    """NaN if the file has none."""
    quality_flags: list[str]
    pieces: list[tuple[Id, float, float]]
    """The id, and the first and last time, of each part of a split fragment that it holds."""
    imputed: list[tuple[float, float]]
    """The first and last time of each stretch that no camera saw, if its document says."""


def fragment_from_document(
    document: Mapping[str, Any], options: ReadOptions = _NO_OPTIONS, warnings: list[str] | None = None
) -> Fragment:
    """The fragment in a decoded JSON or BSON document. Raises `UnusableFragmentError` with the cause.

    A warning for each value that had to be left out is added to `warnings`.
    """
    return Fragment(**_fields(document, options, warnings))


def result_from_document(
    document: Mapping[str, Any], options: ReadOptions = _NO_OPTIONS, warnings: list[str] | None = None
) -> Result:
    """Like `fragment_from_document`, and keeps the output columns that are declared `read_back`."""
    result = Result(**_fields(document, options, warnings))
    result.fields = fields = {name: _read_back(column, document) for name, column in READ_BACK.items()}
    result.fragment_ids = [_id(part) for part in fields["fragment_ids"]] or [result.id]
    result.x_score, result.y_score = fields["x_score"], fields["y_score"]
    result.quality_flags = [str(flag) for flag in fields["quality_flags"]]
    result.pieces = [
        (_id(piece.get("id")), number_or_nan(piece.get("from")), number_or_nan(piece.get("to")))
        for piece in fields["pieces"]
        if isinstance(piece, dict)
    ]
    spans = (span for span in _labels(document, "imputed") if isinstance(span, list) and len(span) == 2)
    result.imputed = [(number_or_nan(first), number_or_nan(last)) for first, last in spans]
    return result


def _read_back(column: Column, document: Mapping[str, Any]) -> Any:
    """An output field in its declared type. If it is missing, a list is empty, a float is NaN, and all else is None."""
    value = document.get(column.name)
    if column.type == "list":
        return _labels(document, column.name)
    if column.per_sample:
        return None if value is None else floats(column.name, value)
    if column.type == "float64":
        return number_or_nan(value)
    if column.type == "bool" and value is not None:
        return str(value).lower() == "true"  # A table gives it as text.
    return _label(column.name, value)


def document_id(document: Mapping[str, Any]) -> str | None:
    """The id, as text, of a document that may be unusable."""
    try:
        return id_text(_id(document.get("_id"))) or None
    except UnusableFragmentError:
        return None


def _fields(document: Mapping[str, Any], options: ReadOptions, warnings: list[str] | None) -> dict[str, Any]:
    get, warnings = document.get, [] if warnings is None else warnings
    measured = measurements(document, options, warnings)
    direction = 0 if "road" in measured else direction_of(get("direction"))  # A map's direction is not the road's.
    if only_moves_against(direction, measured["timestamp"], measured["x"]):
        warnings.append(f"it moves against its direction, {direction}, which is left out; 1 means that x grows")
        direction = 0
    coarse_class = class_of(get("coarse_vehicle_class"))
    if (point := options.given_point) and options.road != AUTO:
        heading = direction or (-1 if travel(measured["x"][measured["timestamp"].argsort()]) < 0 else 1)
        measured["x"] = to_rear(measured["x"], point, heading, measured["length"], coarse_class)
    return {
        "id": _id(get("_id")),
        "direction": direction,
        "node": _node(get("compute_node_id")),
        "coarse_class": coarse_class,
        "fine_class": class_of(get("fine_vehicle_class")),
        "configuration_id": _label("configuration_id", get("configuration_id", -1)),
        "local_id": _label("local_fragment_id", get("local_fragment_id")),
        "flags": _labels(document, "flags"),
        "road_segment_ids": _labels(document, "road_segment_ids"),
        **measured,
    }


def _label(name: str, value: Any) -> Any:
    """A value that is passed on to the output, in plain types. The usual ones need no conversion."""
    simple = (type(value) is int and abs(value) < 2**63) or (type(value) is str and value.isascii())
    return value if simple else plain(name, value)


def _labels(document: Mapping[str, Any], name: str) -> list[Any]:
    """Like `_label`, for a field that is a list. A single value becomes a list of one."""
    values = document.get(name)
    if values is None or (type(values) is list and not values):
        return []
    if type(values) is list and len(values) == 1 and type(values[0]) in (int, str):
        return [_label(name, values[0])]
    values = plain(name, values)
    return values if isinstance(values, list) else [] if values is None else [values]


def _name(field: str, value: Any) -> str:
    """Any plain value as text of bounded length."""
    text = value if isinstance(value, str) else msgspec.json.encode(value).decode()
    if len(text) > MAX_TEXT:
        raise UnusableFragmentError(f"{field} has {len(text):,} characters, and the limit is {MAX_TEXT:,}")
    return text


def _id(value: Any) -> Id:
    """An object id or a number keeps its form, and anything else becomes text. No id gives an empty string."""
    if not (type(value) is dict and type(value.get("$oid")) is str and value["$oid"].isascii()):
        value = _label("_id", value)
    if isinstance(value, dict) and isinstance(text := value.get("$oid"), str):
        return {"$oid": text.lower()} if _OBJECT_ID.fullmatch(text) else _name("_id", text)
    if isinstance(value, int | float) and not isinstance(value, bool):
        return value
    return "" if value is None else _name("_id", value)


def _node(value: Any) -> str | int | None:
    value = _label("compute_node_id", value)
    if value is None or type(value) is int:
        return value
    return unicodedata.normalize("NFC", _name("compute_node_id", value)).strip()


def direction_of(value: Any) -> int:
    """1 or -1 from a number or a word; 0 if it is neither."""
    if isinstance(value, str) and (word := value.strip().lower()) in DIRECTIONS:
        return DIRECTIONS[word]
    sign = value if type(value) is int else number_or_nan(value)
    return int(sign) if sign in (1, -1) else 0


def class_of(value: Any) -> int:
    """A vehicle class from its number or its name; -1 if it is neither."""
    if isinstance(value, str) and (word := value.strip().lower()) in CLASSES:
        return CLASSES[word]
    code = value if type(value) is int else number_or_nan(value)
    return int(code) if 0 <= code < 2**31 else -1
