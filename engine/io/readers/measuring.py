"""Converts a fragment's positions on a map to feet along and across its road."""

import numpy as np

from engine.io.readers.centre_line import CentreLine
from engine.io.readers.motion import travel
from engine.io.readers.options import AUTO, ReadOptions
from engine.model.errors import UnusableFragmentError
from engine.model.map_frame import MapFrame, Plane, Points, map_frame
from engine.model.records import Floats

_WIDEST = 300.0
"""Feet from the centre line, beyond which nothing is on the road."""
_CROSSING = 60.0
"""Feet across the road, which is more than changing lanes explains unless it goes four times as far along."""


def frame_for(options: ReadOptions, unit: str) -> MapFrame | None:
    """The road for input in `unit`. With `auto`, it has no curve yet."""
    if options.road is None:
        return None
    if options.road == AUTO:
        return map_frame(Plane(unit))
    assert isinstance(options.road, CentreLine), "roads.finding.with_road reads the line's file"
    return options.road.frame(unit)


def along_road(frame: MapFrame, points: Points) -> tuple[Floats, Floats]:
    """x and y. Raises `UnusableFragmentError` if the fragment is on some other road."""
    x, y = frame.measure(points)
    known = np.isfinite(x)
    if frame.curve and known.any():
        beyond = np.maximum(np.maximum(-x[known], x[known] - frame.curve.length) - frame.curve.length, 0)
        if (distance := float(np.median(np.hypot(y[known], beyond)))) > _WIDEST:
            raise UnusableFragmentError(
                f"it lies {distance:,.0f} ft off the line of --road, which must be in the data's own coordinates"
            )
        if abs(travel(y[known])) > max(_CROSSING, abs(travel(x[known])) / 4):
            raise UnusableFragmentError("it crosses or leaves the line of --road, so it is on another road")
    return x, y
