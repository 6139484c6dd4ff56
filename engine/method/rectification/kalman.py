"""One pass of a Kalman smoother over one axis of one vehicle, which tells its motion from its tracker's error.

The state is the position s, speed v and acceleration a, and the tracker's fast drift, slow drift, that drift's rate,
and offset (see `sensors/noise.py`). Acceleration is an Ornstein-Uhlenbeck process,

    da = −a dt / τ + √q dW,

which is the prior that the penalties λ2 a² + λ3 j² of the paper's program stand for. The errors begin anew with each
fragment. The backward pass is that of Bryson and Frazier, which inverts no matrix:

    r ← Hᵀ e / F + (I − K H)ᵀ r,    N ← Hᵀ H / F + (I − K H)ᵀ N (I − K H),    x̂ = x + P r,    V = P − P N P
"""

import math

import numpy as np

from engine.method.rectification.frames import STEP
from engine.model.parameters import TRACKER
from engine.model.records import Floats, Record, Records
from engine.runtime.kernels import inlined, subroutine

_S, _V, _A, _FAST, _SLOW, _RATE, _OFFSET = range(7)
_SIZE = 8
"""The seven states, padded to the width of the processor's vectors."""
_DIFFUSE = (1e8, 1e5, 25.0)
"""The variances of s, v and a before any sample."""
_SAMPLE, _PLACE, _SPEED = range(3)
"""A frame's three measurements: its own fragment's samples, any other word on its position, and one on its speed."""

SAVED = np.dtype(
    [
        ("predicted", np.float64, (4,)),
        ("covariance", np.float64, (4, _SIZE)),
        ("gain", np.float64, (3, _SIZE)),
        ("surprise", np.float64, (3,)),
        ("precision", np.float64, (3,)),
    ]
)
"""What the backward pass needs of a frame. The predicted s, v, a and sum of the errors, and their covariances with the
state; and for each measurement its gain K, its innovation over its variance e / F, and 1 / F."""
_WORK = np.dtype(
    [("matrix", np.float64, (_SIZE, _SIZE)), ("state", np.float64, (_SIZE,)), ("row", np.float64, (_SIZE,))]
)
"""Forwards the state and its covariance P, and backwards r and N. `row` is scratch."""

_FAST_KEPT = math.exp(-STEP / TRACKER.fast_drift_seconds)
_PER_SECOND = 1 / TRACKER.slow_drift_seconds
_SLOW_STEP = tuple(
    math.exp(-_PER_SECOND * STEP) * entry
    for entry in (1 + _PER_SECOND * STEP, STEP, -(_PER_SECOND**2) * STEP, 1 - _PER_SECOND * STEP)
)
"""The transition matrix of the slow drift and its rate, row by row."""
_SLOW_NOISE = (
    1 - _SLOW_STEP[0] ** 2 - (_PER_SECOND * _SLOW_STEP[1]) ** 2,
    -_SLOW_STEP[0] * _SLOW_STEP[2] - _PER_SECOND**2 * _SLOW_STEP[1] * _SLOW_STEP[3],
    _PER_SECOND**2 * (1 - _SLOW_STEP[3] ** 2) - _SLOW_STEP[2] ** 2,
)
"""The covariance that a step adds to those two, for a drift of 1 ft, so that the drift keeps its size."""


@subroutine
def smooth_once(frames: Records, saved: Records, with_variances: bool) -> float:
    """Fill in the estimates of `frames`. Returns the negative log likelihood of their fragments' samples."""
    work = np.zeros(2, _WORK)
    surprise = _filter(frames, saved, work[0])
    _smooth_back(frames, saved, work[1], with_variances)
    return surprise


@subroutine
def _filter(frames: Records, saved: Records, work: Record) -> float:
    state, covariance, total = work["state"], work["matrix"], 0.0
    for order in range(3):
        covariance[order, order] = _DIFFUSE[order]
    for k in range(len(frames)):
        frame, own = frames[k], saved[k]
        _predict(frame, work)
        for row in range(3):
            own["predicted"][row] = state[row]
            for j in range(_SIZE):
                own["covariance"][row, j] = covariance[row, j]
        own["predicted"][3] = state[_FAST] + state[_SLOW] + state[_OFFSET]
        for j in range(_SIZE):
            own["covariance"][3, j] = covariance[_FAST, j] + covariance[_SLOW, j] + covariance[_OFFSET, j]
        for kind in range(3):
            value, weight = _measurement(frame, kind)
            own["precision"][kind] = 0.0
            if weight > 0:
                innovation = _update(frame, kind, value, weight, work, own)
                if kind == _SAMPLE:
                    total += (innovation * own["surprise"][kind] - math.log(own["precision"][kind])) / 2
    return total


