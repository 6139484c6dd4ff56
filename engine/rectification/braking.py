"""Finds braking that is harder than the bound on acceleration, which a trajectory cannot show."""

from collections.abc import Sequence

import numpy as np

from engine.model import RATE, Floats
from engine.rectification.fast import refit
from engine.rectification.program import MAX_ACCELERATION, Lambdas, Program, derivative

_PROBE = Lambdas(6.0, 0.001, 0.005)
"""A fit that follows one second of braking."""
_OVERSHOOT = 1.1
"""By this factor the probe overstates braking that begins abruptly."""
_NOISE_MARGIN = 5.0
"""In median differences between the two fits' accelerations: about 3.4 standard deviations."""
_EDGE = RATE
"""Ticks at each end, where the probe's acceleration is mostly noise."""


def brakes_too_hard(programs: Sequence[Program], solutions: Sequence[Floats]) -> list[bool]:
    """For each program along the road, whether its samples brake harder than its bound.

    Long braking presses the solution against the bound. Short braking is smoothed to below it, so a probe, with
    light penalties and no bounds, looks again; it counts where it passes the bound by more than its own noise.
    """
    probes = [program._replace(table=program.table.copy()) for program in programs]
    for probe in probes:
        probe.set_lambdas(_PROBE)
    return list(map(_too_hard, programs, solutions, refit(probes, solutions)))


def _too_hard(program: Program, x: Floats, probed: Floats) -> bool:
    bound, braking = program.table[MAX_ACCELERATION, :-2], -derivative(x, 2)
    if (braking > 0.999 * bound).any():
        return True
    sharp = -derivative(probed, 2)
    excess = (sharp - _OVERSHOOT * bound)[_EDGE:-_EDGE].max(initial=0)
    return bool(excess > 0 and excess > _NOISE_MARGIN * np.median(np.abs(sharp - braking)))
