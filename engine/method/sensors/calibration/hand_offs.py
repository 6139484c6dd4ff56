"""Measures how one node's clock stands to the next one's, from the vehicles that the two hand to each other.

Two directions, or a spread of speeds, tell the clocks' difference from that of the two cameras.
"""

import math
from typing import NamedTuple

import msgspec
import numpy as np

from engine.method.sensors.calibration.crossings import Crossing
from engine.method.sensors.calibration.lining_up import LEAST_MATCHED, MOST_LATE, Guess, line_up
from engine.method.sensors.calibration.pairing import MISS, Pairs, pair_up
from engine.model.records import Floats, Ints, Records

_NEWEST = 30
"""So few vehicles show a jump at once."""
_MANY, _MOST = 80, 150
"""So many of each direction give a sure guess, and a precise estimate."""
_PLAIN_S = 0.2
"""A guess that is smaller than this needs no confirming."""
_CLEAR = 1.6
"""The newest vehicles decide alone if their best shift has so many times the votes of any other."""
_ENOUGH_TO_FAIL, _BRIEF_S = 40, 6.0
"""If so many vehicles line up at no shift, though they cross in this time, something is wrong."""
_NEAR_S = 3.0
"""Seconds around a guess within which a vehicle's other view is looked for."""
_USUAL_STEP, _STEP_PER_DY = 3.5, 3.0
"""Feet by which two cameras disagree along the road: usually, and for each foot that they disagree across it."""
_OWN_STEP = 1.0
"""Feet of that which the two directions do not share."""
_BIAS = 0.5
"""Feet of error that go with speed, as a lane's does, and that no number of vehicles averages away."""
_LEAST_SCATTER = 1.5
_MATCHED_SHARE, _JUMP_VEHICLES = 0.35, 3.0
"""A jump shows as earlier vehicles of which less than this share lines up, short of it by so many in all."""


class HandOff(msgspec.Struct, frozen=True, array_like=True):
    nodes: tuple[str, str]
    """In order of name."""
    late_s: float | None
    """The second node's clock less the first's. None if many vehicles pass, and no shift lines them up."""
    error_s: float = 0.0
    since: float = -math.inf
    """The stamp at which it jumped to that, if earlier vehicles were looked at and do not line up."""


def measure_hand_off(
    rows: Records, nodes: tuple[str, str], crossings: list[Crossing], step: float = 0.0
) -> HandOff | None:
    """None if too few vehicles pass. `step` is the jump in s that the cameras are expected to make there."""
    crossings = [one._replace(starts=one.starts[:_MOST]) for one in crossings]
    starts = np.concatenate([one.starts for one in crossings])
    newest = np.sort(starts)[: 2 * _NEWEST]
    newest = newest[np.argsort(-first_stamps(rows, newest), kind="stable")[:_NEWEST]]
    recent = _pairs(rows, _only(crossings, newest), 0.0, MOST_LATE, step)
    guess = line_up(*recent)
    guess, jumped = guess if guess and guess.clearness >= _CLEAR else None, False
    if not guess or guess.step or abs(guess.late_s) > _PLAIN_S:
        # So few vehicles may mislead. They overrule the rest only if they do not suit what those show.
        many = [one._replace(starts=one.starts[:_MANY]) for one in crossings]
        pairs, signed = _pairs(rows, many, 0.0, MOST_LATE, step)
        usual = line_up(pairs, signed)
        jumped = guess is not None and (
            not usual or len(_suiting(*recent, guess)) > _CLEAR * len(_suiting(*recent, usual))
        )
        if not (guess := guess if jumped else usual):
            brief = pairs.where(pairs.seconds < _BRIEF_S)
            telling = min(len(np.unique(brief.earlier)), len(np.unique(brief.later)))
            return HandOff(nodes, None) if telling >= _ENOUGH_TO_FAIL else None

    pairs, signed = _pairs(rows, crossings, guess.late_s, _NEAR_S + abs(guess.step) / MISS, step)
    fit = _fit(pairs, signed, guess, hinted=bool(step))
    matched = _suiting(pairs, signed, fit.guess if fit and not jumped else guess)
    since = max(_jump(rows, one, matched) for one in crossings)
    if since > -math.inf:
        later = first_stamps(rows, pairs.later) >= since
        fit = _fit(pairs.where(later), signed[later], guess, hinted=bool(step))
    return HandOff(nodes, round(fit.guess.late_s, 3), round(fit.error_s, 3), since) if fit else None


