"""Whether what a researcher computes from trajectories is true: errors of motion, events, counts and error bars."""

import math
from collections.abc import Iterable

import msgspec
import numpy as np

from engine.lab.evaluation.following import BRIEF_S, Matches
from engine.lab.evaluation.paths import Paths
from engine.model.records import Bools, Floats, Ints

_HARD_BRAKING, _KEPT_SHARE = -13.0, 0.7
"""A true braking passes this acceleration, in ft/s², and is kept if its trajectory reaches this share of its peak."""
_CLAIMED_BRAKING, _CALM = -10.0, -6.0
"""A braking that passes the first is invented if the vehicle never passes the second."""
_CONFLICT_S, _CLAIMED_CONFLICT_S, _SAFE_S = 2.0, 1.5, 3.0
"""Times to collision: that of a true conflict, that of one which may be invented, and that which is none."""
_SAME_EVENT_S, _SURROUNDINGS_S, _SAME_LANE_CHANGE_S = 1.0, 1.5, 3.0
_LINE_SPACING_FT, _UNCOUNTED_S = 100.0, 15.0
_SIGMAS_95 = 1.96


class Motion(msgspec.Struct, kw_only=True):
    """All are along the road. A value is None if there is nothing to measure it on."""

    position: float | None
    speed: float | None
    acceleration: float | None
    """Root mean square errors of the trajectories that are neither confused nor phantoms."""
    energy_bias: float | None
    """Their positive speed times acceleration for each foot driven, over the truth's, less 1."""
    brakings: int
    brakings_kept: float | None
    brakings_invented: float
    conflicts: int
    conflicts_kept: float | None
    conflicts_invented: float
    """The truth's events, the share of them that is kept, and those that are invented for each 100 vehicles."""
    lane_changes_kept: float | None
    count_error: float | None
    """The worst relative error of the count of vehicles at a line across the road."""
    covered_seen: float | None
    covered_imputed: float | None
    """The share of positions that lie within 1.96 `x_sigma` of the truth."""
    sigma_rank: float | None
    """The error of the tenth of the positions with the largest `x_sigma`, over that of the tenth with the least."""


def motion(truth: Paths, result: Paths, matches: Matches) -> Motion:
    pairing = _Pairing(truth, result, matches)
    rows, true_rows = np.flatnonzero(pairing.faithful), pairing.true_row[pairing.faithful]
    error, sigma, imputed = result.s[rows] - truth.s[true_rows], result.x_sigma[rows], result.imputed[rows]
    covered, stated = np.abs(error) <= _SIGMAS_95 * sigma, np.isfinite(sigma)
    energy = _ratio(_energy(result, rows), _energy(truth, true_rows))

    true_ttc, ttc = truth.time_to_collision(), result.time_to_collision()
    brakings = pairing.seen(truth.episodes(truth.acceleration, _HARD_BRAKING))
    conflicts = pairing.seen(truth.episodes(true_ttc, _CONFLICT_S))
    claimed_brakings = result.episodes(result.acceleration, _CLAIMED_BRAKING)
    claimed_conflicts = result.episodes(ttc, _CLAIMED_CONFLICT_S)
    return Motion(
        position=_rms(error),
        speed=_rms(result.speed[rows] - truth.speed[true_rows]),
        acceleration=_rms(result.acceleration[rows] - truth.acceleration[true_rows]),
        energy_bias=None if energy is None else energy - 1,
        brakings=len(brakings),
        brakings_kept=pairing.kept(brakings, result.acceleration, _KEPT_SHARE * truth.acceleration[brakings]),
        brakings_invented=pairing.invented(claimed_brakings, truth.acceleration < _CALM, _SURROUNDINGS_S),
        conflicts=len(conflicts),
        conflicts_kept=pairing.kept(conflicts, ttc, np.full(len(conflicts), _SAFE_S)),
        conflicts_invented=pairing.invented(claimed_conflicts, true_ttc < _SAFE_S, _SAME_EVENT_S),
        lane_changes_kept=_lane_changes_kept(truth, result, pairing),
        count_error=_count_error(truth, result),
        covered_seen=_share(covered[stated & ~imputed]),
        covered_imputed=_share(covered[stated & imputed]),
        sigma_rank=_rank(error[stated], sigma[stated].astype(np.float64)),
    )


