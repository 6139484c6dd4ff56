"""The standard deviations of a path at its ticks, from the smoother's variances at its frames."""

import math

import numpy as np

from engine.method.fitted import FITTED
from engine.method.rectification.frames import TICKS_A_FRAME
from engine.model.records import Floats, Records
from engine.runtime.kernels import kernel

_STEPS_A_FOOT = 100
"""Error bars are rounded to this, which is finer than they are known and packs well."""


def position_sigmas(frames: Records, ticks: slice) -> Floats:
    """They include the error that goes with the place, as a camera's does.

    All vehicles have that alike, so nothing measures it. It is taken to be in proportion to the tracker's drift.
    """
    local = FITTED["local_fast"] * frames["fast_variance"] + FITTED["local_slow"] * frames["slow_variance"]
    return _at_ticks(frames["s_variance"] + local, ticks.start, ticks.stop)


def speed_sigmas(frames: Records, ticks: slice) -> Floats:
    return _at_ticks(frames["v_variance"].copy(), ticks.start, ticks.stop)


@kernel
def _at_ticks(variances: Floats, first: int, stop: int) -> Floats:
    sigmas = np.empty(stop - first)
    for k in range(first // TICKS_A_FRAME, (stop - 1) // TICKS_A_FRAME + 1):
        here = math.sqrt(variances[k])
        slope = (math.sqrt(variances[min(k + 1, len(variances) - 1)]) - here) / TICKS_A_FRAME
        for tick in range(max(k * TICKS_A_FRAME, first), min((k + 1) * TICKS_A_FRAME, stop)):
            steps = np.rint((here + slope * (tick - k * TICKS_A_FRAME)) * _STEPS_A_FOOT)
            sigmas[tick - first] = max(steps, 1.0) / _STEPS_A_FOOT
    return sigmas
