"""Estimates the clock offset between two neighbouring nodes, from the vehicles that pass from one to the other.

A clock offset displaces a vehicle in proportion to its velocity, and a camera error by a constant. Traffic in both
directions, or at a range of speeds, therefore tells the two apart.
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
"""The offset is first estimated from only this many of the newest vehicles, so that a clock jump shows quickly."""
_MANY, _MOST = 80, 150
"""Vehicles of each direction that are used for the coarse search, and for the final fit."""
_PLAIN_S = 0.2
"""Seconds. A smaller offset from the newest vehicles is accepted without a check against the older ones."""
_CLEAR = 1.6
"""The newest vehicles decide alone if their best offset has this many times the votes of any other."""
_CLEAR_LEAD = 10
"""Vehicles. Among the first few of a feed, some large offset often aligns six by chance."""
_ENOUGH_TO_FAIL, _BRIEF_S = 40, 6.0
"""The offset is reported as unknown if no value aligns this many vehicles that cross within this many seconds."""
_NEAR_S = 3.0
"""Seconds around the coarse offset within which a vehicle's other track is looked for."""
_USUAL_STEP, _STEP_PER_DY = 3.5, 3.0
"""Feet by which two cameras disagree along the road: usually, and for each foot that they disagree across it."""
_OWN_STEP = 1.0
"""Feet of that disagreement that the two directions do not share."""
_BIAS = 0.5
"""Feet of systematic error, such as a lane's, which no number of vehicles averages away."""
_LEAST_SCATTER = 1.5
"""Feet. A floor on the residuals' scale, so that a few close matches do not give a falsely precise fit."""
_MATCHED_SHARE, _JUMP_VEHICLES = 0.35, 3.0
"""A clock has jumped if under this share of the earlier vehicles align, with a shortfall of this many vehicles."""


class HandOff(msgspec.Struct, frozen=True, array_like=True):
    """The measured clock offset between two neighbouring nodes."""

    nodes: tuple[str, str]
    """In order of name."""
    late_s: float | None
    """The second node's clock less the first's. None if many vehicles pass, and no shift lines them up."""
    error_s: float = 0.0
    since: float = -math.inf
    """The timestamp at which the offset jumped to this value, if the evidence shows a jump."""
    before_s: float | None = None
    """The offset until then, if that was recent and could be measured."""


def measure_hand_off(
    rows: Records, nodes: tuple[str, str], crossings: list[Crossing], until: float, step: float = 0.0
) -> HandOff | None:
    """None if too few vehicles pass. `step` is the jump in s that the cameras are expected to make there.

    The vehicles that pass just before the time `until` count first, and those after it last.
    """
    crossings = [one._replace(starts=_while_both_report(rows, one)[:_MOST]) for one in crossings]
    starts = np.concatenate([one.starts for one in crossings])
    stamps = first_stamps(rows, starts)
    newest = starts[np.argsort(np.where(stamps < until, -stamps, stamps), kind="stable")[:_NEWEST]]
    recent = _pairs(rows, _only(crossings, newest), 0.0, MOST_LATE, step)
    guess = line_up(*recent)
    guess, jumped = guess if guess and guess.clearness >= _CLEAR else None, False
    if not guess or guess.step or abs(guess.late_s) > _PLAIN_S:
        # A few vehicles may mislead, so they overrule the rest only if they do not fit the rest's offset.
        many = [one._replace(starts=one.starts[:_MANY]) for one in crossings]
        pairs, signed = _pairs(rows, many, 0.0, MOST_LATE, step)
        usual = line_up(pairs, signed)
        jumped = guess is not None and (
            not usual or len(_aligned(*recent, guess)) > _CLEAR * len(_aligned(*recent, usual))
        )
        if not (guess := guess if jumped else usual):
            brief = pairs.where(pairs.seconds < _BRIEF_S)
            telling = min(len(np.unique(brief.earlier)), len(np.unique(brief.later)))
            return HandOff(nodes, None) if telling >= _ENOUGH_TO_FAIL else None

    pairs, signed = _pairs(rows, crossings, guess.late_s, _NEAR_S + abs(guess.step) / MISS, step)
    fit = _fit(pairs, signed, guess, hinted=bool(step))
    matched = _aligned(pairs, signed, fit.guess if fit and not jumped else guess)
    since = max(_jump(rows, one, matched) for one in crossings)
    if since > -math.inf:
        later = first_stamps(rows, pairs.later) >= since
        fit = _fit(pairs.where(later), signed[later], guess, hinted=bool(step))
        pairs, signed = pairs.where(later), signed[later]
    if not fit or not _beats_agreement(pairs, signed, fit.guess):
        return None
    return HandOff(nodes, round(fit.guess.late_s, 3), round(fit.error_s, 3), since)


