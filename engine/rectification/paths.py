"""From the samples of one vehicle to its path: sets up a program for each axis, and reads the solutions."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from engine.association.cleaning import Samples
from engine.model import RATE, Bools, Floats
from engine.rectification.grid import distances, snap
from engine.rectification.program import KNEE, MAX_ACCELERATION, TABLE_ROWS, Program, derivative
from engine.rectification.solve import Solution, solve
from engine.settings import Settings

_GROUP = 128
"""Vehicles whose programs are in memory at once."""


class Piece(NamedTuple):
    """What one fragment gives its vehicle's path."""

    samples: Samples
    settings: Settings
    guide: Floats | None = None
    """Pseudo-observations in the gap before it: rows of time, x, y, x's weight, y's weight."""


class Observed(NamedTuple):
    """All that is known of one vehicle."""

    pieces: list[Piece]
    """In order of their first samples."""
    direction: int

    @property
    def first_tick(self) -> int:
        return nearest_tick(self.pieces[0].samples.t[0])

    @property
    def ticks(self) -> int:
        return nearest_tick(max(piece.samples.t[-1] for piece in self.pieces)) - self.first_tick + 1

    def under(self, settings: Settings) -> "Observed":
        """The same samples, to be rectified by `settings` throughout."""
        return self._replace(pieces=[piece._replace(settings=settings) for piece in self.pieces])


class Path(NamedTuple):
    """A vehicle's position at each tick from `first_tick` on, and how it fits the samples, piece after piece."""

    first_tick: int
    x: Floats
    y: Floats
    x_distances: Floats
    y_distances: Floats
    outliers: Bools
    flags: list[str]


class Axis(NamedTuple):
    """One axis of one vehicle. Positions are measured from `origin`, and grow in the direction `sign`."""

    program: Program
    origin: float
    sign: int
    at: Floats
    """When each sample was taken, in ticks from the first tick."""
    position: Floats


def nearest_tick(time: float) -> int:
    return math.floor(time * RATE + 0.5)


def rectify(vehicles: Sequence[Observed]) -> list[Path]:
    """The path of each vehicle. Each depends on its own samples alone; many at a time fill the vector lanes."""
    paths: dict[int, Path] = {}
    by_length = sorted(range(len(vehicles)), key=lambda i: -vehicles[i].ticks)
    for start in range(0, len(vehicles), _GROUP):
        group = {i: axes_of(vehicles[i]) for i in by_length[start : start + _GROUP]}
        programs = [axis.program for axes in group.values() for axis in axes]
        solvers = [vehicles[i].pieces[0].settings.solver for i in group for _ in "xy"]
        solutions = iter(solve(programs, solvers))
        for i, axes in group.items():
            paths[i] = _path(vehicles[i].first_tick, axes, (next(solutions), next(solutions)))
    return [paths[i] for i in range(len(vehicles))]


def axes_of(vehicle: Observed) -> tuple[Axis, Axis]:
    """The programs along and across the road."""
    pieces, begin, ticks = vehicle.pieces, vehicle.first_tick / RATE, vehicle.ticks
    at = (np.concatenate([piece.samples.t for piece in pieces]) - begin) * RATE
    weight = np.ones(len(at))
    guide = np.concatenate([np.empty((0, 5)), *(piece.guide for piece in pieces if piece.guide is not None)])
    guide[:, 0] = (guide[:, 0] - begin) * RATE
    guide = guide[np.isfinite(guide).all(axis=1) & (guide[:, 0] > 0) & (guide[:, 0] < ticks - 1)]
    stretches = _stretches(pieces, begin)

    def axis(name: str, column: int, sign: int) -> Axis:
        position = np.concatenate([getattr(piece.samples, name) for piece in pieces])
        origin = float(position[0])
        position = (position - origin) * sign
        table = np.empty((TABLE_ROWS, ticks))
        snap(
            table,
            np.concatenate([at, guide[:, 0]]),
            np.concatenate([position, (guide[:, column] - origin) * sign]),
            np.concatenate([weight, np.maximum(guide[:, column + 2], 0)]),
        )
        for start, settings in stretches:
            lambda1, lambda2, lambda3 = (getattr(settings, f"lambda{n}_{name}") for n in (1, 2, 3))
            table[KNEE:, start:].T[:] = lambda1 / 2, lambda2, lambda3, settings.max_acceleration, settings.max_jerk
        return Axis(Program(table, forward=name == "x"), origin, sign, at, position)

    return axis("x", 1, vehicle.direction), axis("y", 2, 1)


def _stretches(pieces: list[Piece], begin: float) -> list[tuple[int, Settings]]:
    """From which tick on which settings hold. They change halfway through a gap or a hand-off."""
    stretches = [(0, pieces[0].settings)]
    end = pieces[0].samples.t[-1]
    for samples, settings, _ in pieces[1:]:
        if samples.t[-1] > end:
            if settings is not stretches[-1][1]:
                stretches.append((max(0, round(((end + samples.t[0]) / 2 - begin) * RATE)), settings))
            end = samples.t[-1]
    return stretches


def _path(first_tick: int, axes: tuple[Axis, Axis], solutions: tuple[Solution, Solution]) -> Path:
    (along, across), (x, y) = axes, (solution.x for solution in solutions)
    flags = sorted({solution.flag for solution in solutions if solution.flag})
    if "not_rectified" not in flags and _brakes_at_the_bound(along.program, x):
        flags.append("hard_braking")
    x_distances, y_distances = distances(x, along.at, along.position), distances(y, across.at, across.position)
    nearest = np.minimum((along.at + 0.5).astype(np.int64), len(x) - 1)
    outliers = (x_distances > along.program.table[KNEE][nearest]) | (y_distances > across.program.table[KNEE][nearest])
    return Path(first_tick, along.origin + along.sign * x, across.origin + y, x_distances, y_distances, outliers, flags)


def _brakes_at_the_bound(program: Program, x: Floats) -> bool:
    return bool((derivative(x, 2) < -0.999 * program.table[MAX_ACCELERATION, :-2]).any())
