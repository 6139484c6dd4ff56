"""I-24 MOTION's documents: from one to a fragment, and from a trajectory or a fragment to one."""

import math
import re
import unicodedata
from collections.abc import Mapping
from typing import Any

import msgspec

from engine.io.limits import MAX_TEXT
from engine.io.readers.documents.measurements import REQUIRED, SIZES, measurements, number_or_nan, time_unit
from engine.io.readers.documents.values import plain, series
from engine.io.readers.motion import only_moves_against
from engine.io.readers.options import FEET, ReadOptions, units_in_words
from engine.model.errors import UnusableFragmentError
from engine.model.records import Floats, Fragment, Id, Trajectory, id_text

SERIES = (*REQUIRED, "detection_confidence", *SIZES)
FIELDS = (
    "_id",
    *SERIES,
    *("direction", "compute_node_id", "coarse_vehicle_class", "fine_vehicle_class"),
    *("configuration_id", "local_fragment_id", "flags", "road_segment_ids"),
)
"""The fields that make a fragment. All others are skipped."""
RESULT_FIELDS = ("fragment_ids", "x_score", "y_score", "quality_flags", "pieces")

CLASSES = {
    "sedan": 0,
    "midsize": 1,
    "van": 2,
    "pickup": 3,
    "semi": 4,
    "truck": 5,
    "motorcycle": 6,
    "trailer": 7,
    "car": 0,
    "auto": 0,
    "suv": 1,
    "minivan": 2,
    "truck (other)": 5,
    "bus": 5,
    "motorbike": 6,
}
DIRECTIONS = {
    **dict.fromkeys(("e", "eb", "east", "eastbound"), 1),
    **dict.fromkeys(("w", "wb", "west", "westbound"), -1),
}
_OBJECT_ID = re.compile("[0-9a-fA-F]{24}")
_NO_OPTIONS = ReadOptions()


class Result(Fragment):
    """A fragment that is itself a finished trajectory, with what its file says of its making."""

    __slots__ = ("fragment_ids", "pieces", "quality_flags", "x_score", "y_score")
    fragment_ids: list[Id]
    """Its own id alone, if the file names none."""
    x_score: float
    y_score: float
    """NaN if the file has none."""
    quality_flags: list[str]
    pieces: list[tuple[Id, float, float]]
    """The id, and the first and last time, of each part of a cut fragment that it holds."""


def fragment_from_document(
    document: Mapping[str, Any], options: ReadOptions = _NO_OPTIONS, slips: list[str] | None = None
) -> Fragment:
    """The fragment in a decoded JSON or BSON document. Raises `UnusableFragmentError` with the cause.

    A warning for each value that had to be left out is added to `slips`.
    """
    return Fragment(**_fields(document, options, slips))


def result_from_document(
    document: Mapping[str, Any], options: ReadOptions = _NO_OPTIONS, slips: list[str] | None = None
) -> Result:
    """Like `fragment_from_document`, and keeps `RESULT_FIELDS` too."""
    result = Result(**_fields(document, options, slips))
    result.fragment_ids = [_id(part) for part in _labels(document, "fragment_ids")] or [result.id]
    result.x_score, result.y_score = (number_or_nan(document.get(name)) for name in ("x_score", "y_score"))
    result.quality_flags = [str(flag) for flag in _labels(document, "quality_flags")]
    result.pieces = [
        (_id(piece.get("id")), number_or_nan(piece.get("from")), number_or_nan(piece.get("to")))
        for piece in _labels(document, "pieces")
        if isinstance(piece, dict)
    ]
    return result


def document_id(document: Mapping[str, Any]) -> str | None:
    """The id, as text, of a document that may be unusable."""
    try:
        return id_text(_id(document.get("_id"))) or None
    except UnusableFragmentError:
        return None


def units_of(document: Mapping[str, Any], options: ReadOptions) -> str:
    """The units that a usable document is taken to be in, in words."""
    lengths = "degrees" if getattr(options.road, "degrees", False) else options.unit(FEET) or "ft"
    return units_in_words(lengths, time_unit(series("timestamp", document["timestamp"], []), options))


def _fields(document: Mapping[str, Any], options: ReadOptions, slips: list[str] | None) -> dict[str, Any]:
    get, slips = document.get, [] if slips is None else slips
    measured = measurements(document, options, slips)
    direction = 0 if "road" in measured else direction_of(get("direction"))  # One on a map is not along the line.
    if only_moves_against(direction, measured["timestamp"], measured["x"]):
        slips.append(f"it moves against its direction, {direction}, which is left out; 1 means that x grows")
        direction = 0
    return {
        "id": _id(get("_id")),
        "direction": direction,
        "node": _node(get("compute_node_id")),
        "coarse_class": class_of(get("coarse_vehicle_class")),
        "fine_class": class_of(get("fine_vehicle_class")),
        "configuration_id": _label("configuration_id", get("configuration_id", -1)),
        "local_id": _label("local_fragment_id", get("local_fragment_id")),
        "flags": _labels(document, "flags"),
        "road_segment_ids": _labels(document, "road_segment_ids"),
        **measured,
    }


