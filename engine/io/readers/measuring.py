"""Converts a fragment's positions to those of its rear, in feet along and across its road."""

import numpy as np

from engine.io.readers.centre_line import CentreLine
from engine.io.readers.motion import travel
from engine.io.readers.options import AUTO, Point, ReadOptions
from engine.model.errors import UnusableFragmentError
from engine.model.map_frame import MapFrame, Plane, Points, map_frame
from engine.model.records import TYPICAL_SIZES, Floats

_WIDEST = 300.0
"""Feet from the centre line, beyond which nothing is on the road."""
_CROSSING = 200.0
"""Feet across the road, which neither lane changes nor a drifting box explain, unless it goes four times as far."""


def frame_for(options: ReadOptions, unit: str) -> MapFrame | None:
    """The road for input in `unit`. With `auto`, it has no curve yet."""
    if not options.on_map:
        return None
    if options.road == AUTO:
        return map_frame(Plane(unit))
    assert isinstance(options.road, CentreLine), "roads.finding.with_road reads the line's file"
    return options.road.frame(unit)


class OffRoadError(UnusableFragmentError):
    """The fragment is on another road than that of `--road`, so leaving it out is no loss."""


def to_rear(x: Floats, point: Point, direction: int, length: float, coarse_class: int) -> Floats:
    """The rear's x, from that of `point`. An unknown length is the class's typical one."""
    length = length if length > 0 else TYPICAL_SIZES.get(coarse_class, TYPICAL_SIZES[0])[0]
    return x - direction * length * {"rear": 0, "centre": 0.5, "front": 1}[point]


def along_road(frame: MapFrame, points: Points) -> tuple[Floats, Floats]:
    """x and y. Raises `OffRoadError` if the fragment is on some other road."""
    x, y = frame.measure(points)
    known = np.isfinite(x)
    if frame.curve and known.any():
        beyond = np.maximum(np.maximum(-x[known], x[known] - frame.curve.length) - frame.curve.length, 0)
        if (distance := float(np.median(np.hypot(y[known], beyond)))) > _WIDEST:
            raise OffRoadError(
                f"it lies {distance:,.0f} ft off the line of --road, which must be in the data's own coordinates"
            )
        if abs(travel(y[known])) > max(_CROSSING, abs(travel(x[known])) / 4):
            raise OffRoadError("it crosses or leaves the line of --road, so it is on another road")
    return x, y
