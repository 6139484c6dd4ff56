"""A quick robust smoother for one fragment. Association needs no more than this of a path."""

from typing import TypeAlias

import numpy as np

from engine.model.records import Floats
from engine.runtime.kernels import inlined, subroutine

POSITION, SPEED, _NOISE, _VAR_X, _COV_XV, _VAR_V, _SCALE = range(7)
_State: TypeAlias = tuple[float, float, float, float, float]
"""Position and speed, and their variances and covariance."""
_DIFFUSE = 1e5
_LONGEST_SPACING = 0.5
_FIRST_FIT_FLEXIBILITY = 6.0
"""The first fit bends this much more readily, so that hard braking is not taken for a run of outliers."""
_OUTLIER_AT_END = 4.0
"""An outlier at an end drags the fit along. From this noise on, that needs a second look."""


@subroutine
def smooth(t: Floats, z: Floats, bandwidth: float, knees: tuple[float, float]) -> tuple[Floats, float]:
    """`z` has a row for each of two axes. The fit has, for each axis and time, a `POSITION` and a `SPEED`.

    It is a cubic smoothing spline that averages over about `bandwidth` seconds either way, whatever the sampling rate.
    A sample further than its axis's knee from a first fit counts for less. Also returns the first axis's variance.
    """
    count = len(t)
    fit = np.empty((2, count, _SCALE + 1))
    for i in range(count):
        fit[0, i, _NOISE] = fit[1, i, _NOISE] = 1.0
    spacing = min((t[-1] - t[0]) / (count - 1), _LONGEST_SPACING) if count > 1 else 1.0
    density = max(spacing, 1e-3) / bandwidth**4
    for look in range(2):
        outlier_at_end = False
        _kalman_smooth(t, z, density * _FIRST_FIT_FLEXIBILITY, fit)
        for axis in range(2):
            if look == 0 or max(fit[axis, 0, _NOISE], fit[axis, -1, _NOISE]) >= _OUTLIER_AT_END:
                for i in range(count):
                    fit[axis, i, _NOISE] = 1 + ((z[axis, i] - fit[axis, i, POSITION]) / knees[axis]) ** 4
                outlier_at_end |= max(fit[axis, 0, _NOISE], fit[axis, -1, _NOISE]) >= _OUTLIER_AT_END
        if not outlier_at_end:
            break
    _kalman_smooth(t, z, density, fit)
    scatter = 0.0
    for i in range(count):
        scatter += min((z[0, i] - fit[0, i, POSITION]) ** 2, knees[0] ** 2)
    return fit, scatter / max(count - 2, 1)


@subroutine
def _kalman_smooth(t: Floats, z: Floats, density: float, fit: Floats) -> None:
    """A Kalman filter under white acceleration of that `density`, then the Bryson-Frazier backward pass.

    Each step waits for the last, so the processor does both axes in the time of one.
    """
    along, across = (z[0, 0], 0.0, _DIFFUSE, 0.0, _DIFFUSE * 10), (z[1, 0], 0.0, _DIFFUSE, 0.0, _DIFFUSE * 10)
    for i in range(len(t)):
        dt = t[i] - t[max(i - 1, 0)]
        along = _filter(along, dt, density, z[0, i], fit[0, i])
        across = _filter(across, dt, density, z[1, i], fit[1, i])
    pull_along = pull_across = 0.0, 0.0
    for i in range(len(t) - 1, -1, -1):
        dt = t[i] - t[max(i - 1, 0)]
        pull_along = _backward_step(pull_along, dt, z[0, i], fit[0, i])
        pull_across = _backward_step(pull_across, dt, z[1, i], fit[1, i])


@inlined
def _filter(state: _State, dt: float, density: float, z: float, row: Floats) -> _State:
    x, v, pxx, pxv, pvv = state
    x += v * dt
    pxx += dt * (2 * pxv + dt * (pvv + density * dt / 3))
    pxv += dt * (pvv + density * dt / 2)
    pvv += density * dt
    scale = 1 / (pxx + row[_NOISE])
    row[POSITION], row[SPEED], row[_VAR_X], row[_COV_XV], row[_VAR_V], row[_SCALE] = x, v, pxx, pxv, pvv, scale
    surprise, kept = (z - x) * scale, row[_NOISE] * scale
    return x + pxx * surprise, v + pxv * surprise, pxx * kept, pxv * kept, pvv - pxv * pxv * scale


@inlined
def _backward_step(pull: tuple[float, float], dt: float, z: float, row: Floats) -> tuple[float, float]:
    pull_x, pull_v = pull
    pull_x = (z - row[POSITION] + row[_NOISE] * pull_x - row[_COV_XV] * pull_v) * row[_SCALE]
    row[POSITION] += row[_VAR_X] * pull_x + row[_COV_XV] * pull_v
    row[SPEED] += row[_COV_XV] * pull_x + row[_VAR_V] * pull_v
    return pull_x, pull_v + dt * pull_x