def _while_both_report(rows: Records, crossing: Crossing) -> Ints:
    """The starts up to the last end. Later ones continue tracks that have not been delivered, or never will be."""
    last_end = rows["end"][crossing.ends].max(initial=-math.inf)
    starts: Ints = crossing.starts[first_stamps(rows, crossing.starts) < last_end + _NEAR_S]
    return starts


def _beats_agreement(pairs: Pairs, signed: Floats, found: Guess) -> bool:
    """Whether an offset is small, or else aligns clearly more vehicles than clocks and cameras that agree would."""
    if abs(found.late_s) <= _PLAIN_S and abs(found.step) <= MISS:
        return True
    by_agreement = _aligned(pairs, signed, Guess(0.0, 0.0, 0.0))
    return len(_aligned(pairs, signed, found)) - len(by_agreement) / 2 >= _CLEAR_LEAD


def _aligned(pairs: Pairs, signed: Floats, guess: Guess) -> Ints:
    """The later fragments that continue an earlier one, if `guess` is right."""
    close = np.abs(pairs.ds - guess.step + signed * guess.late_s) < 2 * MISS * pairs.noise
    return np.unique(pairs.later[close & (pairs.likeness > 0.1)])


def first_stamps(rows: Records, starts: Ints) -> Floats:
    stamps: Floats = rows["end"][starts] - rows["duration"][starts]
    return stamps


def _only(crossings: list[Crossing], starts: Ints) -> list[Crossing]:
    return [one._replace(starts=np.intersect1d(one.starts, starts)) for one in crossings]


def _pairs(rows: Records, crossings: list[Crossing], late: float, within: float, step: float) -> tuple[Pairs, Floats]:
    """The candidate pairs with `step` subtracted, and the feet by which one second of offset displaces each."""
    parts = [pair_up(rows, one.ends, one.starts, one.sign * late, within) for one in crossings]
    signed = np.concatenate([one.sign * part.speed for one, part in zip(crossings, parts, strict=True)])
    pairs = Pairs.together(parts)
    return pairs._replace(ds=pairs.ds - step), signed


class _Fit(NamedTuple):
    guess: Guess
    error_s: float


def _fit(pairs: Pairs, signed: Floats, guess: Guess, *, hinted: bool) -> _Fit | None:
    """Fits the clock offset and the cameras' position step together, by iteratively reweighted least squares."""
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
        # The prior on the step widens with the step found so far, and with the step across the road.
        sideways = 0.0 if hinted else float(np.median((pairs.dy * np.sign(signed))[best]))
        spread = math.hypot(_USUAL_STEP, _STEP_PER_DY * sideways, fitted[1])
        covariance = np.linalg.inv(weighted @ design[best] + np.diag([1e-6, spread**-2, _OWN_STEP**-2, _OWN_STEP**-2]))
        fitted = covariance @ weighted @ pairs.ds[best]
    return _Fit(
        guess._replace(late_s=float(fitted[0]), step=float(fitted[1])),
        math.sqrt(covariance[0, 0]) * (1 + LEAST_MATCHED / len(best)),
    )


def _jump(rows: Records, crossing: Crossing, matched: Ints) -> float:
    """The time of a clock jump: later starts are mostly `matched`, and earlier ones not. -inf if there is none."""
    # The oldest have nothing to match, since what they continue ended before the evidence begins.
    starts = crossing.starts[first_stamps(rows, crossing.starts) > rows["end"][crossing.ends].min(initial=math.inf)]
    starts = starts[np.argsort(-first_stamps(rows, starts), kind="stable")]
    lead = np.cumsum(np.isin(starts, matched) - _MATCHED_SHARE)
    if not len(lead) or lead.max() < _JUMP_VEHICLES or lead.max() - lead[-1] < _JUMP_VEHICLES:
        return -math.inf
    oldest = int(np.argmax(lead))
    return round(float(first_stamps(rows, starts[oldest : oldest + 2]).mean()), 1)
