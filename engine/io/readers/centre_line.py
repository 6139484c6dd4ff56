"""A road's centre line as a list of points on the map, and the smooth curve that they stand for."""

import functools
from dataclasses import dataclass

import numpy as np

from engine.model.errors import InputError
from engine.model.map_frame import DEGREES, MapFrame, Plane, Points, Spline, map_frame
from engine.model.records import Floats
from engine.model.text import printable

MAX_LENGTH = 1_000_000.0
"""Feet."""
_STEP = 4.0
"""Feet between the points on which the line is smoothed."""
_SMOOTHING = 16.0
"""Feet over which corners and a surveyor's jitter are evened out, since each would put a jolt into every speed."""
_MOST_BULGE = 6.0
"""Feet. Two points between which a smooth curve would swing out further are joined by a straight line."""
_CORNER = np.radians(50)
_TOLERANCE = 0.15
"""Feet by which the stored curve may miss the smoothed line."""


@dataclass(frozen=True)
class CentreLine:
    """Points in the data's own coordinates, in the direction in which x is to grow."""

    x: tuple[float, ...]
    y: tuple[float, ...]
    degrees: bool
    name: str
    """Its file, or `auto`."""

    def __str__(self) -> str:
        return self.name

    def frame(self, unit: str) -> MapFrame:
        """The road on a map in `unit`, unless the line is in degrees."""
        return _frame(self, DEGREES if self.degrees else unit)


@functools.lru_cache(maxsize=4)
def _frame(line: CentreLine, unit: str) -> MapFrame:
    plane = Plane(unit, line.x[len(line.x) // 2], line.y[len(line.y) // 2])
    points = plane.points(np.array(line.x), np.array(line.y))
    if not 2 * _STEP <= (length := np.abs(np.diff(points)).sum()) <= MAX_LENGTH:
        raise InputError(
            f"{printable(line.name)}: the centre line is {length:,.0f} ft long, "
            f"but must be from {2 * _STEP:g} to {MAX_LENGTH:,.0f} ft"
        )
    return map_frame(plane, curve_through(points))


def are_degrees(x: Floats, y: Floats) -> bool:
    """Whether positions are longitude and latitude: in their range, and too close together for feet or metres."""
    known = np.isfinite(x) & np.isfinite(y)
    if not known.any():
        return False
    x, y = x[known], y[known]
    in_range = np.mean((np.abs(x) <= 180) & (np.abs(y) <= 90)) > 0.9
    low, high = np.quantile([(x - x[len(x) // 2] + 180) % 360, y], [0.05, 0.95], axis=1, method="nearest")
    return bool(in_range and 0 < (high - low).max() < 2)


def curve_through(points: Points) -> Spline:
    """A smooth curve along the points, measured by its own length, with as few knots as will do."""
    from scipy.interpolate import Akima1DInterpolator
    from scipy.ndimage import gaussian_filter1d

    points = _with_straights(points[np.append(True, np.abs(np.diff(points)) > 1e-3)])
    along = lengths_along(points)
    even = np.linspace(0, along[-1], int(along[-1] / _STEP) + 2)
    if len(points) > 3:
        axes = Akima1DInterpolator(along, np.column_stack([points.real, points.imag]), method="makima")(even)
        points = axes[:, 0] + 1j * axes[:, 1]
    else:
        points = Spline(along, points).at(even)[0]

    def blurred(values: Points) -> Points:
        margin = int(4 * _SMOOTHING / _STEP)
        padded = np.pad(values, margin, "reflect", reflect_type="odd")
        result: Points = gaussian_filter1d(padded, _SMOOTHING / _STEP)[margin:-margin]
        return result

    smooth = blurred(points)
    smooth += blurred(points - smooth)  # A blur alone would pull every bend inwards.
    return _thinned(lengths_along(smooth), smooth)


def lengths_along(points: Points) -> Floats:
    return np.append(0.0, np.cumsum(np.maximum(np.abs(np.diff(points)), 1e-3)))


def _with_straights(points: Points) -> Points:
    """Adds points along the pieces that are meant to be straight: those long for their neighbours or their corners."""
    steps = np.diff(points)
    lengths, turns = np.abs(steps), np.angle(steps[1:] / steps[:-1])
    turns = np.pad(turns, 1, "edge") if len(turns) > 1 else np.pad(turns, 1)
    padded = np.pad(lengths, 1, constant_values=np.inf)
    corners = np.maximum(np.abs(turns[1:]), np.abs(turns[:-1])) > _CORNER
    bulges = lengths * np.where(corners, _CORNER, np.abs(np.diff(turns))) / 8  # Even turns are an arc.
    straight = (bulges > _MOST_BULGE) | (lengths > 3 * np.minimum(padded[2:], padded[:-2]))
    counts = np.where(straight, np.ceil(lengths / _SMOOTHING), 1).astype(int)
    pieces = [start + step * np.arange(n) / n for start, step, n in zip(points[:-1], steps, counts, strict=True)]
    return np.concatenate([*pieces, points[-1:]])


def _thinned(along: Floats, points: Points) -> Spline:
    knots = np.array([0, len(points) - 1])
    while True:
        curve = Spline(along[knots], points[knots])
        misses = np.abs(curve.at(along)[0] - points)
        wide = (np.maximum.reduceat(misses, knots[:-1]) > _TOLERANCE) & (np.diff(knots) > 1)
        if not wide.any():
            return curve
        knots = np.union1d(knots, (knots[:-1] + knots[1:])[wide] // 2)