def _label(name: str, value: Any) -> Any:
    simple = (type(value) is int and abs(value) < 2**63) or (type(value) is str and value.isascii())
    return value if simple else plain(name, value)


def _labels(document: Mapping[str, Any], name: str) -> list[Any]:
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


def summary_of(trajectory: Trajectory) -> dict[str, Any]:
    """The fields of a trajectory's document that are not samples."""
    return {
        "_id": trajectory.id,
        "first_timestamp": trajectory.first_timestamp,
        "last_timestamp": trajectory.last_timestamp,
        "starting_x": float(trajectory.x[0]),
        "ending_x": float(trajectory.x[-1]),
        "length": _finite(trajectory.length),
        "width": _finite(trajectory.width),
        "height": _finite(trajectory.height),
        "direction": int(trajectory.direction),
        "coarse_vehicle_class": int(trajectory.coarse_class),
        "fine_vehicle_class": int(trajectory.fine_class),
        "compute_node_id": trajectory.node,
        "configuration_id": trajectory.configuration_id,
        "x_score": _finite(trajectory.x_score),
        "y_score": _finite(trajectory.y_score),
        "final": bool(trajectory.final),
        "samples": int(trajectory.samples),
        "outliers": int(trajectory.outliers),
        "fragment_ids": trajectory.fragment_ids,
        "merged_ids": trajectory.merged_ids,
        "local_fragment_id": trajectory.local_fragment_ids,
        "flags": trajectory.flags,
        "road_segment_ids": trajectory.road_segment_ids,
        "segments": trajectory.segments,
        "imputed": [[float(first), float(last)] for first, last in trajectory.imputed],
        "links": [
            {
                "kind": link.kind,
                "from_id": link.from_id,
                "to_id": link.to_id,
                "gap_s": _finite(link.gap_s),
                "cost": _finite(link.cost),
                "confidence": _finite(link.confidence),
            }
            for link in trajectory.links
        ],
        "quality_flags": trajectory.quality_flags,
        "pieces": trajectory.pieces,
        "corrected": bool(trajectory.corrected),
        "calibration": trajectory.calibration,
    }


def document_of(trajectory: Trajectory) -> dict[str, Any]:
    """A trajectory as I-24 MOTION publishes one, with our added fields, in plain values. Ids keep their form."""
    return {
        "_id": trajectory.id,
        "timestamp": trajectory.timestamp.tolist(),
        "x_position": trajectory.x.tolist(),
        "y_position": trajectory.y.tolist(),
        **{name: values.tolist() for name, values in trajectory.map_position.items()},
        **summary_of(trajectory),
    }


def raw_document_of(fragment: Fragment) -> dict[str, Any]:
    """A fragment as I-24 MOTION's raw document. What is unknown is left out."""
    document = {
        "_id": fragment.id,
        "timestamp": fragment.timestamp.tolist(),
        "x_position": fragment.x.tolist(),
        "y_position": fragment.y.tolist(),
        "detection_confidence": None if fragment.confidence is None else fragment.confidence.tolist(),
        "length": _sizes(fragment.length, fragment.lengths),
        "width": _sizes(fragment.width, fragment.widths),
        "height": _finite(fragment.height),
        "direction": int(fragment.direction) or None,
        "compute_node_id": fragment.node,
        "coarse_vehicle_class": int(fragment.coarse_class),
        "fine_vehicle_class": int(fragment.fine_class),
        "configuration_id": fragment.configuration_id,
        "local_fragment_id": fragment.local_id,
        "flags": fragment.flags,
        "road_segment_ids": fragment.road_segment_ids,
    }
    if len(fragment.timestamp):
        document["first_timestamp"], document["last_timestamp"] = map(_finite, fragment.timestamp[[0, -1]])
        document["starting_x"], document["ending_x"] = map(_finite, fragment.x[[0, -1]])
    return {name: value for name, value in document.items() if value is not None}


def _sizes(size: float, each: Floats | None) -> float | list[float | None] | None:
    """The series, if there is one. Values that are `size`, rounded, become `size`, which keeps the median exact."""
    return (
        _finite(size)
        if each is None
        else [size if abs(one - size) <= 1 / 16 else _finite(one) for one in each.tolist()]
    )


def _finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None