@inlined
def _measurement(frame: Record, kind: int) -> tuple[float, float]:
    """Its value, and one over its variance."""
    if kind == _SAMPLE:
        return frame["sample"], frame["sample_weight"] * frame["inlying"]
    if kind == _PLACE:
        return frame["aim"], frame["aim_weight"]
    return frame["aim_speed"], frame["aim_speed_weight"]


@inlined
def _observed(frame: Record, kind: int, s: float, v: float, error: float) -> float:
    """H times a vector, given that vector's s, its v, and the sum of its errors."""
    if kind == _SAMPLE:
        seen: float = s + frame["lateness"] * v + error
        return seen
    return s if kind == _PLACE else v


@inlined
def _observe_rows(frame: Record, kind: int, matrix: Floats, j: int) -> float:
    error = matrix[_FAST, j] + matrix[_SLOW, j] + matrix[_OFFSET, j]
    return _observed(frame, kind, matrix[_S, j], matrix[_V, j], error)


@inlined
def _observe(frame: Record, kind: int, vector: Floats) -> float:
    return _observed(frame, kind, vector[_S], vector[_V], vector[_FAST] + vector[_SLOW] + vector[_OFFSET])


@inlined
def _update(frame: Record, kind: int, value: float, weight: float, work: Record, own: Record) -> float:
    """Take in one measurement, and return its innovation."""
    state, covariance, row = work["state"], work["matrix"], work["row"]
    for j in range(_SIZE):
        row[j] = _observe_rows(frame, kind, covariance, j)
    innovation = value - _observe(frame, kind, state)
    precision = 1 / (max(_observe(frame, kind, row), 0.0) + 1 / weight)
    own["surprise"][kind], own["precision"][kind] = innovation * precision, precision
    for i in range(_SIZE):
        gain = own["gain"][kind, i] = row[i] * precision
        state[i] += gain * innovation
        for j in range(_SIZE):
            covariance[i, j] -= gain * row[j]
    return innovation


@inlined
def _advance(frame: Record, old: tuple[float, ...]) -> tuple[float, ...]:
    """The transition matrix into this frame, times a vector."""
    s, v, a, fast, slow, rate, offset = old
    next_a, kept = frame["persistence"] * a, 1.0 - frame["new_fragment"]
    return (
        s + STEP * v + STEP**2 / 6 * (2 * a + next_a),
        v + STEP / 2 * (a + next_a),
        next_a,
        kept * _FAST_KEPT * fast,
        kept * (_SLOW_STEP[0] * slow + _SLOW_STEP[1] * rate),
        kept * (_SLOW_STEP[2] * slow + _SLOW_STEP[3] * rate),
        kept * offset,
    )


@inlined
def _retreat(frame: Record, old: tuple[float, ...]) -> tuple[float, ...]:
    """The transpose of that matrix, times a vector."""
    s, v, a, fast, slow, rate, offset = old
    persistence, kept = frame["persistence"], 1.0 - frame["new_fragment"]
    return (
        s,
        STEP * s + v,
        STEP**2 / 6 * (2 + persistence) * s + STEP / 2 * (1 + persistence) * v + persistence * a,
        kept * _FAST_KEPT * fast,
        kept * (_SLOW_STEP[0] * slow + _SLOW_STEP[2] * rate),
        kept * (_SLOW_STEP[1] * slow + _SLOW_STEP[3] * rate),
        kept * offset,
    )


@inlined
def _transform(frame: Record, z: Floats, forwards: bool) -> None:
    old = z[0], z[1], z[2], z[3], z[4], z[5], z[6]
    z[0], z[1], z[2], z[3], z[4], z[5], z[6] = _advance(frame, old) if forwards else _retreat(frame, old)


