"""Estimates true motion on one axis, by iteratively reweighted Kalman smoothing.

Driving is calm for minutes and then abrupt, so jerk has heavy tails, as under Student's t. Each iteration therefore
sets every frame's `liveliness`, a factor on the variance of its jerk, from the jerk that the last one found near it.
The same loop weighs down outliers and neighbours that the samples contradict, and holds the speed above zero and the
vehicle out of its neighbours.
"""

import math

import numpy as np

from engine.method.rectification.frames import STEP
from engine.method.rectification.kalman import SAVED, smooth_once
from engine.model.records import Bools, Floats, Record, Records
from engine.runtime.kernels import kernel, subroutine

_REVERSING_FEET, _REVERSING_SIGMAS = 10.0, 6.0
"""A vehicle reverses if its own samples go back by this much, and so many times their drift more."""
_RARE_SPEED, _RARE_SPEED_ERROR = 135.0, 15.0
"""Ft/s. Few vehicles are faster. That counts as one weak measurement of a whole path's speed, so it tells only where
the samples say next to nothing, as when a box is seen for half a second."""
_ALONG_ITERATIONS, _ACROSS_ITERATIONS = 5, 2


@kernel
def estimate_motion(frames: Records, fitted: Records, along: bool, reverses: Bools) -> float:
    """Fill in the estimates of `frames`, and mark where the vehicle `reverses`.

    Until now `sample`, `lateness`, `place` and `speed` are weighted sums. Returns the negative log likelihood of the
    samples in the last iteration.
    """
    fit, saved, scratch = fitted[0], np.empty(len(frames), SAVED), np.empty((3, len(frames)))
    for frame in frames:
        frame["sample"] /= frame["sample_weight"] + 1e-300
        frame["lateness"] /= frame["sample_weight"] + 1e-300
        frame["place"] /= frame["place_weight"] + 1e-300
        frame["speed"] /= frame["speed_weight"] + 1e-300
        frame["liveliness"], frame["inlying"] = fit["first_liveliness"] if along else fit["lateral_liveliness"], 1.0
        frame["aim"], frame["aim_weight"] = frame["place"], frame["place_weight"]
        frame["aim_speed"], frame["aim_speed_weight"] = frame["speed"], frame["speed_weight"] * fit["first_following"]
    surprise, iterations = 0.0, _ALONG_ITERATIONS if along else _ACROSS_ITERATIONS
    for iteration in range(iterations):
        if iteration:
            _reweigh_samples(frames)
            _reweigh_jerk(frames, fit, along, scratch)
        if iteration == 1 and along:
            _find_reversing(frames, reverses)
        if iteration and along:
            _reweigh_neighbours(frames, fit, reverses, scratch)
        surprise = smooth_once(frames, saved, iteration == iterations - 1)
    return surprise


@subroutine
def _reweigh_samples(frames: Records) -> None:
    """By the Huber loss, for runs of outliers that lie on a line of their own."""
    for frame in frames:
        residual = abs(frame["sample"] - frame["s"] - frame["lateness"] * frame["v"] - frame["error"])
        frame["inlying"] = min(frame["knee"] / (residual + 1e-9), 1.0)


@subroutine
def _reweigh_jerk(frames: Records, fit: Record, along: bool, scratch: Floats) -> None:
    """As under Student's t, a frame's variance is a share of the prior's plus a share of the squared jerk around it."""
    changes, nearby, lately = scratch[0], scratch[1], scratch[2]
    for k in range(len(frames)):
        frame = frames[k]
        changes[k] = (frame["a"] - frame["persistence"] * frames[k - 1]["a"]) ** 2 if k else 0.0
    _average_nearby(changes, fit["jerk_seconds"], nearby)
    _average_nearby(changes, fit["manner_seconds"], lately)
    for k in range(len(frames)):
        frame = frames[k]
        calm, found = fit["lateral_calm"], fit["lateral_gain"] * nearby[k]
        if along:  # Braking can begin far more abruptly than anything else that a vehicle does.
            braking = min((max(-frame["a"], 0.0) / fit["abrupt_braking"]) ** 4, fit["most_abrupt"])
            calm, found = fit["calm"], fit["jerk_gain"] * nearby[k] * (1 + braking)
            found += fit["manner_gain"] * min(lately[k], fit["liveliest_manner"])
        frame["liveliness"] = calm + frame["yielding"] * min(found, fit["liveliest"]) / frame["driving_noise"]


