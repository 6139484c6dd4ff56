"""Summarises a fragment as a `Track`: its two ends, a coarse path, and how likely it is to be real."""

import functools
import math

import numpy as np

from engine.model import Floats, Fragment, Records, Samples
from engine.preparation.packing import COSTS, FRAME, HEAD, NODE, TRACK_SETTINGS
from engine.preparation.piece import Context, Piece
from engine.preparation.segments import direction_of, segment_of
from engine.preparation.smoothing import smooth
from engine.preparation.track import Track, window_at
from engine.runtime.kernels import kernel, subroutine
from engine.settings.model import SPECS, Settings

_LEAST_REACH = SPECS["max_gap"].high
"""Every track stays in reach this long, so a chain is still seen whole while any member of it could be continued."""

_DRIFT, _DRIFT_SECONDS = 1.3, 1.0
"""A tracker's slowly wandering error along the road, in feet, and how long it lasts."""
_OFFSET = 1.3
"""Feet by which a camera's calibration is off."""
_SPEED_LAG = 1.6
"""Error of a long track's speed at its very end, in ft/s: the fit lags behind a change of speed."""
_UNKNOWN_SPEED = 60.0
_FASTEST, _HARDEST = 400.0, 40.0
"""No vehicle passes this speed or acceleration. Damaged samples must not make one that does."""
_BEND_SECONDS = 1.5
_NO_CONTEXT = Context()


def prepare(fragment: Fragment, settings: Settings, context: Context = _NO_CONTEXT) -> list[Track]:
    """The tracks of `fragment`, in order. Raises `UnusableFragmentError`, with the reason, if it is rejected."""
    piece = Piece(adjustment=context.adjustment)
    return [_track(fragment, settings, piece, piece.samples(fragment, settings))]


def _track(fragment: Fragment, settings: Settings, piece: Piece, samples: Samples) -> Track:
    direction = piece.adjustment.direction or direction_of(fragment)
    start, end = float(samples.t[0]), float(samples.t[-1])
    head = np.frombuffer(bytearray(_blank_head(settings)), HEAD)
    path = np.empty(math.floor(end / FRAME + 0.5) - math.floor(start / FRAME + 0.5) + 1, NODE)
    confidence = math.nan if samples.confidence is None else float(samples.confidence.sum()) / len(samples.t)
    sizes = float(fragment.length), float(fragment.width), float(fragment.height)
    _summarise(samples.t, samples.x * direction, samples.y, confidence, sizes, head, path)

    arrival_window = window_at(end - settings.max_fragment)
    start_window = max(window_at(start), arrival_window)
    return Track(
        key=fragment.key,
        segment=segment_of(fragment, settings.segment_edges, direction),
        direction=direction,
        start=start,
        end=end,
        first_window=max(start_window - 1, arrival_window),
        start_window=start_window,
        close_window=window_at(end + settings.max_gap),
        last_window=window_at(end + max(settings.max_blind_gap, _LEAST_REACH)),
        patience=settings.max_fragment,
        head=head.tobytes(),
        path=path.tobytes(),
        fragment=fragment.key,
        piece=piece.to_bytes(),
    )


@functools.lru_cache(maxsize=64)
def _blank_head(settings: Settings) -> bytes:
    head = np.zeros(1, HEAD)
    for name in TRACK_SETTINGS:
        head[name] = getattr(settings, name)
    head["cost"] = COSTS.index(settings.cost)
    head["batch"] = settings.link_solver == "batch"
    return head.tobytes()


@kernel
def _summarise(
    t: Floats, s: Floats, y: Floats, confidence: float, sizes: tuple[float, float, float], heads: Records, path: Records
) -> None:
    head, duration = heads[0], t[-1] - t[0]
    along, speed, scatter = smooth(t, s - s[0], 0.8, 3.0)
    across, sway, _ = smooth(t, y, 0.8, 1.2)

    # A slope over `duration` errs by the drift's change over that time and by the white noise.
    wander = 2 * _DRIFT**2 * (1 - math.exp(-duration / _DRIFT_SECONDS)) + 12 * max(scatter, 0.1) / len(t)
    var_v = min(_SPEED_LAG**2 + wander / max(duration, 1e-3) ** 2, _UNKNOWN_SPEED**2)
    for state, i, outwards in ((head["start"], 0, -1), (head["end"], len(t) - 1, 1)):
        # A spline straightens out towards its ends. Carry on the change of speed that it shows further in.
        inner = i
        while 0 <= inner - outwards < len(t) and abs(t[inner] - t[i]) < _BEND_SECONDS:
            inner -= outwards
        bend = min(max(speed[i] - speed[inner], -_HARDEST), _HARDEST)
        state["t"], state["s"], state["y"] = t[i], s[0] + along[i] + 0.7 * outwards * bend, across[i]
        state["v"], state["vy"] = _drivable(speed[i] + 1.4 * bend), sway[i] * min(duration / 2, 1.0)
        state["var_s"], state["var_v"] = _DRIFT**2 + _OFFSET**2, var_v + (0.5 * bend) ** 2

    head["length"], head["width"], head["height"] = _size(sizes[0]), _size(sizes[1]), _size(sizes[2])
    head["log_odds_real"] = _log_odds_real(duration, along[-1] - along[0], confidence)
    head["trust"] = min(max(duration / 1.5 - 0.4, 0.1), 1.0)
    head["first_frame"], head["frames"] = math.floor(t[0] / FRAME + 0.5), len(path)

    i = 0
    for n in range(len(path)):
        time = (head["first_frame"] + n) * FRAME
        while i < len(t) - 2 and t[i + 1] < time:
            i += 1
        j = min(i + 1, len(t) - 1)
        inside = min(max(time, t[0]), t[-1])
        share = (inside - t[i]) / (t[j] - t[i]) if j > i else 0.0
        node = path[n]
        node["v"] = _drivable(speed[i] + share * (speed[j] - speed[i]))
        node["s"] = s[0] - head["start"]["s"] + along[i] + share * (along[j] - along[i]) + (time - inside) * node["v"]
        node["y"] = across[i] + share * (across[j] - across[i])
        node["a"] = min(max((speed[j] - speed[i]) / (t[j] - t[i]), -_HARDEST), _HARDEST) if j > i else 0.0


@subroutine
def _drivable(speed: float) -> float:
    return min(speed, _FASTEST) if speed > 0 else 0.0


@subroutine
def _size(feet: float) -> float:
    return feet if 0.1 < feet < 1000 else math.nan


@subroutine
def _log_odds_real(duration: float, distance: float, confidence: float) -> float:
    """log((1 - β) / β). Shadows and reflections are brief, go nowhere and are detected with little confidence."""
    detector = min(max(10 * (confidence - 0.6), -2.5), 1.5) if math.isfinite(confidence) else 0.0
    return min(3 + 7 * duration + 0.02 * max(distance, 0.0) + detector, 80.0)
