"""Summarises the samples of each tracklet: its two ends, a coarse path, and how likely it is to be real."""

import math

import numpy as np

from engine.method.sensors.batches import Columns
from engine.method.sensors.noise import measure_roughness
from engine.method.tracklets.packing import FRAME
from engine.method.tracklets.smoothing import POSITION, SPEED, smooth
from engine.model.parameters import TRACKER
from engine.model.records import Floats, Record, Records
from engine.runtime.kernels import kernel, subroutine

_BANDWIDTH = 0.8
"""Seconds either way over which samples are averaged: long for a tracker's noise, and short for braking."""
_KNEE_ALONG, _KNEE_ACROSS = 3.0, 1.2
"""Feet from the fit at which a sample begins to be an outlier."""
_LEAST_SCATTER = 0.1
"""Square feet. A few samples may lie on a line by chance."""
_UNKNOWN_SPEED = 60.0
"""The error, in ft/s, of the speed of a single sample."""
_FASTEST, _HARDEST = 400.0, 40.0
"""No vehicle passes this speed or acceleration. Damaged samples must not make one that does."""
_BEND_SECONDS = 1.5
"""How far in from an end its `bend` is measured."""
_LATERAL_SECONDS = 2.0
"""A shorter tracklet's speed across the road is mostly noise, and is shrunk in proportion."""
_TRUST_SECONDS, _LEAST_TRUST = (0.6, 2.1), 0.1
"""A tracklet's `trust` rises from the least to 1 between these durations: ghost tracks such as shadows and reflections
last under a second."""
_SIZES = (0.1, 1000.0)
"""Feet. A size outside these stands for an unknown one."""
_REAL, REAL_A_SECOND, _REAL_A_FOOT, MOST_REAL = 3.0, 7.0, 0.02, 80.0
"""The terms of `log_odds_real`, in nats. With the default entry and exit costs, a lone tracklet needs about 1.5 s."""
_USUAL_CONFIDENCE, _REAL_A_CONFIDENCE, _CONFIDENCE_RANGE = 0.6, 10.0, (-2.5, 1.5)
"""The detector's term: nats for each unit of mean confidence above the usual, and its limits. Chosen by trial."""
PIECE = np.dtype(
    [
        *((name, np.int64) for name in ("start", "stop", "direction")),
        *((name, np.float64) for name in ("length", "width", "height")),
    ]
)
"""What is summarised: some rows of a batch, and what is known of their vehicle."""


@kernel
def summarise(columns: Columns, confidence: Floats, pieces: Records, summaries: Records, paths: Records) -> None:
    """Fill in each piece's summary, which has its `first_frame` and `frames` already, and the `paths`, end to end.

    A confidence is NaN where there is none.
    """
    node = 0
    for n in range(len(pieces)):
        piece, summary = pieces[n], summaries[n]
        a, b = piece["start"], piece["stop"]
        samples = columns.t[a:b], columns.x[a:b], columns.y[a:b], confidence[a:b]
        _summarise_one(samples, piece, summary, paths[node : node + summary["frames"]])
        node += summary["frames"]


@subroutine
def _summarise_one(samples: tuple[Floats, ...], piece: Record, summary: Record, path: Records) -> None:
    (t, x, y, confidence), direction = samples, piece["direction"]
    duration, places, total = t[-1] - t[0], np.empty((2, len(t))), 0.0
    for i in range(len(t)):
        places[0, i], places[1, i] = (x[i] - x[0]) * direction, y[i]
    for one in confidence:
        total += one
    fit, scatter = smooth(t, places, _BANDWIDTH, (_KNEE_ALONG, _KNEE_ACROSS))
    along, speed, across, lateral_speed = fit[0, :, POSITION], fit[0, :, SPEED], fit[1, :, POSITION], fit[1, :, SPEED]

    # A slope over `duration` errs by the drift's change over that time and by the white noise.
    slope_error = 2 * TRACKER.fast_drift**2 * (1 - math.exp(-duration / TRACKER.fast_drift_seconds)) + 12 * max(
        scatter, _LEAST_SCATTER
    ) / len(t)
    for state, i, outwards in ((summary["start"], 0, -1), (summary["end"], len(t) - 1, 1)):
        inner = i
        while 0 <= inner - outwards < len(t) and abs(t[inner] - t[i]) < _BEND_SECONDS:
            inner -= outwards
        state["t"], state["s"], state["v"] = t[i], x[0] * direction + along[i], _drivable(speed[i])
        state["y"], state["vy"] = across[i], lateral_speed[i] * min(duration / _LATERAL_SECONDS, 1.0)
        state["bend"] = min(max(speed[i] - speed[inner], -_HARDEST), _HARDEST)
        state["var_v"] = min(slope_error / max(duration, 1e-3) ** 2, _UNKNOWN_SPEED**2)

    summary["length"], summary["width"] = _size(piece["length"]), _size(piece["width"])
    summary["height"] = _size(piece["height"])
    measure_roughness(t, places[0], summary["rough_along"])
    measure_roughness(t, places[1], summary["rough_across"])
    summary["log_odds_real"] = _log_odds_real(duration, along[-1] - along[0], total / len(t))
    share = (duration - _TRUST_SECONDS[0]) / (_TRUST_SECONDS[1] - _TRUST_SECONDS[0])
    summary["trust"] = min(max(share, _LEAST_TRUST), 1.0)
    summary["origin"] = summary["start"]["s"]
    _fill_path(t, along, speed, across, summary, path)


@subroutine
def _fill_path(t: Floats, along: Floats, speed: Floats, across: Floats, summary: Record, path: Records) -> None:
    i = 0
    for n in range(len(path)):
        time = (summary["first_frame"] + n) * FRAME
        while i < len(t) - 2 and t[i + 1] < time:
            i += 1
        j = min(i + 1, len(t) - 1)
        inside = min(max(time, t[0]), t[-1])
        share = (inside - t[i]) / (t[j] - t[i]) if j > i else 0.0
        node = path[n]
        node["v"] = _drivable(speed[i] + share * (speed[j] - speed[i]))
        node["s"] = along[i] - along[0] + share * (along[j] - along[i]) + (time - inside) * node["v"]
        node["y"] = across[i] + share * (across[j] - across[i])
        node["a"] = min(max((speed[j] - speed[i]) / (t[j] - t[i]), -_HARDEST), _HARDEST) if j > i else 0.0


@subroutine
def _drivable(speed: float) -> float:
    return min(speed, _FASTEST) if speed > 0 else 0.0


@subroutine
def _size(feet: float) -> float:
    return feet if _SIZES[0] < feet < _SIZES[1] else math.nan


@subroutine
def _log_odds_real(duration: float, distance: float, confidence: float) -> float:
    """log((1 - β) / β). Ghost tracks and reflections are brief, go nowhere and are detected with little confidence."""
    low, high = _CONFIDENCE_RANGE
    detector = min(max(_REAL_A_CONFIDENCE * (confidence - _USUAL_CONFIDENCE), low), high)
    odds = _REAL + REAL_A_SECOND * duration + _REAL_A_FOOT * max(distance, 0.0)
    return min(odds + (detector if math.isfinite(confidence) else 0.0), MOST_REAL)
