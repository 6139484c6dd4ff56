"""A coarse search for a clock offset by voting (a Hough transform), which needs no association of the vehicles.

Two tracks of one vehicle miss each other by `ds = step - speed * late`, where `step` is the disagreement of the two
cameras. Each candidate pair votes for the values of (step, late) that would explain it.
"""

import math
from typing import NamedTuple

import numpy as np

from engine.method.sensors.calibration.pairing import MISS, Pairs
from engine.model.records import Floats

MOST_LATE = 45.0
"""Seconds of error that are searched and corrected. That covers a clock on GPS time or TAI, 18 and 37 s from UTC."""
LEAST_MATCHED = 6
"""The fewest vehicles that an offset must align."""
_LEAST_SHARE, _LEAST_DEVIATIONS = 0.3, 5.0
"""It must also align this share of all vehicles, and exceed chance by this many standard deviations."""
_LEAST_CLEARNESS = 1.3
"""A large offset needs this many times the votes of any other, since in a jam each vehicle repeats its leader's path.
"""
_VOTE = 0.4
"""The typical vote of a false pair, which gives the spread of chance."""
_BIN = 0.05
_SHIFTS = np.arange(-round(MOST_LATE / _BIN), round(MOST_LATE / _BIN) + 1) * _BIN
_STEPS = np.arange(-4, 5) * 12.0
_PRIOR = (1 - 0.06 * np.log1p(np.abs(_SHIFTS) / 0.5)) * (1 - 0.1 * np.log1p(np.abs(_STEPS) / 6))[:, None]
"""Favours small errors, since regular traffic also aligns a whole headway off, and one speed fits any step."""
_SAME_S, _AROUND_S = 1.5, 15.0
"""Seconds. Offsets within the first of the best are the same peak. Those within the second give the chance level."""


class Guess(NamedTuple):
    late_s: float
    step: float
    clearness: float
    """Its votes, divided by those of the best offset outside its peak."""


def line_up(pairs: Pairs, signed: Floats) -> Guess | None:
    """The best offset, or None if none stands out. `signed` is the feet by which a second displaces each pair."""
    wanted, slack = (_STEPS[:, None] - pairs.ds) / signed, MISS * pairs.noise / pairs.speed + _BIN
    size, weight = len(_SHIFTS) + 1, np.tile(pairs.likeness / 2, len(_STEPS))
    changes, rows = np.zeros(len(_STEPS) * size), np.arange(len(_STEPS))[:, None] * size
    for width in (-2, -1, 1, 2):  # Each pair votes for the shifts near its own, and twice for the nearest.
        bins = np.clip(np.ceil((wanted + width * slack + MOST_LATE) / _BIN), 0, size - 1).astype(int) + rows
        changes -= np.sign(width) * np.bincount(bins.ravel(), weight, len(changes))
    table = np.cumsum(changes.reshape(len(_STEPS), size)[:, :-1], axis=1)
    step, peak = divmod(int(np.argmax(table * _PRIOR)), len(_SHIFTS))

    votes, away = table[step], np.abs(_SHIFTS - _SHIFTS[peak])
    chance = max(float(votes[(away > _SAME_S) & (away < _AROUND_S)].mean()), 0.0)
    near = np.abs(wanted[step] - _SHIFTS[peak]) < 2 * slack
    matched = len(np.unique(pairs.later[near & (pairs.likeness > 0.1)]))
    if matched < max(LEAST_MATCHED, _LEAST_SHARE * len(np.unique(pairs.later))):
        return None
    if votes[peak] - chance <= _LEAST_DEVIATIONS * math.sqrt(_VOTE * chance):
        return None
    clearness = float(votes[peak] / max(votes[away > _SAME_S].max(), 1e-9))
    if abs(_SHIFTS[peak]) > _SAME_S and clearness < _LEAST_CLEARNESS:
        return None
    late = float(np.average(wanted[step][near], weights=(pairs.likeness / slack)[near]))
    return Guess(late, float(_STEPS[step]), clearness)
