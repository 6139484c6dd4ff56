"""The search for λ: the paper's grid search and then a local refinement, for each axis separately.

With a truth, the error is the root mean square of the errors in position, speed and acceleration together (the unit of
time is a second). Squares make rare manoeuvres count. Without a truth it is cross-validated: the mean absolute distance
from held-out samples, since some of those are outliers.
"""

import functools
import itertools
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from engine.method.assembly.assemble import observed
from engine.method.assembly.chain import Chain
from engine.method.rectification.program import TARGET, WEIGHT, Lambdas, Program
from engine.method.rectification.rectify import Axis, Observed, axes_of, lambdas_of
from engine.method.rectification.solve import solve
from engine.model.errors import StitchboardError
from engine.model.records import RATE, Bools, Floats, Fragment
from engine.model.settings import Settings

_LOWEST, _HIGHEST = Lambdas(0.5, 1e-3, 1e-3), Lambdas(20.0, 100.0, 100.0)
"""The bounds of the search."""
_GRID = (0.003, 0.03, 0.3, 3.0)
_FACTORS = (3.0, 1.7)
"""The steps by which the best point of the grid is refined."""
_WORTHWHILE = 0.998
"""A step must reduce the error to this share of what it was. A smaller gain is noise."""

_FOLDS = 3
_HELD_OUT, _MARGIN = 3 * RATE, RATE
"""In ticks. A held-out stretch's margins are not scored, since a tracker's errors last for about a second."""
_TRUTH_STEP = 0.4
"""Seconds between the true positions that are compared, at about the least."""
_REACH = RATE
"""Ticks. Farther than this from any sample, the error depends on the gap and not on λ, so it is not scored."""
_PROBES = 20
_NEAR_ALONG, _NEAR_ACROSS = 12.0, 5.0
"""Feet. A chain follows a true vehicle if over 80% of its probed samples are this close to it."""


class AxisTuning(NamedTuple):
    given: Lambdas
    best: Lambdas
    before: float
    after: float
    """The error before and after tuning, in feet."""


class Tuning(NamedTuple):
    axes: dict[str, AxisTuning]
    """For `x` and `y`."""
    vehicles: int
    """How many could be used."""

    @property
    def changes(self) -> dict[str, float]:
        """The best values, under the settings' names."""
        return {f"{name}_{axis}": v for axis, found in self.axes.items() for name, v in found.best._asdict().items()}

    @property
    def before(self) -> float:
        return sum(found.before for found in self.axes.values())

    @property
    def after(self) -> float:
        return sum(found.after for found in self.axes.values())


class _Trial(NamedTuple):
    program: Program
    errors: Callable[[Floats], Floats]
    """From a solution to its errors, in feet."""


_Trials: TypeAlias = tuple[_Trial, ...]
"""One vehicle's trials: along the road, and across it."""


def suggest(chains: Sequence[Chain], settings: Settings, truth: Iterable[Fragment] | None = None) -> Tuning:
    """The λ that suit `chains` best, never worse than those of `settings`. A truth's samples must be clean."""
    vehicles = [observed(chain).under(settings) for chain in chains]
    if truth is None:
        used = [own for own in map(_held_out, vehicles) if own]
        if not used:
            raise StitchboardError("no vehicle is seen for more than 5 s, so there is nothing to hold out")
    else:
        used = [own for own in map(_against, _true_vehicles(vehicles, truth), vehicles) if own]
        if not used:
            raise StitchboardError("no chain follows a vehicle of the truth; are the two of one road and one time?")
    trials = list(itertools.chain(*used))
    power = 1 if truth is None else 2
    axes = {
        axis: _search([trial[n] for trial in trials], power, lambdas_of(settings, axis), lambdas_of(Settings(), axis))
        for n, axis in enumerate("xy")
    }
    return Tuning(axes, len(used))


def spread(chains: Sequence[Chain], count: int) -> list[Chain]:
    """Up to `count` of `chains`, evenly spaced, so that they cover the same time and both directions."""
    return [chains[n] for n in np.linspace(0, len(chains) - 1, min(count, len(chains))).astype(int)]


def _search(trials: list[_Trial], power: int, given: Lambdas, default: Lambdas) -> AxisTuning:
    @functools.cache
    def error(lambdas: Lambdas) -> float:
        solutions = solve([trial.program.with_lambdas(lambdas) for trial in trials], ["fast"] * len(trials))
        errors = [trial.errors(solution.x) for trial, solution in zip(trials, solutions, strict=True)]
        return float(np.mean(np.concatenate(errors) ** power) ** (1 / power))

    def better(best: Lambdas, others: Iterable[Lambdas]) -> Lambdas:
        other = min(others, key=error)
        return other if error(other) < _WORTHWHILE * error(best) else best

    best = better(given, [default, *(Lambdas(default.lambda1, *pair) for pair in itertools.product(_GRID, _GRID))])
    for factor in _FACTORS:
        while (moved := better(best, _neighbours(best, factor))) != best:
            best = moved
    return AxisTuning(given, best, error(given), error(best))