@inlined
def _transform_matrix(frame: Record, m: Floats, forwards: bool) -> None:
    """T M Tᵀ, for the transition matrix T or its transpose."""
    for j in range(_SIZE):
        old = m[0, j], m[1, j], m[2, j], m[3, j], m[4, j], m[5, j], m[6, j]
        new = _advance(frame, old) if forwards else _retreat(frame, old)
        m[0, j], m[1, j], m[2, j], m[3, j], m[4, j], m[5, j], m[6, j] = new
    for i in range(_SIZE - 1):
        old = m[i, 0], m[i, 1], m[i, 2], m[i, 3], m[i, 4], m[i, 5], m[i, 6]
        new = _advance(frame, old) if forwards else _retreat(frame, old)
        m[i, 0], m[i, 1], m[i, 2], m[i, 3], m[i, 4], m[i, 5], m[i, 6] = new


@inlined
def _predict(frame: Record, work: Record) -> None:
    covariance = work["matrix"]
    _transform(frame, work["state"], True)
    _transform_matrix(frame, covariance, True)
    spread, shape = frame["driving_noise"] * frame["liveliness"], (STEP**2 / 6, STEP / 2, 1.0)
    for i in range(3):
        for j in range(3):
            covariance[i, j] += spread * shape[i] * shape[j]
    if frame["new_fragment"]:
        covariance[_FAST, _FAST], covariance[_OFFSET, _OFFSET] = frame["unsettled_variance"], frame["offset_variance"]
        covariance[_SLOW, _SLOW] = frame["slow_variance"]
        covariance[_RATE, _RATE] = frame["slow_variance"] * _PER_SECOND**2
    else:
        covariance[_FAST, _FAST] += frame["unsettled_variance"] * (1 - _FAST_KEPT**2)
        covariance[_SLOW, _SLOW] += frame["slow_variance"] * _SLOW_NOISE[0]
        covariance[_SLOW, _RATE] += frame["slow_variance"] * _SLOW_NOISE[1]
        covariance[_RATE, _SLOW] += frame["slow_variance"] * _SLOW_NOISE[1]
        covariance[_RATE, _RATE] += frame["slow_variance"] * _SLOW_NOISE[2]


@subroutine
def _smooth_back(frames: Records, saved: Records, work: Record, with_variances: bool) -> None:
    pull, information = work["state"], work["matrix"]
    for k in range(len(frames) - 1, -1, -1):
        frame, own = frames[k], saved[k]
        for kind in range(2, -1, -1):
            if own["precision"][kind]:
                _take_back(frame, kind, own, work, with_variances)
        frame["s"] = own["predicted"][0] + _dot(own["covariance"], 0, pull)
        frame["v"] = own["predicted"][1] + _dot(own["covariance"], 1, pull)
        frame["a"] = own["predicted"][2] + _dot(own["covariance"], 2, pull)
        frame["error"] = own["predicted"][3] + _dot(own["covariance"], 3, pull)
        _transform(frame, pull, False)
        if with_variances:
            frame["s_variance"] = _variance(own["covariance"], _S, information)
            frame["v_variance"] = _variance(own["covariance"], _V, information)
            _transform_matrix(frame, information, False)


@inlined
def _take_back(frame: Record, kind: int, own: Record, work: Record, with_variances: bool) -> None:
    """Carry r and N back across one measurement."""
    pull, information, row = work["state"], work["matrix"], work["row"]
    error = 1.0 if kind == _SAMPLE else 0.0
    h = (
        _observed(frame, kind, 1.0, 0.0, 0.0),
        _observed(frame, kind, 0.0, 1.0, 0.0),
        0.0,
        error,
        error,
        0.0,
        error,
        0.0,
    )
    news = own["surprise"][kind] - _dot(own["gain"], kind, pull)
    for i in range(_SIZE):
        pull[i] += h[i] * news
    if with_variances:
        for i in range(_SIZE):
            row[i] = _dot(own["gain"], kind, information[i])
        both = own["precision"][kind] + _dot(own["gain"], kind, row)
        for i in range(_SIZE):
            for j in range(_SIZE):
                information[i, j] += h[i] * (both * h[j] - row[j]) - row[i] * h[j]


@inlined
def _dot(rows: Floats, row: int, vector: Floats) -> float:
    total = 0.0
    for j in range(_SIZE - 1):
        total += rows[row, j] * vector[j]
    return total


@inlined
def _variance(covariance: Floats, row: int, information: Floats) -> float:
    variance: float = covariance[row, row]
    for i in range(_SIZE - 1):
        variance -= covariance[row, i] * _dot(covariance, row, information[i])
    return max(variance, 0.0)