class _Pairing:
    """Each row of the result belongs to the vehicle that it is on, or else to the one that its path is mostly on."""

    def __init__(self, truth: Paths, result: Paths, matches: Matches) -> None:
        self._truth = truth
        pairs, frames = np.unique(matches.trajectory * len(truth) + matches.vehicle, return_counts=True)
        usual, (most, runner_up) = np.full(len(result), -1), np.zeros((2, len(result)))
        for index in np.argsort(frames, kind="stable").tolist():
            trajectory, vehicle = divmod(pairs.item(index), len(truth))
            usual[trajectory], most[trajectory], runner_up[trajectory] = vehicle, frames[index], most[trajectory]
        vehicles = usual[result.owner]
        follows_one = ((most >= matches.result_frames / 2) & (runner_up <= BRIEF_S * result.rate))[result.owner]
        on = result.rows_at(matches.trajectory, matches.frame)
        vehicles[on] = np.where(follows_one[on], vehicles[on], matches.vehicle)
        self.true_row = truth.rows_at(vehicles, result.frame)
        """For each row of the result; -1 if it has no vehicle."""
        self.faithful: Bools = follows_one & (self.true_row >= 0)
        self._imputed = self.least(np.where(result.imputed, 1.0, 0.0)) == 1
        self._judged = (result.frame >= truth.frame.min()) & (result.frame <= truth.frame.max())

    def least(self, values: Floats) -> Floats:
        """For each true row, the least of the result's `values` that belong to it; infinite if there is none."""
        least = np.full(len(self._truth.s) + 1, np.inf)
        np.fmin.at(least, self.true_row, values)
        return least[:-1]

    def seen(self, events: Iterable[int]) -> list[int]:
        """Those of the truth's events that lie well inside their vehicle's time, with nothing imputed around them."""
        inside = (row for row in events if self._truth.inside(row, _SURROUNDINGS_S))
        return [row for row in inside if not self._imputed[self._truth.around(row, _SURROUNDINGS_S)].any()]

    def kept(self, events: list[int], values: Floats, limits: Floats) -> float | None:
        """The share of the truth's events at which the result's `values` fall below the event's limit."""
        least = self.least(values)
        return _share(np.array([least[self._truth.around(row, _SAME_EVENT_S)].min() for row in events]) < limits)

    def invented(self, events: Iterable[int], happens: Bools, seconds: float) -> float:
        """The result's events around which nothing `happens` to their vehicle, for each 100 vehicles."""
        true_rows = (self.true_row.item(row) for row in events if self._judged[row])
        false = sum(row < 0 or not happens[self._truth.around(row, seconds)].any() for row in true_rows)
        return 100 * false / len(self._truth)


def _lane_changes_kept(truth: Paths, result: Paths, pairing: _Pairing) -> float | None:
    true_changes, changes = truth.lane_changes(), result.lane_changes()
    made = {side: pairing.least(-1.0 * (changes == side)) < 0 for side in (-1, 1)}
    events = np.flatnonzero(true_changes).tolist()
    return _share(np.array([made[true_changes[row]][truth.around(row, _SAME_LANE_CHANGE_S)].any() for row in events]))


def _count_error(truth: Paths, result: Paths) -> float | None:
    frames = truth.frame.min() + _UNCOUNTED_S * truth.rate, truth.frame.max() - _UNCOUNTED_S * truth.rate
    errors: list[float] = []
    for direction in np.unique(truth.direction).tolist():
        s = truth.s[truth.direction == direction]
        lines = np.linspace(s.min(), s.max(), 2 * round(np.ptp(s) / _LINE_SPACING_FT) + 1)[1::2]
        true, found = (paths.counts(direction, lines, *frames) for paths in (truth, result))
        errors += np.abs(found[true > 0] / true[true > 0] - 1).tolist()
    return max(errors, default=None)


def _energy(paths: Paths, rows: Ints) -> float | None:
    power = paths.speed[rows] * paths.acceleration[rows]
    return _ratio(float(power[power > 0].sum()), float(np.abs(paths.speed[rows][np.isfinite(power)]).sum()))


def _rank(error: Floats, sigma: Floats) -> float | None:
    order, tenth = np.argsort(sigma, kind="stable"), math.ceil(len(sigma) / 10)
    return _ratio(_rms(error[order[-tenth:]]), _rms(error[order[:tenth]]))


def _ratio(value: float | None, whole: float | None) -> float | None:
    return value / whole if value is not None and whole else None


def _rms(errors: Floats) -> float | None:
    known = errors[np.isfinite(errors)]
    return math.sqrt(np.mean(known**2)) if len(known) else None


def _share(found: Bools) -> float | None:
    return float(found.mean()) if len(found) else None
