"""What a window learns from the tracks in its reach: how often vehicles change lane, and how well sizes are measured.

Both are rounded coarsely. One more track then seldom changes them, and with them every cost in the window.
"""

import math
from typing import NamedTuple

import numpy as np

from engine.model import Ints, Records

SIZE_ERROR = (0.12, 0.07, 0.10)
"""The usual relative error of one track's length, width and height."""
LANE_WIDTH = 12.0
_LANE_CHANGES, _PRIOR_SECONDS = 0.006, 600.0
"""The usual rate of lane changes, per second, and how many seconds of tracks it counts for."""
_UNSEEN_CHANGES = 1.5
"""Tracks show only their net move, and a lane change often breaks one."""
_LEAST_PAIRS = 60
_MAD_TO_SIGMA = 1.4826


class Priors(NamedTuple):
    lane_changes: float
    """For each vehicle and second."""
    size_noise: float
    """A multiple of SIZE_ERROR."""


def learn_priors(heads: Records, parent: Ints) -> Priors:
    """Learn from these tracks, and from the links that earlier windows made between them."""
    across = np.abs(heads["end"]["y"] - heads["start"]["y"])
    changes = np.minimum(across[across > LANE_WIDTH / 3] / LANE_WIDTH, 1).sum() + _LANE_CHANGES * _PRIOR_SECONDS
    rate = _UNSEEN_CHANGES * changes / ((heads["end"]["t"] - heads["start"]["t"]).sum() + _PRIOR_SECONDS)

    child = np.flatnonzero(parent >= 0)
    errors = np.abs(np.log(heads["length"][child] / heads["length"][parent[child]]))
    errors = errors[np.isfinite(errors)]
    noise = 1.0
    if len(errors) >= _LEAST_PAIRS:
        noise = float(np.median(errors)) * _MAD_TO_SIGMA / math.sqrt(2) / SIZE_ERROR[0]
    return Priors(_rounded(max(rate, _LANE_CHANGES / 2), 1), _rounded(min(max(noise, 0.5), 3), 2))


def _rounded(value: float, steps_an_octave: int) -> float:
    return math.pow(2, round(math.log2(value) * steps_an_octave) / steps_an_octave)
