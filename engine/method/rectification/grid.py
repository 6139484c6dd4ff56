"""Kernels that move samples onto the grid, and compare a path on the grid with them."""

import numpy as np

from engine.method.rectification.program import TARGET, WEIGHT
from engine.model.records import RATE, Floats
from engine.runtime.kernels import kernel, subroutine

_CHORD = RATE // 2
"""The local speed is that of the chord from this many ticks before a sample to as many after it."""


@kernel
def snap(series: Floats, at: Floats, position: Floats, weight: Floats) -> None:
    """Fill a program's targets and weights from samples at the fractional ticks `at`, in any order.

    Samples that share a tick become one, with their summed weight, and are shifted to it at the local speed.
    """
    target, total = series[TARGET], series[WEIGHT]
    lateness = np.zeros(len(total))
    for i in range(len(total)):
        target[i] = total[i] = 0.0
    for n in range(len(at)):
        i = min(max(int(at[n] + 0.5), 0), len(total) - 1)
        total[i] += weight[n]
        target[i] += weight[n] * position[n]
        lateness[i] += weight[n] * (at[n] - i)
    times, means, count = np.empty(len(total)), np.empty(len(total)), 0
    for i in range(len(total)):
        if total[i] > 0:
            times[count], means[count] = i + lateness[i] / total[i], target[i] / total[i]
            count += 1
    first = last = n = 0
    for i in range(len(total)):
        if total[i] > 0:
            while times[first] < times[n] - _CHORD:
                first += 1
            while last + 1 < count and times[last + 1] <= times[n] + _CHORD:
                last += 1
            a, b = (first, last) if first < last else (max(n - 1, 0), min(n + 1, count - 1))
            speed = (means[b] - means[a]) / max(times[b] - times[a], 0.5)
            target[i] = means[n] - speed * (times[n] - i)
            n += 1


@kernel
def distances(path: Floats, at: Floats, position: Floats) -> Floats:
    """How far each sample is from `path`, which has a value for each tick."""
    result = np.empty(len(at))
    for n in range(len(at)):
        result[n] = abs(path_at(path, at[n]) - position[n])
    return result


@subroutine
def path_at(path: Floats, at: float) -> float:
    """A path's position between two of its ticks."""
    i = max(min(int(at), len(path) - 2), 0)
    position: float = path[i] + (path[min(i + 1, len(path) - 1)] - path[i]) * (at - i)
    return position
