"""The search for λ: the paper's grid search and then a local refinement, for each axis separately.

With a truth, the error is the root mean square of the errors in position, speed and acceleration together (the unit of
time is a second). Squares make rare manoeuvres count.

Without a truth it is the error model's likelihood, given as the typical error with which the model predicts each next
sample. The model expects drift, so λ that follow the drift predict worse, although they leave a smaller residual. The
paper's program alone has no such model. It is tuned to come nearest to what the error model estimates.
"""

import functools
import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from engine.method.assembly.assemble import observed
from engine.method.assembly.chain import Chain
from engine.method.rectification.axes import program_of
from engine.method.rectification.observed import Observed
from engine.method.rectification.program import Lambdas, lambdas_of
from engine.method.rectification.rectify import rectify
from engine.method.rectification.smoothing import smooth
from engine.method.rectification.solve import solve
from engine.model.errors import StitchboardError
from engine.model.records import RATE, Floats, Fragment
from engine.model.settings import Settings

_LOWEST, _HIGHEST = Lambdas(0.5, 1e-3, 1e-3), Lambdas(20.0, 100.0, 100.0)
"""The bounds of the search."""
_GRID = (0.003, 0.03, 0.3, 3.0)
_FACTORS = (3.0, 1.7)
"""The steps by which the best point of the grid is refined."""
_WORTHWHILE = 0.998
"""A step must reduce the error to this share of what it was. A smaller gain is noise."""

_LEAST_KNEE = 3.0
"""In standard deviations of the measurement noise. With λ1 / 2 below that, ordinary samples are taken for outliers."""
_PRIOR_NATS = 10.0
"""For each squared factor of e by which a λ departs from its default. A few vehicles must not be overfitted."""
_TRUTH_STEP = 0.4
"""Seconds between the true positions that are compared, at about the least."""
_SHORTEST = 5.0
"""Seconds. A vehicle that is seen for less shows no driving, only noise."""
_REACH = 1.0
"""Seconds. Farther than this from any sample, the error depends on the gap and not on λ, so it is not scored."""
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
    """One vehicle, and where it truly was at some times."""

    vehicle: Observed
    t: Floats
    x: Floats
    y: Floats


def suggest(chains: Sequence[Chain], settings: Settings, truth: Iterable[Fragment] | None = None) -> Tuning:
    """The λ that suit `chains` best, never worse than those of `settings`. A truth's samples must be clean."""
    vehicles = [observed(chain).under(settings) for chain in chains]
    if truth is not None:
        pairs = zip(vehicles, _true_vehicles(vehicles, truth), strict=True)
        trials = [_Trial(vehicle, true.timestamp, true.x, true.y) for vehicle, true in pairs if true]
        return _nearest_to(trials, settings)
    vehicles = [vehicle for vehicle in vehicles if vehicle.last_seen - vehicle.first_seen > _SHORTEST]
    if not vehicles:
        raise StitchboardError(f"no vehicle is seen for more than {_SHORTEST:g} s, which is too little to judge λ by")
    if settings.error_model == "off":
        paths = rectify([vehicle.under(Settings()) for vehicle in vehicles])
        trials = [
            _Trial(vehicle, (path.first_tick + np.arange(len(path.x))) / RATE, path.x, path.y)
            for vehicle, path in zip(vehicles, paths, strict=True)
        ]
        return _nearest_to(trials, settings)
    return Tuning({axis: _likeliest(vehicles, settings, axis) for axis in "xy"}, len(vehicles))


def prediction_error(vehicles: Sequence[Observed], axis: str) -> float:
    """The geometric mean of the error, in feet, with which the error model predicts each frame's samples."""
    surprise, frames = _surprise(vehicles, axis)
    return math.exp(surprise / frames - 0.5)


def _surprise(vehicles: Sequence[Observed], axis: str) -> tuple[float, int]:
    """The negative log likelihood of the vehicles' samples, and the number of frames that have any."""
    smoothed = [smooth(vehicle, axis) for vehicle in vehicles]
    frames = sum(int(np.count_nonzero(one.frames["sample_weight"])) for one in smoothed)
    return sum(one.surprise for one in smoothed), frames


def _under(vehicle: Observed, settings: Settings, axis: str, lambdas: Lambdas) -> Observed:
    return vehicle.under(_with_lambdas(settings, axis, lambdas))


@functools.lru_cache(maxsize=4)
def _with_lambdas(settings: Settings, axis: str, lambdas: Lambdas) -> Settings:
    return settings.updated({f"{name}_{axis}": value for name, value in lambdas._asdict().items()})


