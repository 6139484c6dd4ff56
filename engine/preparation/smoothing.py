"""A quick robust smoother for one axis of one fragment. Association needs no more than this of a path."""

import numpy as np

from engine.model import Floats
from engine.runtime.kernels import kernel, subroutine

_DIFFUSE = 1e5
_LONGEST_SPACING = 0.5
_SUPPLE = 6.0
"""The first fit bends this much more readily, so that hard braking is not taken for a run of outliers."""


@kernel
def smooth(t: Floats, z: Floats, bandwidth: float, knee: float) -> tuple[Floats, Floats, float]:
    """Position and speed at each time in `t`, and the variance of the samples around them.

    A cubic smoothing spline that averages over about `bandwidth` seconds either way, whatever the sampling rate.
    A sample further than `knee` from a first fit counts for less.
    """
    count = len(t)
    position, speed, noise = np.empty(count), np.empty(count), np.ones(count)
    spacing = min((t[-1] - t[0]) / (count - 1), _LONGEST_SPACING) if count > 1 else 1.0
    density = max(spacing, 1e-3) / bandwidth**4
    work = np.empty((count, 4))
    for _ in range(2):
        _kalman_smooth(t, z, noise, density * _SUPPLE, position, speed, work)
        for i in range(count):
            noise[i] = 1 + ((z[i] - position[i]) / knee) ** 4
        if max(noise[0], noise[-1]) < 4:  # An outlier at an end drags the fit along, so that needs a second look.
            break
    _kalman_smooth(t, z, noise, density, position, speed, work)
    scatter = 0.0
    for i in range(count):
        scatter += min((z[i] - position[i]) ** 2, knee**2)
    return position, speed, scatter / max(count - 2, 1)


@subroutine
def _kalman_smooth(
    t: Floats, z: Floats, noise: Floats, density: float, position: Floats, speed: Floats, work: Floats
) -> None:
    """A Kalman filter under white acceleration of that `density`, then the Bryson-Frazier backward pass."""
    x, v, pxx, pxv, pvv = z[0], 0.0, _DIFFUSE, 0.0, _DIFFUSE * 10
    for i in range(len(t)):
        if i:
            dt = t[i] - t[i - 1]
            x += v * dt
            pxx += dt * (2 * pxv + dt * (pvv + density * dt / 3))
            pxv += dt * (pvv + density * dt / 2)
            pvv += density * dt
        scale = 1 / (pxx + noise[i])
        position[i], speed[i] = x, v
        work[i, 0], work[i, 1], work[i, 2], work[i, 3] = pxx, pxv, pvv, scale
        surprise = (z[i] - x) * scale
        x += pxx * surprise
        v += pxv * surprise
        pvv -= pxv * pxv * scale
        pxv *= noise[i] * scale
        pxx *= noise[i] * scale
    pull_x = pull_v = 0.0
    for i in range(len(t) - 1, -1, -1):
        pxx, pxv, pvv, scale = work[i, 0], work[i, 1], work[i, 2], work[i, 3]
        pull_x = (z[i] - position[i] + noise[i] * pull_x - pxv * pull_v) * scale
        position[i] += pxx * pull_x + pxv * pull_v
        speed[i] += pxv * pull_x + pvv * pull_v
        if i:
            pull_v += (t[i] - t[i - 1]) * pull_x


@subroutine
def quantile(values: Floats, share: float) -> float:
    """By selection, which reorders `values`. numba takes seconds to compile numpy's own."""
    rank, low, high = int(share * (len(values) - 1) + 0.5), 0, len(values)
    while high - low > 1:
        pivot = values[(low + high) // 2]
        below = _bring_forward(values, low, high, pivot, False)
        if rank < below:
            high = below
        elif below > low:
            low = below
        else:  # The pivot is the least, and may have many equals.
            low = _bring_forward(values, low, high, pivot, True)
            if rank < low:
                break
    found: float = values[rank]
    return found


@subroutine
def _bring_forward(values: Floats, low: int, high: int, pivot: float, or_equal: bool) -> int:
    """Move the values below `pivot` to the front, and return where they end. It has no branch to mispredict."""
    end = np.uint64(low)
    for i in range(np.uint64(low), np.uint64(high)):
        value = values[i]
        values[i], values[end] = values[end], value
        end += np.uint64(not value > pivot if or_equal else value < pivot)
    return np.int64(end)  # type: ignore[return-value]
