"""One pass of a Kalman smoother over one axis of one vehicle, which tells its motion from its tracker's error.

The state is the position s, speed v and acceleration a, and the tracker's fast drift, slow drift, that drift's rate,
and offset (see `sensors/noise.py`). Acceleration is an Ornstein-Uhlenbeck process,

    da = −a dt / τ + √q dW,

which is the prior that the penalties λ2 a² + λ3 j² of the paper's program stand for. The errors begin anew with each
fragment. The backward pass is that of Bryson and Frazier, which inverts no matrix:

    r ← Hᵀ e / F + (I − K H)ᵀ r,    N ← Hᵀ H / F + (I − K H)ᵀ N (I − K H),    x̂ = x + P r,    V = P − P N P
"""

import math
from collections.abc import Callable

import numpy as np

from engine.method.rectification.frames import STEP
from engine.method.rectification.small_matrices import (
    SIZE,
    ZERO,
    Matrix,
    Vector,
    column,
    dot,
    load,
    plus,
    plus_outer,
    scaled,
    store,
    symmetric,
    times,
)
from engine.model.parameters import TRACKER
from engine.model.records import Record, Records
from engine.runtime.kernels import inlined, subroutine

_S, _V, _A, _FAST, _SLOW, _RATE, _OFFSET = range(7)
_DIFFUSE = tuple(tuple(row) for row in np.diag([1e6, 1e5, 25.0, 0, 0, 0, 0]).tolist())
"""The covariance before any sample. Much more, and P − P N P would be lost to rounding in the first frames."""
_SAMPLE, _PLACE, _SPEED = range(3)
"""A frame's three measurements: its own fragment's samples, any other word on its position, and one on its speed."""

SAVED = np.dtype(
    [
        ("predicted", np.float64, (4,)),
        ("covariance", np.float64, (4, SIZE)),
        ("gain", np.float64, (3, SIZE)),
        ("surprise", np.float64, (3,)),
        ("precision", np.float64, (3,)),
    ]
)
"""What the backward pass needs of a frame. The predicted s, v, a and sum of the errors, and their covariances with the
state; and for each measurement its gain K, its innovation over its variance e / F, and 1 / F."""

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
def smooth_once(frames: Records, saved: Records, in_full: bool) -> float:
    """Fill in the estimates of `frames`.

    `in_full`, also fill in their variances, and return the negative log likelihood of their fragments' samples.
    """
    _filter(frames, saved)
    _smooth_back(frames, saved)
    return _find_variances(frames, saved) if in_full else 0.0


