"""From the samples of one vehicle to its path: sets up a program for each axis, and reads the solutions."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from engine.method.rectification.braking import brakes_too_hard
from engine.method.rectification.grid import distances, snap
from engine.method.rectification.program import KNEE, START, Lambdas, Program
from engine.method.rectification.solve import Solution, solve
from engine.model.records import PSEUDO_MEASUREMENT, RATE, Bools, Floats, Records, Samples
from engine.model.settings import Settings

_GROUP = 128
"""Vehicles whose programs are in memory at once."""
_LEAST_CONFIDENCE, _FULL_CONFIDENCE = 0.01, 0.3
_DENSE, _SPARSE = 0.1, 1.0
"""Seconds between samples."""


class Sighting(NamedTuple):
    """What one fragment gives its vehicle's path."""

    samples: Samples
    settings: Settings
    pseudo_measurements: Records | None = None
    """Pseudo-observations in the gap before it, as `PSEUDO_MEASUREMENT` rows."""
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
        return nearest_tick(max(sighting.samples.t.item(-1) for sighting in self.sightings)) - self.first_tick + 1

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
    weight, pseudo = _weights(sightings), _pseudo_measurements(sightings, first_tick, ticks)
    all_at, stretches = np.concatenate([at, pseudo["t"]]), _stretches(sightings, first_tick)
    stops = [*(start for start, _ in stretches[1:]), ticks]

    def axis(name: str, sign: int) -> Axis:
        position = np.concatenate([getattr(sighting.samples, name) for sighting in sightings])
        origin = sorted([position.item(0), position.item(len(position) // 2), position.item(-1)])[1]  # not an outlier
        aims = (np.concatenate([position, pseudo[name]]) - origin) * float(sign)
        position = aims[: len(at)]
        if name == "x" and any(one.nudge is not None for one in sightings):
            position = position.copy()
            nudges = [np.zeros(len(one.samples.t)) if one.nudge is None else one.nudge for one in sightings]
            aims[: len(at)] += np.concatenate(nudges)
        series = np.empty((2, ticks))
        snap(series, all_at, aims, np.concatenate([weight, np.maximum(pseudo[f"{name}_weight"], 0.0)]))
        rules = [
            (start, stop, *lambdas_of(settings, name).terms, settings.max_acceleration, settings.max_jerk)
            for (start, settings), stop in zip(stretches, stops, strict=True)
        ]
        return Axis(Program(series, np.array(rules, np.float64), forward=name == "x"), origin, sign, at, position)

    return axis("x", vehicle.direction), axis("y", 1)


def lambdas_of(settings: Settings, axis: str) -> Lambdas:
    return Lambdas(*(getattr(settings, f"{name}_{axis}") for name in Lambdas._fields))


def _weights(sightings: list[Sighting]) -> Floats:
    """An ordinary sample weighs 1, and one that the tracker doubts less.

    Below 10 Hz a sample stands for all the time to the next one, so that a thinned file is not smoothed harder.
    """
    confidences, shares = [], []
    for (t, _, _, confidence), *_ in sightings:
        spacing = (t.item(-1) - t.item(0)) / max(len(t) - 1, 1)
        shares.append(min(max(spacing, _DENSE), _SPARSE) / _DENSE / _FULL_CONFIDENCE)
        confidences.append(np.ones(len(t)) if confidence is None else confidence)
    trust = np.maximum(np.fmin(np.concatenate(confidences), _FULL_CONFIDENCE), _LEAST_CONFIDENCE)
    weights: Floats = trust * np.repeat(shares, list(map(len, confidences)))
    return weights


def _pseudo_measurements(sightings: list[Sighting], first_tick: int, ticks: int) -> Records:
    """The finite pseudo-measurements within the path, with their times in ticks from its first."""
    pseudo = np.frombuffer(
        bytearray().join(one.pseudo_measurements.tobytes() for one in sightings if one.pseudo_measurements is not None),
        PSEUDO_MEASUREMENT,
    )
    pseudo["t"] = at = pseudo["t"] * RATE - first_tick
    finite = np.isfinite(pseudo.view(np.float64).reshape(-1, PSEUDO_MEASUREMENT.itemsize // 8)).all(axis=1)
    return pseudo.compress(finite & (at > 0) & (at < ticks - 1))


def _stretches(sightings: list[Sighting], first_tick: int) -> list[tuple[int, Settings]]:
    """From which tick on which settings hold. They change halfway through a gap or a hand-off."""
    stretches = [(0, sightings[0].settings)]
    end = sightings[0].samples.t.item(-1)
    for samples, settings, *_ in sightings[1:]:
        if samples.t.item(-1) > end:
            if settings is not stretches[-1][1]:
                stretches.append((nearest_tick((end + samples.t[0]) / 2) - first_tick, settings))
            end = samples.t.item(-1)
    return stretches


def _path(vehicle: Observed, along: Axis, across: Axis, on_x: Solution, on_y: Solution, braking: bool) -> Rectified:
    x, y = on_x.x, on_y.x
    flags = sorted({solution.flag for solution in (on_x, on_y) if solution.flag})
    if braking and on_x.flag != "not_rectified":
        flags.append("hard_braking")
    x_distances, y_distances = distances(x, along.at, along.position), distances(y, across.at, across.position)
    x_rules, y_rules = along.program.rules, across.program.rules
    rule = x_rules[1:, START].searchsorted(along.at + 0.5, "right") if len(x_rules) > 1 else 0
    outliers = (x_distances > x_rules[rule, KNEE]) | (y_distances > y_rules[rule, KNEE])
    x, y = along.origin + along.sign * x, across.origin + y
    return Rectified(vehicle.first_tick, x, y, x_distances, y_distances, outliers, flags)
