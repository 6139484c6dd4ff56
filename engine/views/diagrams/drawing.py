"""Draws paths as a time-space raster."""

import numpy as np
from numpy.typing import NDArray

from engine.model.records import Bools, Floats
from engine.protocol.pictures import EMPTY, IDENTITIES, Box, DiagramRequest, Extent, Raster
from engine.views.diagrams.lane_finding import find_lanes
from engine.views.diagrams.polylines import Paths

MAX_PIXELS = 2000
"""The most pixels along either side of a raster."""
_HEADWAY = 2.0
_SPACING = 15.0
"""In a field, a vehicle stands for the traffic this many seconds and feet before and after it."""
_LINES_COVER = 0.55
"""Single vehicles can be told apart while they cover less than this share of the field."""
_STEPS_A_PIXEL = 6
"""The most path steps that are drawn for each pixel, on average. More would take longer and show the same."""
_SURVEYED = 50_000
"""Points that are enough to find lanes."""
_NEAR_SECONDS = 600.0
_NEAR_FEET = 25_000.0
"""A point this close to the bulk of the traffic is never left out as a gross outlier."""


def extent(paths: Paths) -> Extent | None:
    if not len(paths.joined):
        return None
    t, x = paths.points[:2]
    y = paths.points[2, :: len(t) // _SURVEYED + 1]
    near = _near_the_rest(t, _NEAR_SECONDS) & _near_the_rest(x, _NEAR_FEET)
    bulk = None if near.all() else _box_around(t[near], x[near])
    return Extent(_box_around(t, x), find_lanes(y), bulk)


def _near_the_rest(values: Floats, least_reach: float) -> Bools:
    """Which lie within three of its own lengths of the range that holds the middle four fifths."""
    low, high = np.quantile(values[:: len(values) // _SURVEYED + 1], (0.1, 0.9))
    reach = max(3 * float(high - low), least_reach)
    return (values >= float(low) - reach) & (values <= float(high) + reach)


def _box_around(t: Floats, x: Floats) -> Box:
    t0, x0 = float(t.min()), float(x.min())
    return Box(t0, max(float(t.max()), t0 + 1), x0, max(float(x.max()), x0 + 10))


def draw(paths: Paths, request: DiagramRequest) -> Raster:
    """Each pixel is the mean speed of the traffic in it, weighted by the time spent there (Edie's definition)."""
    box, direction = request.box, request.road.direction
    width, height = (min(max(size, 1), MAX_PIXELS) for size in (request.width, request.height))
    steps, count = _steps_in_view(paths, request)
    steps = steps[:: len(steps) // max(_STEPS_A_PIXEL * width * height, _SURVEYED) + 1]
    (t, x, _, speed), (next_t, next_x) = paths.points.take(steps, axis=1), paths.points[:2].take(steps + 1, axis=1)
    per_second, per_foot = width / max(box.t1 - box.t0, 1e-3), height / max(box.x1 - box.x0, 1e-3)
    sums, drawn_by = _spread(
        np.array([(t - box.t0) * per_second, (x - box.x0) * per_foot]),
        np.array([(next_t - t) * per_second, (next_x - x) * per_foot]),
        np.maximum(next_t - t, 1e-3),
        [speed] if paths.imputed is None else [speed, paths.imputed[steps].astype(np.float64)],
        (height, width),
    )
    reach = min(int(_HEADWAY * per_second), width)
    sparse = np.count_nonzero(sums[0]) < _LINES_COVER * np.count_nonzero(_widen(sums[0], reach))
    lines = request.drawing in ("lines", "identity") or (request.drawing == "auto" and bool(sparse))
    if not lines:
        rows = min(int(_SPACING * per_foot), height)
        sums = [_widen(_widen(one, reach).T, rows).T for one in sums]
    time, distance, *unseen = (one[::-1] if direction > 0 else one for one in sums)
    speeds = np.where(time > 0, np.minimum(distance / np.maximum(time, 1e-12) + 0.5, EMPTY - 1), EMPTY)
    imputed = ((unseen[0] > time / 2) & (time > 0)).tobytes() if unseen else b""
    identities = b""
    if request.drawing == "identity":
        numbers = np.append(_identities(paths, steps), EMPTY)[drawn_by]
        identities = (numbers[::-1] if direction > 0 else numbers).astype(np.uint8).tobytes()
    return Raster(box, direction, width, height, speeds.astype(np.uint8).tobytes(), count, lines, imputed, identities)


def _identities(paths: Paths, steps: NDArray[np.intp]) -> NDArray[np.intp]:
    """A number for the path of each step. Paths take the numbers in turn as they begin, so neighbours differ."""
    starts = np.flatnonzero(~np.roll(paths.joined, 1))
    shown, own = np.unique(starts[starts.searchsorted(steps, "right") - 1], return_inverse=True)
    numbers: NDArray[np.intp] = paths.points[0, shown].argsort(kind="stable").argsort()[own] % IDENTITIES
    return numbers


def _steps_in_view(paths: Paths, request: DiagramRequest) -> tuple[NDArray[np.intp], int]:
    """The points whose step to the next one may cross the box, and the number of paths that they are of."""
    box, lane = request.box, request.lane
    t, x, y, _ = paths.points
    seen = paths.joined[:-1] & (t[1:] >= box.t0) & (t[:-1] <= box.t1)
    seen &= ((x[1:] >= box.x0) | (x[:-1] >= box.x0)) & ((x[1:] <= box.x1) | (x[:-1] <= box.x1))
    if lane is not None:
        seen &= (y[:-1] >= lane.y0) & (y[:-1] < lane.y1)
    steps = np.flatnonzero(seen)
    starts = np.flatnonzero(~np.roll(paths.joined, 1))
    return steps, int(np.count_nonzero(np.logical_or.reduceat(seen, starts))) if len(steps) else 0


def _spread(
    start: Floats, change: Floats, seconds: Floats, rates: list[Floats], shape: tuple[int, int]
) -> tuple[list[Floats], NDArray[np.intp]]:
    """The time spent in each pixel, and each of the `rates` summed over it; and its last step, or -1.

    `start` and `change` are column and row.
    """
    height, width = shape
    pieces = np.clip(np.ceil(np.abs(change).max(axis=0)), 1, 4 * max(shape)).astype(np.intp)
    step = np.repeat(np.arange(len(pieces)), pieces)
    along = (np.arange(len(step)) - (np.cumsum(pieces) - pieces)[step] + 0.5) / pieces[step]
    column, row = (np.floor(start[axis][step] + along * change[axis][step]) for axis in (0, 1))
    inside = (column >= 0) & (column < width) & (row >= 0) & (row < height)
    pixel, step = (row * width + column)[inside].astype(np.intp), step[inside]
    time = (seconds / pieces)[step]
    weights = [time, *(time * rate[step] for rate in rates)]
    drawn_by = np.full(width * height, -1)
    drawn_by[pixel] = step
    sums = [np.bincount(pixel, one, width * height).reshape(shape).astype(np.float64) for one in weights]
    return sums, drawn_by.reshape(shape)


def _widen(sums: Floats, reach: int) -> Floats:
    """Each pixel summed with those up to `reach` columns away."""
    running = np.cumsum(np.pad(sums, ((0, 0), (reach + 1, reach))), axis=1)
    return running[:, 2 * reach + 1 :] - running[:, : -2 * reach - 1]