def _likeliest(vehicles: list[Observed], settings: Settings, axis: str) -> AxisTuning:
    """λ2 and λ3 by the likelihood. It says nothing of λ1, which is only kept clear of the measurement noise."""
    given, default = lambdas_of(settings, axis), lambdas_of(Settings(), axis)
    noise = float(np.median(np.concatenate([smooth(vehicle, axis).sources["measurement"] for vehicle in vehicles])))
    lambda1 = (
        given.lambda1 if given.lambda1 / 2 >= _LEAST_KNEE * noise else max(default.lambda1, 4 * _LEAST_KNEE * noise)
    )

    @functools.cache
    def error(lambdas: Lambdas) -> float:
        surprise, frames = _surprise([_under(vehicle, settings, axis, lambdas) for vehicle in vehicles], axis)
        departure = sum(
            math.log((own + 1e-9) / usual) ** 2 for own, usual in zip(lambdas[1:], default[1:], strict=True)
        )
        return math.exp((surprise + _PRIOR_NATS * departure) / frames - 0.5)

    start = given._replace(lambda1=float(f"{lambda1:.2g}"))
    best = _search(error, start, default._replace(lambda1=start.lambda1), ("lambda2", "lambda3"))
    return AxisTuning(given, best, error(given), error(best))


def _nearest_to(trials: list[_Trial], settings: Settings) -> Tuning:
    trials = [thinned for trial in trials if len((thinned := _thinned(trial)).t) > 2]
    if not trials:
        raise StitchboardError("no chain follows a vehicle of the truth; are the two of one road and one time?")

    def tuned(axis: str) -> AxisTuning:
        @functools.cache
        def error(lambdas: Lambdas) -> float:
            vehicles = [_under(trial.vehicle, settings, axis, lambdas) for trial in trials]
            smoothed = [smooth(vehicle, axis) for vehicle in vehicles]
            programs = [program_of(*own, axis) for own in zip(vehicles, smoothed, strict=True)]
            paths = [
                own.origin + own.sign * one.x
                for own, one in zip(smoothed, solve(programs, ["fast"] * len(trials)), strict=True)
            ]
            squares = [_squared_errors(trial, axis, path) for trial, path in zip(trials, paths, strict=True)]
            return math.sqrt(np.concatenate(squares).mean())

        given = lambdas_of(settings, axis)
        best = _search(error, given, lambdas_of(Settings(), axis), Lambdas._fields)
        return AxisTuning(given, best, error(given), error(best))

    return Tuning({axis: tuned(axis) for axis in "xy"}, len(trials))


def spread(chains: Sequence[Chain], count: int) -> list[Chain]:
    """Up to `count` of `chains`, evenly spaced, so that they cover the same time and both directions."""
    return [chains[n] for n in np.linspace(0, len(chains) - 1, min(count, len(chains))).astype(int)]


def _search(error: Callable[[Lambdas], float], given: Lambdas, default: Lambdas, free: Sequence[str]) -> Lambdas:
    def better(best: Lambdas, others: Iterable[Lambdas]) -> Lambdas:
        other = min(others, key=error)
        return other if error(other) < _WORTHWHILE * error(best) else best

    best = better(given, [default, *(Lambdas(default.lambda1, *pair) for pair in itertools.product(_GRID, _GRID))])
    for factor in _FACTORS:
        while (moved := better(best, _neighbours(best, factor, free))) != best:
            best = moved
    return best


def _neighbours(lambdas: Lambdas, factor: float, free: Sequence[str]) -> Iterable[Lambdas]:
    for name, value, low, high in zip(Lambdas._fields, lambdas, _LOWEST, _HIGHEST, strict=True):
        for scaled in (value * factor, value / factor) if name in free else ():
            yield lambdas._replace(**{name: float(f"{min(max(scaled, low), high):.2g}")})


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


def _thinned(trial: _Trial) -> _Trial:
    """With those true positions that lie near a sample, about `_TRUTH_STEP` apart."""
    vehicle = trial.vehicle
    rows = np.flatnonzero((trial.t >= vehicle.first_seen) & (trial.t <= vehicle.last_seen))
    if len(rows) > 1:
        rows = rows[:: max(1, round(_TRUTH_STEP / np.median(np.diff(trial.t[rows]))))]
    sampled = np.sort(np.concatenate([sighting.samples.t for sighting in vehicle.sightings]))
    rows = rows[sampled.searchsorted(trial.t[rows] - _REACH) < sampled.searchsorted(trial.t[rows] + _REACH)]
    return _Trial(vehicle, trial.t[rows], trial.x[rows], trial.y[rows])


def _squared_errors(trial: _Trial, axis: str, path: Floats) -> Floats:
    miss = np.interp(trial.t * RATE - trial.vehicle.first_tick, np.arange(len(path)), path) - getattr(trial, axis)
    seconds = np.diff(trial.t)
    speed = np.diff(miss) / seconds
    acceleration = 2 * np.diff(speed) / (seconds[1:] + seconds[:-1])
    squares: Floats = miss[1:-1] ** 2 + speed[1:] ** 2 + acceleration**2
    return squares
