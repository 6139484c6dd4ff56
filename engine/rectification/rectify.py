"""From the samples of one vehicle to its path: sets up a program for each axis, and reads the solutions."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from engine.model import GUIDE, RATE, Bools, Floats, Records, Samples
from engine.rectification.braking import brakes_too_hard
from engine.rectification.grid import distances, snap
from engine.rectification.program import KNEE, MAX_ACCELERATION, MAX_JERK, TABLE_ROWS, Lambdas, Program
from engine.rectification.solve import Solution, solve
from engine.settings import Settings

_GROUP = 64
"""Vehicles whose programs are in memory at once."""
_FULL_CONFIDENCE = 0.3
_DENSE, _SPARSE = 0.1, 1.0
"""Seconds between samples."""


class Sighting(NamedTuple):
    """What one fragment gives its vehicle's path."""

    samples: Samples
    settings: Settings
    guide: Records | None = None
    """Pseudo-observations in the gap before it, as `GUIDE` rows."""
    nudge: Floats | None = None
    """How far forward to aim of each sample, to keep the vehicle out of others."""


class Observed(NamedTuple):
    """All that is known of one vehicle."""

    sightings: list[Sighting]
    """In order of their first samples."""
    direction: int

    @property
    def first_tick(self) -> int:
        return nearest_tick(self.sightings[0].samples.t[0])

    @property
    def ticks(self) -> int:
        return nearest_tick(max(sighting.samples.t[-1] for sighting in self.sightings)) - self.first_tick + 1

    def under(self, settings: Settings) -> "Observed":
        """The same samples, to be rectified by `settings` throughout."""
        return self._replace(sightings=[sighting._replace(settings=settings) for sighting in self.sightings])


class Rectified(NamedTuple):
    """A vehicle's position at each tick from `first_tick` on, and how it fits the samples, sighting after sighting."""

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


def rectify(vehicles: Sequence[Observed]) -> list[Rectified]:
    """The path of each vehicle. Each depends on its own samples alone; many at a time fill the vector lanes."""
    paths: dict[int, Rectified] = {}
    by_length = sorted(range(len(vehicles)), key=lambda i: -vehicles[i].ticks)
    for start in range(0, len(vehicles), _GROUP):
        group = by_length[start : start + _GROUP]
        paths.update(zip(group, _rectify_together([vehicles[i] for i in group]), strict=True))
    return [paths[i] for i in range(len(vehicles))]


def _rectify_together(vehicles: list[Observed]) -> Iterator[Rectified]:
    along, across = zip(*map(axes_of, vehicles), strict=True)
    solvers = [vehicle.sightings[0].settings.solver for vehicle in vehicles]
    xs, ys = (solve([axis.program for axis in axes], solvers) for axes in (along, across))
    braking = brakes_too_hard([axis.program for axis in along], [solution.x for solution in xs])
    return map(_path, vehicles, along, across, xs, ys, braking)


def axes_of(vehicle: Observed) -> tuple[Axis, Axis]:
    """The programs along and across the road."""
    sightings, first_tick, ticks = vehicle.sightings, vehicle.first_tick, vehicle.ticks
    at = np.concatenate([sighting.samples.t for sighting in sightings]) * RATE - first_tick
    weight = np.concatenate([_weights(sighting.samples) for sighting in sightings])
    guide = np.concatenate([np.empty(0, GUIDE), *(one.guide for one in sightings if one.guide is not None)])
    guide["t"] = guide["t"] * RATE - first_tick
    finite = np.isfinite(guide.view(np.float64).reshape(-1, GUIDE.itemsize // 8)).all(axis=1)
    guide = guide[finite & (guide["t"] > 0) & (guide["t"] < ticks - 1)]
    nudge = np.concatenate([np.zeros(len(one.samples.t)) if one.nudge is None else one.nudge for one in sightings])
    stretches = _stretches(sightings, first_tick)

    def axis(name: str, sign: int) -> Axis:
        position = np.concatenate([getattr(sighting.samples, name) for sighting in sightings])
        origin = float(sorted([position[0], position[len(position) // 2], position[-1]])[1])  # not an outlier
        position = (position - origin) * sign
        table = np.empty((TABLE_ROWS, ticks))
        program = Program(table, forward=name == "x")
        snap(
            table,
            np.concatenate([at, guide["t"]]),
            np.concatenate([position + (nudge if name == "x" else 0), (guide[name] - origin) * sign]),
            np.concatenate([weight, np.maximum(guide[f"{name}_weight"], 0)]),
        )
        for start, settings in stretches:
            program.set_lambdas(lambdas_of(settings, name), start)
            table[MAX_ACCELERATION, start:], table[MAX_JERK, start:] = settings.max_acceleration, settings.max_jerk
        return Axis(program, origin, sign, at, position)

    return axis("x", vehicle.direction), axis("y", 1)


def lambdas_of(settings: Settings, axis: str) -> Lambdas:
    return Lambdas(*(getattr(settings, f"{name}_{axis}") for name in Lambdas._fields))


def _weights(samples: Samples) -> Floats:
    """An ordinary sample weighs 1, and one that the tracker doubts less.

    Below 10 Hz a sample stands for all the time to the next one, so that a thinned file is not smoothed harder.
    """
    spacing = float(samples.t[-1] - samples.t[0]) / max(len(samples.t) - 1, 1)
    weight = min(max(spacing, _DENSE), _SPARSE) / _DENSE
    if samples.confidence is None:
        return np.full(len(samples.t), weight)
    return np.maximum(np.fmin(samples.confidence, _FULL_CONFIDENCE), 0.01) * (weight / _FULL_CONFIDENCE)


def _stretches(sightings: list[Sighting], first_tick: int) -> list[tuple[int, Settings]]:
    """From which tick on which settings hold. They change halfway through a gap or a hand-off."""
    stretches = [(0, sightings[0].settings)]
    end = sightings[0].samples.t[-1]
    for samples, settings, *_ in sightings[1:]:
        if samples.t[-1] > end:
            if settings is not stretches[-1][1]:
                stretches.append((nearest_tick((end + samples.t[0]) / 2) - first_tick, settings))
            end = samples.t[-1]
    return stretches


def _path(vehicle: Observed, along: Axis, across: Axis, on_x: Solution, on_y: Solution, braking: bool) -> Rectified:
    x, y = on_x.x, on_y.x
    flags = sorted({solution.flag for solution in (on_x, on_y) if solution.flag})
    if braking and on_x.flag != "not_rectified":
        flags.append("hard_braking")
    x_distances, y_distances = distances(x, along.at, along.position), distances(y, across.at, across.position)
    nearest = np.minimum((along.at + 0.5).astype(np.int64), len(x) - 1)
    outliers = (x_distances > along.program.table[KNEE][nearest]) | (y_distances > across.program.table[KNEE][nearest])
    x, y = along.origin + along.sign * x, across.origin + y
    return Rectified(vehicle.first_tick, x, y, x_distances, y_distances, outliers, flags)
