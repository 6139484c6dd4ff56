"""The paths of every segment, in bounded memory."""

import math
import threading
from collections.abc import Sequence

import numpy as np

from engine.model.records import Floats
from engine.protocol.pictures import DiagramRequest, Extent, Raster, Road
from engine.views.diagrams.drawing import draw, extent
from engine.views.diagrams.polylines import Paths
from engine.views.inspection.findings import PathFacts

MOST_POINTS = 2_000_000


class PathSample:
    """Past `most_points` it keeps every second path, then every fourth, and so on. Any thread may use it."""

    def __init__(self, most_points: int = MOST_POINTS) -> None:
        self.one_in = 1
        self._most_points = most_points
        self._points = 0
        self._offered = 0
        self._parts: dict[Road, list[Paths]] = {}
        self._starts: dict[Road, float] = {}
        self._joined: dict[Road, Paths] = {}
        self._extents: dict[Road, Extent | None] = {}
        self._lock = threading.RLock()

    def add(self, paths: Paths, entries: Sequence[PathFacts]) -> None:
        """`entries` has one for each path."""
        members: dict[Road, list[int]] = {}
        for index, entry in enumerate(entries):
            members.setdefault(Road(entry.direction, entry.segment), []).append(index)
        with self._lock:
            numbers = self._offered + np.arange(len(entries))
            for road, indices in members.items():
                chosen = np.isin(numbers - self._offered, indices) & (numbers % self.one_in == 0)
                part = paths.select(chosen)
                self._parts.setdefault(road, []).append(part)
                self._points += len(part.joined)
                self._starts[road] = min(self._starts.get(road, math.inf), *(entries[i].box.x0 for i in indices))
            self._offered += len(entries)
            self._joined.clear()
            self._extents.clear()
            if self._points > self._most_points:
                self._halve()

    def _halve(self) -> None:
        self.one_in *= 2
        for road, parts in self._parts.items():
            whole = Paths.together(parts)
            self._parts[road] = [whole.select(np.arange(len(whole)) % 2 == 0)]
        self._points = sum(len(parts[0].joined) for parts in self._parts.values())

    def roads(self) -> list[Road]:
        """Westbound and then eastbound, each followed by its segments in order of x."""
        with self._lock:
            segments = sorted(self._starts, key=lambda road: (self._starts[road], road.segment))
        roads = []
        for direction in (-1, 1):
            if along := [road for road in segments if road.direction == direction]:
                roads += [Road(direction), *along]
        return roads

    def points(self, most: int) -> Floats:
        """Up to `most` from all over, as in `Paths.points`."""
        with self._lock:
            points = Paths.together([part for parts in self._parts.values() for part in parts]).points
        return points[:, :: points.shape[1] // most + 1]

    def _paths(self, road: Road) -> Paths:
        with self._lock:
            if road not in self._joined:
                within = [r for r in self._parts if r.direction == road.direction and road.segment in (None, r.segment)]
                self._joined[road] = Paths.together([part for segment in within for part in self._parts[segment]])
            return self._joined[road]

    def extent(self, road: Road) -> Extent | None:
        with self._lock:
            if road not in self._extents:
                self._extents[road] = extent(self._paths(road))
            return self._extents[road]

    def raster(self, request: DiagramRequest) -> Raster:
        return draw(self._paths(request.road), request)