def _suiting(pairs: Pairs, signed: Floats, guess: Guess) -> Ints:
    """The later fragments that continue an earlier one, if `guess` is right."""
    close = np.abs(pairs.ds - guess.step + signed * guess.late_s) < 2 * MISS * pairs.noise
    return np.unique(pairs.later[close & (pairs.likeness > 0.1)])


def first_stamps(rows: Records, starts: Ints) -> Floats:
    stamps: Floats = rows["end"][starts] - rows["duration"][starts]
    return stamps


def _only(crossings: list[Crossing], starts: Ints) -> list[Crossing]:
    return [one._replace(starts=np.intersect1d(one.starts, starts)) for one in crossings]


def _pairs(rows: Records, crossings: list[Crossing], late: float, within: float, step: float) -> tuple[Pairs, Floats]:
    """The candidates, with `step` taken out, and the feet by which each falls back for a second of `late_s`."""
    parts = [pair_up(rows, one.ends, one.starts, one.sign * late, within) for one in crossings]
    signed = np.concatenate([one.sign * part.speed for one, part in zip(crossings, parts, strict=True)])
    pairs = Pairs.together(parts)
    return pairs._replace(ds=pairs.ds - step), signed


class _Fit(NamedTuple):
    guess: Guess
    error_s: float


def _fit(pairs: Pairs, signed: Floats, guess: Guess, *, hinted: bool) -> _Fit | None:
    """Fits the clock and the cameras' step together, to the vehicles that line up near `guess`."""
    noise = pairs.noise
    design = np.column_stack([-signed, np.ones(len(signed)), signed > 0, signed < 0])
    fitted, scatter = np.array([guess.late_s, guess.step, 0.0, 0.0]), MISS
    for _ in range(4):
        miss = (pairs.ds - design @ fitted) / noise
        best = pairs.best(pairs.likeness * np.exp(-0.5 * (miss / (2 * scatter)) ** 2))
        best = best[(pairs.likeness[best] > 0.05) & (np.abs(miss[best]) < 3 * scatter)]
        if len(best) < LEAST_MATCHED:
            return None
        scatter = max(1.4826 * float(np.median(np.abs(miss[best]))), _LEAST_SCATTER)
        weight = 1 / (1 + (miss[best] / (2 * scatter)) ** 2) / (scatter * noise[best]) ** 2
        weighted = design[best].T * weight / (1 + _BIAS**2 * weight.sum())
        # The step is held near the expected one, but less so the larger it shows, or the larger that across the road.
        sideways = 0.0 if hinted else float(np.median((pairs.dy * np.sign(signed))[best]))
        spread = math.hypot(_USUAL_STEP, _STEP_PER_DY * sideways, fitted[1])
        covariance = np.linalg.inv(weighted @ design[best] + np.diag([1e-6, spread**-2, _OWN_STEP**-2, _OWN_STEP**-2]))
        fitted = covariance @ weighted @ pairs.ds[best]
    return _Fit(guess._replace(late_s=float(fitted[0]), step=float(fitted[1])), math.sqrt(covariance[0, 0]))


def _jump(rows: Records, crossing: Crossing, matched: Ints) -> float:
    """The stamp that divides starts that are mostly `matched` from earlier ones that are not, if there is one."""
    # The oldest have nothing to match, since what they continue ended before the evidence begins.
    starts = crossing.starts[first_stamps(rows, crossing.starts) > rows["end"][crossing.ends].min(initial=math.inf)]
    starts = starts[np.argsort(-first_stamps(rows, starts), kind="stable")]
    lead = np.cumsum(np.isin(starts, matched) - _MATCHED_SHARE)
    if not len(lead) or lead.max() < _JUMP_VEHICLES or lead.max() - lead[-1] < _JUMP_VEHICLES:
        return -math.inf
    oldest = int(np.argmax(lead))
    return round(float(first_stamps(rows, starts[oldest : oldest + 2]).mean()), 1)
