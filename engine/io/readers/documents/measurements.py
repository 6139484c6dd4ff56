"""A document's samples and sizes in seconds and feet. An unusable value is left out, with a warning."""

import contextlib
import math
from collections.abc import Mapping
from datetime import datetime
from typing import Any

import numpy as np

from engine.io.limits import Unreadable
from engine.io.readers.documents.series import DocumentSeries, left_out_warning, median
from engine.io.readers.documents.values import number, shown
from engine.io.readers.measuring import along_road, frame_for
from engine.io.readers.options import ReadOptions
from engine.io.readers.time_units import from_local_time, to_one_unit, usual_stamp
from engine.model.errors import UnusableFragmentError
from engine.model.records import Floats, extremes
from engine.model.units import FEET, PER_SECOND, epoch_unit

REQUIRED = ("timestamp", "x_position", "y_position")
SIZES = ("length", "width", "height")
SERIES = (*REQUIRED, "detection_confidence", *SIZES)
_LISTS = (list, tuple, np.ndarray)
_PLACEHOLDER_SIZES = (-99.0, 999.0)
"""A size from the first down or from the second up is a placeholder, such as -9999. 0 and -1 just mean unknown."""


def measurements(document: Mapping[str, Any], options: ReadOptions, warnings: list[str]) -> dict[str, Any]:
    """The `Fragment`'s fields for samples and sizes, by name. Raises `UnusableFragmentError`."""
    if missing := [name for name in REQUIRED if document.get(name) is None]:
        raise UnusableFragmentError(f"it has no {' or '.join(missing)}")
    series = DocumentSeries(document, SERIES)
    t, x, y = [series.take_finite(name, warnings) for name in REQUIRED]
    if not len(t) == len(x) == len(y):
        raise UnusableFragmentError(
            f"timestamp, x_position and y_position differ in length ({len(t)}, {len(x)} and {len(y)})"
        )
    if not len(t):
        raise UnusableFragmentError("it has no samples")
    if large := not extremes(t)[1] < 1e11:
        warnings += [f"{which.sum():,} of its timestamps are {how}, and are converted" for which, how in to_one_unit(t)]
    if (large or options.units) and (unit := time_unit(t, options)) != "s":
        t = t / PER_SECOND[unit]
    if options.time_zone != "UTC" and _is_local_date(document["timestamp"][0]):
        try:
            t = from_local_time(t, options.time_zone)
        except Unreadable as error:
            raise UnusableFragmentError(str(error)) from None
    unit = (options.units and options.unit(FEET)) or getattr(options.interpretation, "length_unit", "ft")
    fields: dict[str, Any] = {}
    if frame := frame_for(options, unit):
        x, y = along_road(frame, frame.plane.points(x, y))
        fields["road"] = frame.packed
    elif unit != "ft":
        with np.errstate(over="ignore"):
            x, y = x * FEET[unit], y * FEET[unit]
    for name in SIZES:
        size, each = size_of(name, series, warnings)
        fields[name] = size * FEET[unit]
        if each is not None and len(each) == len(t) and name != "height":
            fields[f"{name}s"] = each if unit == "ft" else each * FEET[unit]
    confidence = _confidence(series, len(t), warnings)
    return fields | {"timestamp": t, "x": x, "y": y, "confidence": confidence}


def time_unit(t: Floats, options: ReadOptions) -> str:
    """Seconds, unless the user says otherwise or both the magnitude and the spacing of the timestamps show another
    unit."""
    if options.units and (given := options.unit(PER_SECOND)):
        return given
    if extremes(t)[1] < 1e11 or (unit := epoch_unit(usual := usual_stamp(t))) == "s":
        return "s"
    t = t[np.abs(t - usual) < usual / 2]
    return unit if np.ptp(t) >= (len(t) - 1) * PER_SECOND[unit] / 1000 else "s"


def _is_local_date(value: Any) -> bool:
    """Whether it is a date in text that names no zone. BSON's dates are in UTC."""
    with contextlib.suppress(TypeError, ValueError):
        return "-" in value and datetime.fromisoformat(value).tzinfo is None
    return False


def number_or_nan(value: Any) -> float:
    try:
        return number(value)
    except ValueError:
        return math.nan


def size_of(name: str, series: DocumentSeries, warnings: list[str]) -> tuple[float, Floats | None]:
    """The vehicle's size, and the series of sizes if it varies."""
    value = series.document.get(name)
    try:
        each = series.take(name)[0] if isinstance(value, _LISTS) else None
        size = number(value) if each is None else median(in_order := each.copy())
    except (ValueError, UnusableFragmentError):
        each, size = None, math.inf
    low, high = _PLACEHOLDER_SIZES
    if size <= low or size >= high:
        warnings.append(f"{name} is {shown(value if each is None else size)}, which is no vehicle's, and is left out")
        return math.nan, None
    if each is None or not size > 0:
        return size if size > 0 else math.nan, None
    least, most = in_order.item(0), in_order.item(-1)
    if not 0 < least <= most < high:
        if (wild := (each <= low) | (each >= high)).any():
            warnings.append(left_out_warning(name, value, wild, "which is no vehicle's"))
        each[wild | (each <= 0)] = np.nan
        least, most = np.nanmin(each), np.nanmax(each)
    return size, each if least < most else None


def _confidence(series: DocumentSeries, count: int, warnings: list[str]) -> Floats | None:
    """One confidence for each sample. A series of another length cannot be matched to the samples, and is left out."""
    if not isinstance(value := series.document.get("detection_confidence"), _LISTS):
        return np.full(count, level) if math.isfinite(level := number_or_nan(value)) else None
    if len(value) != count:
        return None
    try:
        levels, least, most = series.take("detection_confidence")
    except UnusableFragmentError as error:
        warnings.append(f"{error}, so the confidences are left out")
        return None
    if not 0 <= least <= most <= 100:
        wild = (levels < -1) | (levels > 100)
        if 0 < 2 * np.count_nonzero(wild) < count:
            warnings.append(left_out_warning("detection_confidence", value, wild, "which is no confidence"))
            levels[wild] = np.nan
        levels[~np.isfinite(levels)] = np.nan
    return levels
