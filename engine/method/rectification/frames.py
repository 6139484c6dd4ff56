"""The table that the smoother works on: one axis of one vehicle, with a row for every fifth tick."""

import math

import numpy as np

from engine.method.sensors.noise import measurement_noise
from engine.model.records import RATE, Floats, Records
from engine.runtime.kernels import kernel, subroutine

TICKS_A_FRAME = 5
STEP = TICKS_A_FRAME / RATE
"""Seconds from one frame to the next. Nothing that a vehicle does is quicker."""
_BY_CHANCE, _NOISIEST = 1.3, 5.0
"""A fragment counts as noisier than the others by what it passes the first factor, and by at most the second."""

_FIELDS = (
    # The weighted mean of the samples of the one fragment whose error is estimated here, how late their mean time is,
    # and one over the mean's variance. Where `new_fragment` is 1, that error begins anew.
    *("sample", "lateness", "sample_weight", "new_fragment"),
    # The sizes of that fragment's errors, and the residual beyond which a sample is an outlier.
    # `unsettled_variance` is that of the fast drift with what the fragment's ends add.
    *("fast_variance", "unsettled_variance", "slow_variance", "offset_variance", "knee"),
    # Other positions, whose errors are taken as white: overlapping fragments, coasted samples and paths through gaps.
    *("place", "place_weight"),
    # What the neighbours say: a speed with one over its variance, and the room that they leave at a first estimate of
    # s.
    *("speed", "speed_weight", "first_s", "behind", "ahead"),
    # The prior: the share of the acceleration that lasts into this frame, and the variance that is added to it.
    # `yielding` is the share of any jerk that is found which adds to that variance.
    *("persistence", "driving_noise", "yielding"),
    # What each iteration sets from the last: factors on `driving_noise` and `sample_weight`, and the position and speed
    # that all but the samples call for.
    *("liveliness", "inlying", "aim", "aim_weight", "aim_speed", "aim_speed_weight"),
    # The estimates. `error` is the tracker's, without its measurement noise.
    *("s", "v", "a", "error", "s_variance", "v_variance"),
)
FRAME = np.dtype([(name, np.float64) for name in _FIELDS])
SOURCE = np.dtype(
    [
        *((name, np.int64) for name in ("begin", "stop", "first_frame", "stop_frame")),
        *((name, np.float64) for name in ("measurement", "fast_drift", "slow_drift", "offset", "knee")),
    ]
)
"""One sighting: its rows among the samples, the frames in which its error is the one that is estimated, and its
noise."""


@kernel
def add_samples(frames: Records, sources: Records, at: Floats, z: Floats, trust: Floats, fitted: Records) -> None:
    """Sum samples into their nearest frames. `at` counts frames, and `trust` multiplies a sample's weight.

    A sample that is not of its frame's own fragment has all of that fragment's error, whose drift lasts for some
    frames. A tracker settles on a new vehicle, and is losing it before it lets go, so the fast drift is larger near a
    fragment's ends.
    """
    fit = fitted[0]
    _complete_sources(sources, at, z, len(frames))
    for source in sources:
        begin, stop, usual_trust = source["begin"], source["stop"], 0.0
        for i in range(begin, stop):
            usual_trust += trust[i] / (stop - begin)
        for k in range(source["first_frame"], source["stop_frame"]):
            frame = frames[k]
            from_end = max(min(k - at[begin], at[stop - 1] - k), 0.0) * STEP
            unsettled = fit["unsettled"] * source["offset"] * math.exp(-from_end / fit["settling_seconds"])
            frame["fast_variance"] = source["fast_drift"] ** 2 / usual_trust
            frame["unsettled_variance"] = max(source["fast_drift"], unsettled) ** 2 / usual_trust
            frame["slow_variance"] = source["slow_drift"] ** 2 / usual_trust
            frame["offset_variance"] = source["offset"] ** 2 / usual_trust
            frame["knee"], frame["new_fragment"] = source["knee"], k == source["first_frame"]
        a_frame = (stop - begin) / (at[stop - 1] - at[begin] + 1)
        lasting = (source["fast_drift"] ** 2 + source["slow_drift"] ** 2) * fit["shared_frames"] * a_frame
        lasting += source["offset"] ** 2 * (stop - begin)
        for i in range(begin, stop):
            k = min(max(int(at[i] + 0.5), 0), len(frames) - 1)
            frame, lateness = frames[k], (at[i] - k) * STEP
            miss = _miss(at, z, i, begin, stop) / max(source["knee"], 4 * source["measurement"])
            weight = trust[i] / max(miss * miss, 1.0) ** 2
            if source["first_frame"] <= k < source["stop_frame"]:
                weight /= source["measurement"] ** 2
                frame["sample_weight"] += weight
                frame["sample"] += weight * z[i]
                frame["lateness"] += weight * lateness
            else:
                weight /= source["measurement"] ** 2 + lasting
                frame["place_weight"] += weight
                frame["place"] += weight * (z[i] - lateness * _chord(at, z, i, begin, stop))