def _neighbours(lambdas: Lambdas, factor: float) -> Iterable[Lambdas]:
    for name, value, low, high in zip(Lambdas._fields, lambdas, _LOWEST, _HIGHEST, strict=True):
        for scaled in value * factor, value / factor:
            yield lambdas._replace(**{name: float(f"{min(max(scaled, low), high):.2g}")})


def _held_out(vehicle: Observed) -> list[_Trials]:
    """Trials that each hide every third stretch of the vehicle, but for its first and last second."""
    axes, ticks = axes_of(vehicle), np.arange(vehicle.ticks)
    stretch, place = np.divmod(ticks - RATE, _HELD_OUT)
    inner = (stretch >= 0) & (ticks - place + _HELD_OUT + RATE < vehicle.ticks)
    sampled = np.isin(ticks, (axes[0].at + 0.5).astype(int))
    scored = sampled & (place >= _MARGIN) & (place < _HELD_OUT - _MARGIN)
    folds = [inner & (stretch % _FOLDS == fold) for fold in range(_FOLDS)]
    return [
        tuple(_hiding(axis.program, hidden, hidden & scored) for axis in axes)
        for hidden in folds
        if (hidden & scored).any()
    ]


def _hiding(program: Program, hidden: Bools, scored: Bools) -> _Trial:
    series = program.series.copy()
    series[WEIGHT, hidden] = 0
    return _Trial(program._replace(series=series), lambda x: np.abs(x - series[TARGET])[scored])


def _true_vehicles(vehicles: list[Observed], truth: Iterable[Fragment]) -> list[Fragment | None]:
    """For each chain, the true vehicle that it follows throughout, if there is one. `truth` is read once."""
    probes = np.empty((3, len(vehicles), _PROBES))
    for n, vehicle in enumerate(vehicles):
        samples = np.concatenate([np.stack(one.samples[:3]) for one in vehicle.sightings], axis=1)
        probes[:, n] = samples[:, np.linspace(0, samples.shape[1] - 1, _PROBES).astype(int)]
    t, x, y = probes
    nearest, found = np.ones(len(vehicles)), dict[int, Fragment]()
    for true in truth:
        along = np.abs(np.interp(t, true.timestamp, true.x, np.inf, np.inf) - x) / _NEAR_ALONG
        across = np.abs(np.interp(t, true.timestamp, true.y) - y) / _NEAR_ACROSS
        distance = np.sort(np.maximum(along, across))[:, _PROBES * 4 // 5]
        found.update(dict.fromkeys(np.flatnonzero(distance < nearest).tolist(), true))
        nearest = np.minimum(nearest, distance)
    return [found.get(n) for n in range(len(vehicles))]


def _against(true: Fragment | None, vehicle: Observed) -> list[_Trials]:
    if true is None:
        return []
    at = (true.timestamp - vehicle.first_tick / RATE) * RATE
    rows = np.flatnonzero((at >= 0) & (at <= vehicle.ticks - 1))
    if len(rows) > 1:
        rows = rows[:: max(1, round(_TRUTH_STEP / np.median(np.diff(true.timestamp[rows]))))]
    along, across = axes_of(vehicle)
    sampled, inner = np.sort(along.at), at[rows[1:-1]]
    scored = np.searchsorted(sampled, inner - _REACH) < np.searchsorted(sampled, inner + _REACH)
    if not scored.any():
        return []
    return [(_comparing(along, at[rows], true.x[rows], scored), _comparing(across, at[rows], true.y[rows], scored))]


def _comparing(axis: Axis, at: Floats, position: Floats, scored: Bools) -> _Trial:
    wanted, seconds = (position - axis.origin) * axis.sign, np.diff(at) / RATE

    def errors(x: Floats) -> Floats:
        miss = np.interp(at, np.arange(len(x)), x) - wanted
        speed = np.diff(miss) / seconds
        acceleration = 2 * np.diff(speed) / (seconds[1:] + seconds[:-1])
        total: Floats = np.sqrt(miss[1:-1] ** 2 + speed[1:] ** 2 + acceleration**2)[scored]
        return total

    return _Trial(axis.program, errors)
