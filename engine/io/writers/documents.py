"""Trajectories and fragments as I-24 MOTION's documents, for JSON and MongoDB."""

from typing import Any

import msgspec

from engine.model.columns import DOCUMENT_FIELDS, columns_of, finite_or_none
from engine.model.records import Floats, Fragment, Trajectory

to_json = msgspec.json.Encoder(enc_hook=lambda numpy_scalar: numpy_scalar.item()).encode
"""Strict JSON with floats in full precision; NaN becomes null."""
_SIZE_ROUNDING = 1 / 16
"""Feet. A fragment holds its series of sizes to an eighth of a foot, so they are off by at most this."""


def document_of(trajectory: Trajectory) -> dict[str, Any]:
    """A trajectory as I-24 MOTION publishes one, with our added fields, in plain values. Ids keep their form."""
    document = {}
    for column in columns_of(trajectory, DOCUMENT_FIELDS):
        value = column.value(trajectory)
        document[column.name] = value.tolist() if column.per_sample and value is not None else value
    return document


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
        "height": finite_or_none(fragment.height),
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
        document["first_timestamp"], document["last_timestamp"] = map(finite_or_none, fragment.timestamp[[0, -1]])
        document["starting_x"], document["ending_x"] = map(finite_or_none, fragment.x[[0, -1]])
    return {name: value for name, value in document.items() if value is not None}


def _sizes(median: float, series: Floats | None) -> float | list[float | None] | None:
    """The series if there is one, else the median. A rounded median in the series is written exactly again."""
    if series is None:
        return finite_or_none(median)
    return [median if abs(size - median) <= _SIZE_ROUNDING else finite_or_none(size) for size in series.tolist()]
