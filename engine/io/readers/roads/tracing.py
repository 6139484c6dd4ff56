"""Fits one curve to the moves of many vehicles: a rough trace first, which is then made parallel to the lanes."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve
from scipy.spatial import KDTree

from engine.io.readers.centre_line import lengths_along
from engine.model.map_frame import Points, Spline
from engine.model.records import Bools, Floats

STEP = 15.0
"""Feet between the points of a trace."""
_HALF_WIDTH = 150.0
"""Feet from the line within which a move is on the road. It leaves room for a wide median."""
_ALIGNED = np.cos(np.radians(30))
_LANES_NEAR = 30.0
"""Feet to either side from which a trace takes its heading."""
_LONGEST_GAP = 1000.0
"""Feet of road without any move that a trace will cross."""
_CARRIAGEWAY = 75.0
"""Feet from the middle of its direction's traffic, beyond which a move is on a ramp or a branch."""
_STIFFNESS = 20.0
"""The weight of a slight change in curvature against one move's sideways drift."""
_SLIGHT_KINK = 0.002
"""Feet, as the third difference of the trace. Larger changes count less, since a bend may begin all at once."""
_BESIDE_GAP = 150.0
"""Feet on each side of a gap whose traffic is taken to be in the same lanes."""


class Moves(NamedTuple):
    """Short, straight stretches that vehicles drove."""

    starts: Points
    ends: Points

    def select(self, which: Bools) -> "Moves":
        return Moves(self.starts[which], self.ends[which])


class Placed(NamedTuple):
    """How moves lie to a curve."""

    along: Floats
    forwards: Bools
    on_road: Bools


def fit_curve(moves: Moves) -> Spline:
    """The road that most of the moves lie on, down the middle of its traffic."""
    curve = _evenly(_Tracer(moves).trace())
    for _ in range(4):
        if (placed := place_moves(curve, moves)).on_road.any():
            curve = _evenly(_parallel(curve, moves.select(placed.on_road), placed.along[placed.on_road]))
    return curve


