"""From a table's grouped rows to one document a fragment, in our axes, reference point and units."""

import collections
import contextlib
import math
import re
from collections.abc import Iterator
from typing import Any

import msgspec
import numpy as np

from engine.io.readers.documents.fields import class_of, direction_of
from engine.io.readers.documents.measurements import SIZES
from engine.io.readers.documents.series import median
from engine.io.readers.measuring import along_road, to_rear
from engine.io.readers.motion import travel
from engine.io.readers.tables.cells import parse_number
from engine.io.readers.tables.grouping import Grouping
from engine.io.readers.tables.layouts import PASSED_THROUGH, SUMO_NAME, SUMO_TYPES, is_local
from engine.io.readers.tables.positions import Positions
from engine.io.readers.tables.rows import NUMERIC_ROLES, Rows
from engine.model.columns import DOCUMENT_SERIES
from engine.model.records import Bools, Floats
from engine.model.units import FEET

_CLEAR_MOTION = 10.0
"""Feet that a vehicle must move for that to overrule a table's direction."""
_NGSIM_SOUTHBOUND = 4


def documents(rows: Rows, grouping: Grouping, positions: Positions) -> Iterator[dict[str, Any]]:
    """One document for each fragment, in order of end time. Positions are in feet, but still need `in_our_axes`."""
    plan, spans, fields, (_, t, x, y) = positions.plan, grouping.spans, grouping.names(), grouping.sorted
    for role in plan.columns.keys() & SIZES:
        sizes = rows.take(role)[grouping.order]
        sizes *= FEET[positions.size_unit(role)]
        fields[role] = [sizes[span] for span in spans]
    for role in plan.columns.keys() & {"direction", "class", "bearing", *PASSED_THROUGH}:
        values = rows.take(role)[grouping.order]
        if role in DOCUMENT_SERIES:
            fields[role] = [values[span] for span in spans]
            continue
        if role == "imputed":
            codes = np.unique(values)
            marked = np.isin(values, codes[[str(label).lower() == "true" for label in rows.labels(role, codes)]])
            fields[role] = [_stretches(t[span], marked[span]) for span in spans]
            continue
        usual = np.array([_most_common(values[span]) for span in spans])
        fields[role] = usual.tolist() if role in NUMERIC_ROLES else rows.labels(role, usual)
    confidence = rows.take("confidence")[grouping.order] if "confidence" in plan.columns else None
    ends = [(t[span.stop - 1], str(fields["_id"][n]), x[span.start]) for n, span in enumerate(spans)]
    seen: collections.Counter[Any] = collections.Counter()
    for index in sorted(range(len(ends)), key=ends.__getitem__):
        span = spans[index]
        document = {name: values[index] for name, values in fields.items() if values[index] is not None}
        seen[name := document["_id"]] += 1
        document["_id"] = name if seen[name] == 1 else f"{name}#{seen[name]}"
        if confidence is not None and not np.isnan(confidence[span]).all():
            document["detection_confidence"] = confidence[span]
        for name in document.keys() & PASSED_THROUGH:
            if isinstance(document[name], str) and document[name].startswith(("[", "{")):
                with contextlib.suppress(ValueError, RecursionError):
                    document[name] = msgspec.json.decode(document[name])
        for name in document.keys() & {"class", "direction"}:
            document[name] = _number(document[name], rows.reader.mark or ".")
        yield document | {"timestamp": t[span], "x_position": x[span], "y_position": y[span]}


def _stretches(t: Floats, marked: Bools) -> list[list[float]]:
    """The first and last time of each run of marked samples."""
    runs = np.flatnonzero(np.diff(marked, prepend=False, append=False)).reshape(-1, 2)
    return [[t.item(start), t.item(stop - 1)] for start, stop in runs]


def in_our_axes(document: dict[str, Any], positions: Positions) -> dict[str, Any]:
    """The document with x at the rear centre, along the road. Raises `UnusableFragmentError` if it is on another
    road."""
    layout, frame, x, y = positions.plan.layout, positions.frame, document["x_position"], document["y_position"]
    if layout.name == SUMO_NAME:
        document = _with_sumo_type(document)
    kind = class_of(document.get("class"))
    kind = kind if layout.classes is None else layout.classes.get(kind, -1)
    length, width = (median(np.array(document.get(name, ()), np.float64, ndmin=1)) for name in SIZES[:2])
    if positions.from_corner:
        x, y = x + np.nan_to_num(length) / 2, y + np.nan_to_num(width) / 2
    stated, tangent = document.get("direction"), 1 + 0j
    if frame:
        x, y = along_road(frame, x + 1j * y)
        stated, tangent = None, frame.curve.at(x[[len(x) // 2]])[1][0] if frame.curve else tangent
    if "bearing" in document:  # In degrees, clockwise from north.
        stated = -1 if (np.exp(1j * np.radians(90 - document["bearing"])) / tangent).real < 0 else 1
    direction = _direction(positions, stated, x)
    if not (frame and frame.curve is None):  # While the road is being looked for, there is no way along it.
        x = to_rear(x, positions.point, direction, length, 0 if is_local(layout) else kind)
    return document | {"x_position": x, "y_position": y, "direction": direction, "coarse_vehicle_class": kind}


def _with_sumo_type(document: dict[str, Any]) -> dict[str, Any]:
    """With the length and the class that SUMO gives a vehicle of this type, if its name tells them."""
    words = re.findall("[a-z]+", str(document.get("class")).lower())
    for name, (metres, kind) in SUMO_TYPES.items():
        if name in words:
            return {"length": metres * FEET["m"]} | document | {"class": kind}
    return document


def _direction(positions: Positions, stated: Any, x: Floats) -> int:
    """Other people's codes for a direction vary, so in their tables a clear motion overrules them."""
    layout = positions.plan.layout
    if stated is None and positions.point == "rear":
        return 0
    if layout.our_directions and (direction_of(stated) or positions.point == "rear"):
        return direction_of(stated)
    if abs(moved := travel(x)) > _CLEAR_MOTION:
        return 1 if moved > 0 else -1
    if is_local(layout):
        return -1 if stated == _NGSIM_SOUTHBOUND else 1
    if layout.from_corner:
        speed = stated if isinstance(stated, int | float) else 0
        return -1 if (speed or moved) < 0 else 1
    return direction_of(stated)


def _number(label: Any, mark: str) -> Any:
    """A label as a number if it is one."""
    return value if isinstance(label, str) and not math.isnan(value := parse_number(label, mark)) else label


def _most_common(values: Floats) -> float:
    values = values[values == values]
    if not len(values) or (values == values[0]).all():
        return values.item(0) if len(values) else math.nan
    distinct, first, counts = np.unique(values, return_index=True, return_counts=True)
    return float(distinct[np.lexsort((first, -counts))[0]])