@subroutine
def _average_nearby(values: Floats, seconds: float, result: Floats) -> None:
    """With weights that fall off exponentially to both sides."""
    kept, behind, ahead = math.exp(-STEP / seconds), 0.0, 0.0
    for k in range(len(values)):
        behind = result[k] = kept * behind + values[k]
    for k in range(len(values) - 1, -1, -1):
        result[k] = (result[k] + kept * ahead) * (1 - kept) / (1 + kept)
        ahead = kept * ahead + values[k]


@subroutine
def _find_reversing(frames: Records, reverses: Bools) -> None:
    """Mark each run of frames in which the vehicle is seen to go back by more than any error of its tracker."""
    first, seen_back = 0, 0.0
    for k in range(len(frames) + 1):
        if k < len(frames) and frames[k]["v"] < 0:
            seen_back -= frames[k]["v"] * STEP * (frames[k]["sample_weight"] > 0 or _is_between_samples(frames, k))
            continue
        drift = math.sqrt(frames[k - 1]["fast_variance"] + frames[k - 1]["slow_variance"])
        if seen_back > _REVERSING_FEET + _REVERSING_SIGMAS * drift:
            for back in range(first, k):
                reverses[back] = True
        first, seen_back = k + 1, 0.0


@subroutine
def _is_between_samples(frames: Records, k: int) -> bool:
    """Whether a frame is empty only because the input has fewer than five samples a second."""
    before = after = False
    for step in range(1, 4):
        before |= k - step >= 0 and frames[k - step]["sample_weight"] > 0
        after |= k + step < len(frames) and frames[k + step]["sample_weight"] > 0
    return before and after


@subroutine
def _reweigh_neighbours(frames: Records, fit: Record, reverses: Bools, scratch: Floats) -> None:
    misses, nearby = scratch[0], scratch[1]
    for k in range(len(frames)):
        misses[k] = (frames[k]["v"] - frames[k]["speed"]) ** 2 if frames[k]["speed_weight"] else 0.0
    _average_nearby(misses, fit["following_seconds"], nearby)
    for k in range(len(frames)):
        frame = frames[k]
        # A driver who does not do as the others do, by the samples, is believed.
        weight = frame["speed_weight"] / (1 + nearby[k] / fit["own_mind"] ** 2)
        frame["aim_speed"], frame["aim_speed_weight"] = frame["speed"], weight
        if frame["v"] < fit["at_rest"] and not reverses[k]:
            frame["aim_speed"], frame["aim_speed_weight"] = 0.0, fit["rest_weight"]
        elif frame["v"] > _RARE_SPEED:
            frame["aim_speed"], frame["aim_speed_weight"] = _RARE_SPEED, _RARE_SPEED_ERROR**-2 / len(frames)
        _keep_room(frame, fit, frame["sample_weight"] > 0 or _is_between_samples(frames, k))


@subroutine
def _keep_room(frame: Record, fit: Record, seen: bool) -> None:
    """Spacing is a soft constraint, which can move a seen vehicle by about the size of its tracker's drift and no more.

    Each of two neighbours keeps to its own side of the middle between their first estimates, so they stay apart
    although neither knows the other's final path.
    """
    error = frame["fast_variance"] + frame["slow_variance"] + frame["offset_variance"]
    spare = fit["spare_room"] * math.sqrt(frame["slow_variance"])
    firmness = fit["spacing_weight"] * frame["slow_variance"] / error**2
    if not seen:
        firmness = max(firmness, fit["unseen_spacing_weight"])
    low, high = frame["first_s"] - frame["behind"] / 2 + spare, frame["first_s"] + frame["ahead"] / 2 - spare
    if low > high:
        low = high = (low + high) / 2
    frame["aim"], frame["aim_weight"] = frame["place"], frame["place_weight"]
    if not low <= frame["s"] <= high:
        frame["aim_weight"] += firmness
        frame["aim"] += (min(max(frame["s"], low), high) - frame["place"]) * firmness / frame["aim_weight"]