@subroutine
def _complete_sources(sources: Records, at: Floats, z: Floats, frames: int) -> None:
    """Each has its `stop` and the usual noise. Its frames begin where those of the one before it end."""
    begin = taken = last = 0
    for n in range(len(sources)):
        source = sources[n]
        stop, usual = source["stop"], source["measurement"]
        own = measurement_noise(at[begin:stop], z[begin:stop]) / _BY_CHANCE
        source["measurement"] = min(max(own, usual), _NOISIEST * usual)
        reaches = max(min(int(at[stop - 1] + 0.5) + 1, frames), taken)
        source["begin"], source["first_frame"], source["stop_frame"] = begin, taken, reaches
        begin, taken, last = stop, reaches, n if reaches > taken else last
    sources[last]["stop_frame"] = frames


@subroutine
def _miss(at: Floats, z: Floats, i: int, begin: int, stop: int) -> float:
    """How far sample i is from the nearest of the lines through two of its neighbours. Only an outlier is far from
    all."""
    least = math.inf
    for a, b in ((i - 1, i + 1), (i - 2, i - 1), (i + 1, i + 2), (i - 3, i - 2), (i + 2, i + 3)):
        if a >= begin and b < stop:
            least = min(least, abs(z[i] - z[a] - (z[b] - z[a]) * (at[i] - at[a]) / (at[b] - at[a])))
    return least if stop - begin > 4 else 0.0


@subroutine
def _chord(at: Floats, z: Floats, i: int, begin: int, stop: int) -> float:
    """The speed around sample i, roughly."""
    a, b = max(i - 4, begin), min(i + 4, stop - 1)
    speed: float = (z[b] - z[a]) / max(at[b] - at[a], 1.0) / STEP
    return speed


@kernel
def add_path(frames: Records, at: Floats, z: Floats, weight: Floats, speed_weight: float) -> None:
    """Add a path that no camera measured to the frames that it passes: its position, and with `speed_weight` its
    speed."""
    for i in range(len(at) - 1):
        if not math.isfinite(at[i] + at[i + 1] + z[i] + z[i + 1] + weight[i] + weight[i + 1]):
            continue
        for k in range(max(math.ceil(at[i]), 0), min(math.ceil(at[i + 1]), len(frames))):
            frame, share = frames[k], (k - at[i]) / (at[i + 1] - at[i])
            own = max(weight[i] + share * (weight[i + 1] - weight[i]), 0.0)
            frame["place_weight"] += own
            frame["place"] += own * (z[i] + share * (z[i + 1] - z[i]))
            frame["speed_weight"] += speed_weight
            frame["speed"] += speed_weight * (z[i + 1] - z[i]) / (at[i + 1] - at[i]) / STEP


@kernel
def add_neighbours(
    frames: Records, at: Floats, speed: Floats, weight: Floats, room: tuple[Floats, Floats, Floats]
) -> None:
    """Interpolate what the neighbours say each second, at the frames `at`, to the frames between."""
    s, behind, ahead = room
    for i in range(len(at) - 1):
        if (at[i + 1] - at[i]) * STEP > 1.5:
            continue
        for k in range(max(math.ceil(at[i]), 0), min(math.ceil(at[i + 1]), len(frames))):
            frame, share = frames[k], (k - at[i]) / (at[i + 1] - at[i])
            if weight[i] and weight[i + 1]:
                own = weight[i] + share * (weight[i + 1] - weight[i])
                frame["speed_weight"] += own
                frame["speed"] += own * (speed[i] + share * (speed[i + 1] - speed[i]))
            frame["first_s"] = s[i] + share * (s[i + 1] - s[i])
            if math.isfinite(behind[i] + behind[i + 1]):
                frame["behind"] = behind[i] + share * (behind[i + 1] - behind[i])
            if math.isfinite(ahead[i] + ahead[i + 1]):
                frame["ahead"] = ahead[i] + share * (ahead[i + 1] - ahead[i])
