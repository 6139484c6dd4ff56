"""Finds braking that is harder than the bound on acceleration, which a trajectory cannot show."""

from collections.abc import Sequence

import numpy as np

from engine.method.rectification.fast import refit
from engine.method.rectification.program import MAX_ACCELERATION, START, STOP, Lambdas, Program, derivative
from engine.model.records import RATE, Floats
from engine.runtime.kernels import kernel

_PROBE = Lambdas(6.0, 0.001, 0.005)
"""A fit that follows one second of braking."""
_PRESSED = 0.999
"""The share of its bound from which braking is held back by it."""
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
    probed = refit([program.with_lambdas(_PROBE) for program in programs], solutions)
    return list(map(_too_hard, programs, solutions, probed))


def _too_hard(program: Program, x: Floats, probed: Floats) -> bool:
    if _braking_beyond(x, program.rules, _PRESSED, 0) > 0:
        return True
    excess = _braking_beyond(probed, program.rules, _OVERSHOOT, _EDGE)
    return bool(excess > 0 and excess > _NOISE_MARGIN * np.median(np.abs(derivative(probed - x, 2))))


@kernel
def _braking_beyond(x: Floats, rules: Floats, share: float, edge: int) -> float:
    """By how much braking passes a `share` of its bound, or 0, but for `edge` ticks at each end."""
    most = 0.0
    for rule in rules:
        for i in range(max(int(rule[START]), edge), min(int(rule[STOP]), len(x) - 2 - edge)):
            braking = ((x[i + 1] - x[i]) - (x[i + 2] - x[i + 1])) * RATE**2
            most = max(most, braking - share * rule[MAX_ACCELERATION])
    return most