@subroutine
def _filter(frames: Records, saved: Records) -> None:
    state: Vector = (_first_position(frames), 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    covariance: Matrix = _DIFFUSE
    for k in range(len(frames)):
        frame, own = frames[k], saved[k]
        state, covariance = _advance(frame, state), _with_noise(frame, _advance_matrix(frame, covariance))
        predicted, rows = own["predicted"], own["covariance"]
        predicted[0], predicted[1], predicted[2], predicted[3] = state[_S], state[_V], state[_A], _error(state)
        store(rows, 0, covariance[_S])
        store(rows, 1, covariance[_V])
        store(rows, 2, covariance[_A])
        store(rows, 3, _error_row(covariance))
        for kind in range(3):
            value, weight = _measurement(frame, kind)
            own["precision"][kind] = 0.0
            if weight > 0:
                row = _observe_rows(frame, kind, covariance)
                innovation = value - _observe(frame, kind, state)
                precision = weight / (max(_observe(frame, kind, row), 0.0) * weight + 1)
                gain = scaled(precision, row)
                state = plus(state, innovation, gain)
                covariance = symmetric(plus_outer(covariance, gain, scaled(-1.0, row)))
                own["surprise"][kind], own["precision"][kind] = innovation * precision, precision
                store(own["gain"], kind, gain)


@subroutine
def _first_position(frames: Records) -> float:
    for frame in frames:
        if frame["sample_weight"] > 0:
            return float(frame["sample"])
    return 0.0


@subroutine
def _smooth_back(frames: Records, saved: Records) -> None:
    pull = ZERO  # r
    for k in range(len(frames) - 1, -1, -1):
        frame, own = frames[k], saved[k]
        for kind in range(2, -1, -1):
            if own["precision"][kind]:
                news = own["surprise"][kind] - dot(load(own["gain"], kind), pull)
                pull = plus(pull, news, _observation(frame, kind))
        frame["s"] = own["predicted"][0] + dot(load(own["covariance"], 0), pull)
        frame["v"] = own["predicted"][1] + dot(load(own["covariance"], 1), pull)
        frame["a"] = own["predicted"][2] + dot(load(own["covariance"], 2), pull)
        frame["error"] = own["predicted"][3] + dot(load(own["covariance"], 3), pull)
        pull = _retreat(frame, pull)


@subroutine
def _find_variances(frames: Records, saved: Records) -> float:
    """Returns the negative log likelihood of the samples."""
    information: Matrix = (ZERO, ZERO, ZERO, ZERO, ZERO, ZERO, ZERO)  # N
    total = 0.0
    for k in range(len(frames) - 1, -1, -1):
        frame, own = frames[k], saved[k]
        for kind in range(2, -1, -1):
            precision = own["precision"][kind]
            if precision:
                h, gain = _observation(frame, kind), load(own["gain"], kind)
                row = scaled(-1.0, times(information, gain))
                both = precision - dot(gain, row)
                information = symmetric(plus_outer(plus_outer(information, h, plus(row, both, h)), row, h))
                if kind == _SAMPLE:
                    total += (own["surprise"][kind] ** 2 / precision - math.log(precision)) / 2
        of_s, of_v = load(own["covariance"], _S), load(own["covariance"], _V)
        frame["s_variance"] = max(of_s[_S] - dot(of_s, times(information, of_s)), 0.0)
        frame["v_variance"] = max(of_v[_V] - dot(of_v, times(information, of_v)), 0.0)
        information = _retreat_matrix(frame, information)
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
def _observation(frame: Record, kind: int) -> Vector:
    """H"""
    if kind == _SAMPLE:
        return 1.0, frame["lateness"], 0.0, 1.0, 1.0, 0.0, 1.0
    return (1.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0) if kind == _PLACE else (0.0, 1.0, 0.0, 0.0, 0.0, 0.0, 0.0)


@inlined
def _observe(frame: Record, kind: int, vector: Vector) -> float:
    """H times a vector."""
    if kind == _SAMPLE:
        seen: float = vector[_S] + frame["lateness"] * vector[_V] + _error(vector)
        return seen
    return vector[_S] if kind == _PLACE else vector[_V]


@inlined
def _observe_rows(frame: Record, kind: int, m: Matrix) -> Vector:
    """H times a matrix."""
    if kind == _SAMPLE:
        return plus(plus(m[_S], frame["lateness"], m[_V]), 1.0, _error_row(m))
    return m[_S] if kind == _PLACE else m[_V]


@inlined
def _error(vector: Vector) -> float:
    return vector[_FAST] + vector[_SLOW] + vector[_OFFSET]


@inlined
def _error_row(m: Matrix) -> Vector:
    return plus(plus(m[_FAST], 1.0, m[_SLOW]), 1.0, m[_OFFSET])


@inlined
def _advance(frame: Record, old: Vector) -> Vector:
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
def _retreat(frame: Record, old: Vector) -> Vector:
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
def _advance_matrix(frame: Record, m: Matrix) -> Matrix:
    """T M Tᵀ, for the transition matrix T and a symmetric M."""
    return symmetric(_map_columns(_advance, frame, _map_columns(_advance, frame, m)))


@inlined
def _retreat_matrix(frame: Record, m: Matrix) -> Matrix:
    """Tᵀ M T"""
    return symmetric(_map_columns(_retreat, frame, _map_columns(_retreat, frame, m)))


@inlined
def _map_columns(function: Callable[[Record, Vector], Vector], frame: Record, m: Matrix) -> Matrix:
    """The matrix whose rows are what `function` makes of the columns of `m`."""
    return (
        function(frame, column(m, 0)),
        function(frame, column(m, 1)),
        function(frame, column(m, 2)),
        function(frame, column(m, 3)),
        function(frame, column(m, 4)),
        function(frame, column(m, 5)),
        function(frame, column(m, 6)),
    )


@inlined
def _with_noise(frame: Record, covariance: Matrix) -> Matrix:
    """Add what a step leaves uncertain. A new fragment's errors have nothing in common with the last one's."""
    s, v, a, fast, slow, rate, offset = covariance
    spread, x, y, z = frame["driving_noise"] * frame["liveliness"], STEP**2 / 6, STEP / 2, 1.0
    of_fast, of_slow, of_offset = frame["unsettled_variance"], frame["slow_variance"], frame["offset_variance"]
    noise = (1.0, 0.0, _PER_SECOND**2)
    if not frame["new_fragment"]:
        of_fast, of_offset, noise = of_fast * (1 - _FAST_KEPT**2), 0.0, _SLOW_NOISE
    upper = (
        (s[0] + spread * (x * x), s[1] + spread * (x * y), s[2] + spread * (x * z), s[3], s[4], s[5], s[6]),
        (0.0, v[1] + spread * (y * y), v[2] + spread * (y * z), v[3], v[4], v[5], v[6]),
        (0.0, 0.0, a[2] + spread * (z * z), a[3], a[4], a[5], a[6]),
        (0.0, 0.0, 0.0, fast[3] + of_fast, fast[4], fast[5], fast[6]),
        (0.0, 0.0, 0.0, 0.0, slow[4] + of_slow * noise[0], slow[5] + of_slow * noise[1], slow[6]),
        (0.0, 0.0, 0.0, 0.0, 0.0, rate[5] + of_slow * noise[2], rate[6]),
        (0.0, 0.0, 0.0, 0.0, 0.0, 0.0, offset[6] + of_offset),
    )
    return symmetric(upper)