def place_moves(curve: Spline, moves: Moves) -> Placed:
    """Each move goes to the stretch that is nearest in place and heading, so a road may pass under itself."""

    def features(places: Points, headings: Points) -> Floats:
        axes = _LANES_NEAR * (headings / np.abs(headings)) ** 2  # The same for both directions.
        return np.column_stack([places.real, places.imag, axes.real, axes.imag])

    middles, steps = (moves.starts + moves.ends) / 2, moves.ends - moves.starts
    nearest = KDTree(features(*curve.at(curve.along))).query(features(middles, steps))[1]
    along, across = curve.foot(middles, curve.along[nearest])
    steps = steps / curve.at(along)[1]
    on_road = (np.abs(across) < _HALF_WIDTH) & (np.abs(along - curve.length / 2) < curve.length / 2 + _HALF_WIDTH)
    on_road &= np.abs(steps.real) > _ALIGNED * np.abs(steps)
    stretches = np.where(on_road, 2 * np.floor(along / 100) + (steps.real > 0), np.inf)
    order = np.lexsort((across, stretches))
    _, firsts, counts = np.unique(stretches[order], return_index=True, return_counts=True)
    on_road[order] &= np.abs(across[order] - np.repeat(across[order][firsts + counts // 2], counts)) < _CARRIAGEWAY
    return Placed(along, steps.real > 0, on_road)


def _evenly(points: Points) -> Spline:
    curve = Spline(lengths_along(points), points)
    points = curve.at(np.linspace(0, curve.length, max(4, round(curve.length / STEP) + 1)))[0]
    return Spline(lengths_along(points), points)


class _Tracer:
    """Walks both ways from the busiest place, at each step in the direction of the traffic around it."""

    def __init__(self, moves: Moves) -> None:
        steps = moves.ends - moves.starts
        counts = np.ceil(np.abs(steps) / (2 * STEP)).astype(int)
        move = np.repeat(np.arange(len(steps)), counts)
        share = (np.arange(len(move)) - np.repeat(np.cumsum(counts) - counts, counts) + 0.5) / counts[move]
        self._places = moves.starts[move] + share * steps[move]
        self._headings = (steps / np.abs(steps))[move]
        self._tree = KDTree(np.column_stack([self._places.real, self._places.imag]))
        self._passed_at = np.full(len(move), np.nan)
        """The step at which the walk first came by each place. Steps backwards count down from 0."""

    def trace(self) -> Points:
        candidates = np.arange(0, len(self._places), len(self._places) // 200 + 1)
        starts = zip(self._places[candidates].tolist(), self._headings[candidates].tolist(), strict=True)
        place, heading = max(starts, key=lambda start: len(self._around(start[0], start[1], _LANES_NEAR)[0]))
        ahead, behind = (self._walk(place, way * heading, way) for way in (1, -1))
        return np.array([*behind[::-1], place, *ahead])

    def _around(self, place: complex, heading: complex, reach: float) -> tuple[np.ndarray, Points, Points]:
        """The places in reach that are driven along `heading`, with their offsets and headings relative to it."""
        near = np.array(self._tree.query_ball_point([place.real, place.imag], reach), int)
        turns = self._headings[near] / heading
        aligned = np.abs(turns.real) > (_ALIGNED if reach < _LONGEST_GAP else 0.3)
        near, turns = near[aligned], turns[aligned]
        return near, (self._places[near] - place) / heading, turns * np.sign(turns.real)

    def _walk(self, place: complex, heading: complex, way: int) -> list[complex]:
        path: list[complex] = []
        while len(path) < 4 * len(self._places):
            step = way * len(path)
            near, offsets, turns = self._around(place + STEP / 2 * heading, heading, 2 * _LANES_NEAR)
            weights = np.exp(-((offsets.real / STEP) ** 2) - (offsets.imag / _LANES_NEAR) ** 2)
            fresh = ~(np.abs(self._passed_at[near] - step) > 12)
            if weights[fresh].sum() > max(0.05, weights.sum() / 2):
                self._passed_at[near[np.isnan(self._passed_at[near])]] = step
                turn = np.angle(weights @ turns)
                sideways = 0.1 * (weights @ offsets.imag) / weights.sum()
                heading *= np.exp(1j * turn)
                place += (STEP + 1j * sideways) * heading
            elif leap := self._beyond_gap(place, heading):
                place, heading = leap
            else:
                break
            path.append(place)
        return path or [place + STEP * heading]

    def _beyond_gap(self, place: complex, heading: complex) -> tuple[complex, complex] | None:
        """The nearest traffic ahead that an even bend would lead to."""
        near, offsets, turns = self._around(place, heading, _LONGEST_GAP)
        misses = np.abs((offsets / np.sqrt(turns)).imag)
        ahead = np.isnan(self._passed_at[near]) & (offsets.real > STEP) & (misses < _LANES_NEAR + 0.2 * offsets.real)
        if not ahead.any():
            return None
        best = np.where(ahead, np.abs(offsets) + 3 * misses, np.inf).argmin()
        self._passed_at[near[best]] = np.inf
        return self._places[near[best]], heading * turns[best]


def _parallel(curve: Spline, moves: Moves, near: Floats) -> Points:
    """The curve's points, each moved sideways so that vehicles which keep their lane keep their distance from it.

    It is least squares, weighted again and again so that changes of lane count for little.
    """
    (along_a, across_a), (along_b, across_b) = curve.foot(moves.starts, near), curve.foot(moves.ends, near)
    lows, highs = np.minimum(along_a, along_b), np.maximum(along_a, along_b)
    nodes = np.linspace(lows.min(), highs.max(), count := max(4, round((highs.max() - lows.min()) / STEP) + 1))
    places, tangents = curve.at(nodes)
    at_a, at_b, bridges = _interpolation(nodes, along_a), _interpolation(nodes, along_b), _bridges(lows, highs)
    slopes = sparse.vstack([at_b - at_a, bridges @ at_a]).tocsr()
    drifts = np.append(across_b - across_a, bridges @ across_a)
    third = sparse.diags([-1.0, 3.0, -3.0, 1.0], [0, 1, 2, 3], (count - 3, count))
    steps = np.diff(places)
    kinks = np.diff(np.angle(steps[1:] / steps[:-1])) * (nodes[1] - nodes[0])
    weights, stiffness = np.ones(len(drifts)), np.ones(len(kinks))
    for _ in range(8):
        data, bends = slopes.T @ sparse.diags(weights), third.T @ sparse.diags(stiffness)
        normal = data @ slopes + bends @ third + 1e-8 * sparse.identity(count)
        shifts = spsolve(normal.tocsc(), data @ drifts - bends @ kinks)
        misfits = np.abs(drifts - slopes @ shifts)
        noise = max(0.05, 2 * float(np.median(misfits)))
        weights = 1 / (1 + (misfits / noise) ** 2)
        stiffness = (_STIFFNESS * noise) ** 2 / np.hypot(1, (kinks + third @ shifts) / _SLIGHT_KINK)
    middle = np.quantile(across_a - at_a @ shifts, [0.02, 0.98]).mean()
    points: Points = places + 1j * tangents * (shifts + middle)
    return points


def _bridges(lows: Floats, highs: Floats) -> sparse.csr_matrix:
    """A row for each gap that no move spans, which takes the mean of the moves before it from that of those after."""
    order = np.argsort(lows)
    reached = np.maximum.accumulate(highs[order])[:-1]
    rows = [sparse.csr_matrix((0, len(lows)))]
    for gap in np.flatnonzero(lows[order][1:] > reached):
        before = (highs <= reached[gap]) & (highs > reached[gap] - _BESIDE_GAP)
        after = (lows > reached[gap]) & (lows < lows[order[gap + 1]] + _BESIDE_GAP)
        rows.append(sparse.csr_matrix(after / after.sum() - before / before.sum()))
    return sparse.vstack(rows).tocsr()


def _interpolation(nodes: Floats, along: Floats) -> sparse.csr_matrix:
    """The matrix that takes values at the nodes to values at `along`."""
    position = np.interp(along, nodes, np.arange(len(nodes)))
    before = np.minimum(position.astype(int), len(nodes) - 2)
    shares, rows = position - before, np.tile(np.arange(len(along)), 2)
    entries = np.append(1 - shares, shares), (rows, np.append(before, before + 1))
    return sparse.csr_matrix(entries, (len(along), len(nodes)))
