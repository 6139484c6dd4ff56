"""Between positions on a map and feet along and across a road."""

import functools
import math
import struct
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from engine.model.units import FEET

_Floats: TypeAlias = NDArray[np.float64]
Points: TypeAlias = NDArray[np.complex128]
"""Positions on a plane, in feet, as east + 1j * north."""

DEGREES = "deg"
_FOOT = 0.3048
_EQUATOR, _ECCENTRICITY_SQUARED = 6_378_137 / _FOOT, 0.00669438
"""The WGS 84 ellipsoid, in feet."""
_HEAD = struct.Struct("<3sdd")
_SEARCH_STEP = 5.0
"""Feet between the points of the line at which the search for the nearest place starts."""
_FARTHEST = 1e9


class Plane(NamedTuple):
    """Feet east and north of an origin, for a map in a unit of `FEET`, or in `deg` (longitude and latitude).

    Degrees are flattened by a sinusoidal projection about the origin, which keeps lengths to 0.1% within 10 km of it.
    """

    unit: str
    x: float = 0.0
    y: float = 0.0

    def points(self, x: _Floats, y: _Floats) -> Points:
        """NaN where a position is none, or too far away to mean anything."""
        known = (np.abs(x) < _FARTHEST) & (np.abs(y) < _FARTHEST)
        x, y = np.where(known, x, np.nan), np.where(known, y, np.nan)
        east, north = self._feet_per_unit(y)
        offset = (x - self.x + 180) % 360 - 180 if self.unit == DEGREES else x - self.x
        points: Points = offset * east + 1j * (y - self.y) * north
        return points

    def on_map(self, points: Points) -> tuple[_Floats, _Floats]:
        y = self.y + points.imag / self._feet_per_unit(self.y)[1]
        x = self.x + points.real / self._feet_per_unit(y)[0]
        return (x + 180) % 360 - 180 if self.unit == DEGREES else x, y

    def _feet_per_unit(self, latitude: Any) -> tuple[Any, float]:
        if self.unit != DEGREES:
            return FEET[self.unit], FEET[self.unit]
        flatness = 1 - _ECCENTRICITY_SQUARED * math.sin(math.radians(self.y)) ** 2
        degree = math.radians(_EQUATOR) / math.sqrt(flatness)
        return degree * np.cos(np.radians(latitude)), degree * (1 - _ECCENTRICITY_SQUARED) / flatness


class Spline:
    """A cubic spline through `points`, which lie `along` feet from its start. It runs straight on past both ends."""

    def __init__(self, along: _Floats, points: Points) -> None:
        from scipy.interpolate import CubicSpline

        self.along, self.points, self.length = along, points, float(along[-1])
        self._spline = CubicSpline(along, points)

    def at(self, along: _Floats) -> tuple[Points, Points]:
        """The places, and the unit vectors along the curve there."""
        inside = np.clip(along, 0, self.length)
        tangents = self._spline(inside, 1)
        tangents /= np.maximum(np.abs(tangents), 1e-9)
        return self._spline(inside) + (along - inside) * tangents, tangents

    def place(self, along: _Floats, across: _Floats) -> Points:
        """The inverse of `measure`."""
        places, tangents = self.at(along)
        points: Points = places + 1j * across * tangents
        return points

    def measure(self, points: Points) -> tuple[_Floats, _Floats]:
        """Feet along the curve, and to its left, of one vehicle's positions in order of time."""
        along, across = np.full((2, len(points)), np.nan)
        known = np.isfinite(points)
        if known.any():
            points, (starts, tree) = points[known], self._search
            nearest = starts[tree.query(np.column_stack([points.real, points.imag]))[1]]
            along[known], across[known] = self._followed(points, *self.foot(points, nearest))
        return along, across

    @functools.cached_property
    def _search(self) -> tuple[_Floats, Any]:
        from scipy.spatial import KDTree

        starts = np.linspace(0, self.length, int(self.length / _SEARCH_STEP) + 2)
        places = self.at(starts)[0]
        return starts, KDTree(np.column_stack([places.real, places.imag]))

    def foot(self, points: Points, along: _Floats) -> tuple[_Floats, _Floats]:
        """Feet along and to the left, from the place near `along` at which each point is square to the curve."""
        for _ in range(4):  # Newton's method.
            places, tangents = self.at(along)
            offsets = (points - places) / tangents
            inside = np.clip(along, 0, self.length)
            curvature = (self._spline(inside, 2) / tangents).imag * (inside == along)
            along = along + offsets.real / np.clip(1 - curvature * offsets.imag, 0.3, 3)
        return along, offsets.imag

    def _followed(self, points: Points, along: _Floats, across: _Floats) -> tuple[_Floats, _Floats]:
        """Keeps a vehicle on its own stretch of road where another is nearer, as under the bridge of a loop."""

        def hops(a: Any, b: Any) -> Any:
            return np.abs(along[a] - along[b]) > 2 * np.abs(points[a] - points[b]) + 30

        edges = np.concatenate([[0], np.flatnonzero(hops(slice(1, None), slice(-1))) + 1, [len(points)]])
        longest = np.diff(edges).argmax()
        for rows, step in ((range(edges[longest + 1], len(points)), 1), (range(edges[longest] - 1, -1, -1), -1)):
            for row in rows:
                if hops(row, row - step):
                    (own,), (offset,) = self.foot(points[[row]], along[[row - step]])
                    if 0 <= own <= self.length and abs(offset - across[row - step]) < 15:
                        along[row], across[row] = own, offset
        return along, across


class MapFrame(NamedTuple):
    """A road on its map. While the road is still being looked for there is no curve, and along is east."""

    plane: Plane
    curve: Spline | None
    packed: bytes
    """What a fragment and its trajectory carry as `road`. It is part of the store format."""

    def measure(self, points: Points) -> tuple[_Floats, _Floats]:
        return self.curve.measure(points) if self.curve else (points.real.copy(), points.imag.copy())

    def on_map(self, along: _Floats, across: _Floats) -> tuple[_Floats, _Floats]:
        return self.plane.on_map(self.curve.place(along, across) if self.curve else along + 1j * across)

    @property
    def names(self) -> tuple[str, str]:
        """What outputs call the two map positions."""
        return ("longitude", "latitude") if self.plane.unit == DEGREES else ("map_x", "map_y")


def map_frame(plane: Plane, curve: Spline | None = None) -> MapFrame:
    """The frame with its curve rounded as it is stored, so that input and output use the very same one."""
    knots = [curve.along, curve.points.real, curve.points.imag] if curve else []
    return unpack_frame(_HEAD.pack(plane.unit.encode(), plane.x, plane.y) + np.array(knots, "<f4").tobytes())


@functools.lru_cache(maxsize=16)
def unpack_frame(packed: bytes) -> MapFrame:
    unit, x, y = _HEAD.unpack_from(packed)
    along, east, north = np.frombuffer(packed[_HEAD.size :], "<f4").astype(np.float64).reshape(3, -1)
    curve = Spline(along, east + 1j * north) if len(along) else None
    return MapFrame(Plane(unit.rstrip(b"\0").decode(), x, y), curve, packed)
