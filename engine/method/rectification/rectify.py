"""From the samples of one vehicle to its path, with error bars: smooths each axis, and solves its program."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from engine.method.rectification.axes import program_of
from engine.method.rectification.error_bars import position_sigmas, speed_sigmas
from engine.method.rectification.frames import TICKS_A_FRAME
from engine.method.rectification.grid import distances, path_at
from engine.method.rectification.observed import Observed, nearest_tick
from engine.method.rectification.program import Program, derivative
from engine.method.rectification.smoothing import Smoothed, smooth
from engine.method.rectification.solve import Solution, solve
from engine.model.records import Bools, Floats, Records
from engine.runtime.kernels import kernel

_GROUP_TICKS = 300_000
"""Vehicles with about so many ticks in all have their programs in memory at once."""
_OUTLIER_SIGMAS = 2.0
"""The drift of an overlapping fragment is not estimated. So many times its usual size are allowed for."""
_PASSES = 0.05
"""By how much a path must pass a bound, in the bound's own unit, for that to be more than the solver's tolerance."""
_BACKWARDS = 1e-3
"""Ft/s. A slower move backwards is rounding."""


class Rectified(NamedTuple):
    """A vehicle's position at each tick from `first_tick` on, and how it fits the samples, sighting after sighting."""

    first_tick: int
    x: Floats
    y: Floats
    x_sigma: Floats
    y_sigma: Floats
    speed_sigma: Floats
    x_distances: Floats
    y_distances: Floats
    outliers: Bools
    flags: list[str]


def rectify(vehicles: Sequence[Observed]) -> list[Rectified]:
    """The path of each vehicle. Each depends on its own samples alone; many at a time fill the vector lanes."""
    ticks = np.array([vehicle.ticks for vehicle in vehicles])
    by_length = np.argsort(-ticks, kind="stable")
    groups = np.split(by_length, np.flatnonzero(np.diff(ticks[by_length].cumsum() // _GROUP_TICKS)) + 1)
    paths: dict[int, Rectified] = {}
    for group in groups if vehicles else ():
        paths.update(zip(group.tolist(), _rectify_together([vehicles[i] for i in group]), strict=True))
    return [paths[i] for i in range(len(vehicles))]


def _rectify_together(vehicles: list[Observed]) -> Iterator[Rectified]:
    along, across = ([smooth(vehicle, name) for vehicle in vehicles] for name in "xy")
    solvers = [vehicle.sightings[0].settings.solver for vehicle in vehicles]
    xs = solve([program_of(vehicle, axis, "x") for vehicle, axis in zip(vehicles, along, strict=True)], solvers)
    ys = solve([program_of(vehicle, axis, "y") for vehicle, axis in zip(vehicles, across, strict=True)], solvers)
    return map(_path, vehicles, along, across, xs, ys)


def _path(vehicle: Observed, along: Smoothed, across: Smoothed, on_x: Solution, on_y: Solution) -> Rectified:
    x_distances, y_distances = (
        distances(on_x.x, along.at, along.position),
        distances(on_y.x, across.at, across.position),
    )
    kept = _ticks_in_reach(vehicle, along.origin * along.sign + on_x.x)
    flags = sorted({solution.flag for solution in (on_x, on_y) if solution.flag})
    if on_x.flag != "not_rectified":
        flags += _events(vehicle, on_x.x, kept)
    return Rectified(
        first_tick=vehicle.first_tick + kept.start,
        x=along.origin + along.sign * on_x.x[kept],
        y=across.origin + on_y.x[kept],
        x_sigma=position_sigmas(along.frames, kept),
        y_sigma=position_sigmas(across.frames, kept),
        speed_sigma=speed_sigmas(along.frames, kept),
        x_distances=x_distances,
        y_distances=y_distances,
        outliers=_outliers(along, on_x.x) | _outliers(across, on_y.x),
        flags=flags,
    )


def _ticks_in_reach(vehicle: Observed, s: Floats) -> slice:
    """The ticks from the first sample to the last, and on from each as far as the path is to be carried."""
    first = nearest_tick(vehicle.first_seen) - vehicle.first_tick
    stop = nearest_tick(vehicle.last_seen) - vehicle.first_tick + 1
    if vehicle.before:
        first -= int(np.argmin(np.append(s[:first][::-1] >= vehicle.before.s, False)))
    if vehicle.after:
        stop += int(np.argmin(np.append(s[stop:] <= vehicle.after.s, False)))
    return slice(first, stop)


def _events(vehicle: Observed, s: Floats, kept: slice) -> list[str]:
    """The flags for a path that passes the ordinary bounds, which it does only where its samples prove that."""
    stretches = vehicle.stretches
    stops = [*(start for start, _ in stretches[1:]), len(s)]
    rules = [
        (max(start - kept.start, 0), min(stop, kept.stop) - kept.start, 0, 0, 0, own.max_acceleration, own.max_jerk)
        for (start, own), stop in zip(stretches, stops, strict=True)
    ]
    ordinary = Program(np.empty((2, 0)), np.array(rules, np.float64), forward=False)
    brakes = ordinary.violation(s[kept]) > _PASSES
    reverses = derivative(s[kept], 1).min(initial=0) < -_BACKWARDS
    return ["hard_braking"] * brakes + ["reversing"] * bool(reverses)


def _outliers(smoothed: Smoothed, path: Floats) -> Bools:
    found = np.zeros(len(smoothed.at), bool)
    _find_outliers(smoothed.frames, smoothed.sources, smoothed.at, smoothed.position, path, found)
    return found


@kernel
def _find_outliers(frames: Records, sources: Records, at: Floats, position: Floats, path: Floats, found: Bools) -> None:
    """A sample is an outlier if it misses the path by more than λ1/2, once its fragment's drift is taken out."""
    for source in sources:
        drift = math.sqrt(source["fast_drift"] ** 2 + source["slow_drift"] ** 2 + source["offset"] ** 2)
        for i in range(source["begin"], source["stop"]):
            k, miss = min(int(at[i] / TICKS_A_FRAME + 0.5), len(frames) - 1), position[i] - path_at(path, at[i])
            if source["first_frame"] <= k < source["stop_frame"]:
                found[i] = abs(miss - frames[k]["error"]) > source["knee"]
            else:
                found[i] = abs(miss) > source["knee"] + _OUTLIER_SIGMAS * drift
