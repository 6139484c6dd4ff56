"""Sets up the paper's program for one axis of a vehicle.

With `error_model` on, the smoother's estimates shape it: the tracker's drift is taken out of each sample, a sample
weighs by its noise, the penalties vary with the liveliness of the driving, and proven hard braking may pass the bounds.
With it off, the program is the paper's as it stands.
"""

import math

import numpy as np

from engine.method.fitted import FITTED
from engine.method.rectification.frames import STEP, TICKS_A_FRAME
from engine.method.rectification.grid import snap
from engine.method.rectification.observed import Observed
from engine.method.rectification.program import (
    LAMBDA2,
    LAMBDA3,
    MAX_ACCELERATION,
    MAX_JERK,
    START,
    STOP,
    TARGET,
    WEIGHT,
    Program,
    lambdas_of,
)
from engine.method.rectification.smoothing import Smoothed
from engine.model.records import PSEUDO_MEASUREMENT, RATE, Floats, Records
from engine.runtime.kernels import kernel, subroutine

_DENSE, _SPARSE = 0.1, 1.0
"""Seconds between samples. Between these, a sample weighs for all the time to the next one."""
_HEAVIEST = 5000.0
"""The most that a tick weighs. More would only harm the solver's precision."""
_UNSEEN_WEIGHT, _END_WEIGHT = 100.0, 1.0
"""The weight of the smoother's path at a frame that has no sample, and at the first and the last tick."""
_PROOF_FRAMES = (5, 15)
"""The bounds give way where the smoother sheds more speed in one of these spans than they allow, by more than the error
of that loss. A kink between two fragments is over sooner."""
_JOLT_FRAMES = 5
"""Speed that is gained within so many frames before or after the span is the tracker's jolt, and does not count."""
_SEAM_FEET = 4.0
"""A fragment's position may step by about this much where it passes from one camera to the next. The smoother does not
know of that, and takes it for speed, so the error of a loss is at least this over its span."""
_AROUND_FRAMES = 10
"""They then give way for so many frames either way, in which such braking begins and ends."""
_ONSET = 0.2
"""Seconds in which braking may then reach `max_braking`."""


def program_of(vehicle: Observed, smoothed: Smoothed, name: str) -> Program:
    """The program of the axis `name`."""
    stretches = vehicle.stretches
    stops = [*(start for start, _ in stretches[1:]), vehicle.ticks]
    rules = np.array(
        [
            (start, stop, *lambdas_of(settings, name).terms, settings.max_acceleration, settings.max_jerk)
            for (start, settings), stop in zip(stretches, stops, strict=True)
        ],
        np.float64,
    )
    series, frames = np.zeros((2, vehicle.ticks)), smoothed.frames
    if vehicle.sightings[0].settings.error_model == "off":
        _as_in_the_paper(vehicle, smoothed, name, series)
        return Program(series, rules, forward=name == "x")

    _without_drift(series, frames, FITTED["unit_variance"].item())
    max_braking = np.array([settings.max_braking if name == "x" else 0.0 for _, settings in stretches])
    by_frame = np.empty((math.ceil(vehicle.ticks / TICKS_A_FRAME), rules.shape[1]))
    _rule_for_each_frame(by_frame, rules, max_braking, frames)
    return Program(series, by_frame, forward=name == "x" and not smoothed.reverses.any())


@kernel
def _rule_for_each_frame(by_frame: Floats, rules: Floats, max_braking: Floats, frames: Records) -> None:
    """Divide the penalties by the liveliness, and widen the bounds around each frame that brakes beyond them."""
    stretch, last_hard = 0, -math.inf
    for k in range(len(by_frame)):
        while stretch + 1 < len(rules) and rules[stretch + 1, START] <= k * TICKS_A_FRAME:
            stretch += 1
        rule = by_frame[k]
        for column in range(len(rule)):
            rule[column] = rules[stretch, column]
        rule[START], rule[STOP] = k * TICKS_A_FRAME, min((k + 1) * TICKS_A_FRAME, rules[-1, STOP])
        liveliness = frames[min(k + 1, len(frames) - 1)]["liveliness"]
        rule[LAMBDA2], rule[LAMBDA3] = rule[LAMBDA2] / liveliness, rule[LAMBDA3] / liveliness
        for ahead in range(k + _AROUND_FRAMES if k else 0, min(k + _AROUND_FRAMES + 1, len(frames))):
            if _brakes_hard(frames, ahead, rule[MAX_ACCELERATION]):
                last_hard = ahead
        if k <= last_hard + _AROUND_FRAMES and max_braking[stretch] > rule[MAX_ACCELERATION]:
            rule[MAX_ACCELERATION] = max_braking[stretch]
            rule[MAX_JERK] = max(rule[MAX_JERK], max_braking[stretch] / _ONSET)


@subroutine
def _brakes_hard(frames: Records, k: int, max_acceleration: float) -> bool:
    """Whether braking beyond the bound is proven around frame k."""
    for span in _PROOF_FRAMES:
        first, last, seconds = k - span // 2, k - span // 2 + span, span * STEP
        if first < 0 or last >= len(frames):
            break
        before = min(frames[first]["v"], frames[max(first - _JOLT_FRAMES, 0)]["v"])
        after = max(frames[last]["v"], frames[min(last + _JOLT_FRAMES, len(frames) - 1)]["v"])
        error = max(math.sqrt(frames[first]["v_variance"] + frames[last]["v_variance"]), _SEAM_FEET / seconds)
        if before - after > max_acceleration * seconds + error:
            return True
    return False


@kernel
def _without_drift(series: Floats, frames: Records, unit_variance: float) -> None:
    """Fill a program's targets and weights with the mean of each frame's samples, less their estimated error.

    The mean moves to its nearest tick along the estimated path. In a frame with no sample, that path stands in.
    """
    for tick in (0, series.shape[1] - 1):
        series[TARGET, tick], series[WEIGHT, tick] = _path_at(frames, tick), _END_WEIGHT
    for k in range(len(frames)):
        frame = frames[k]
        tick = min(max(k * TICKS_A_FRAME + round(frame["lateness"] * RATE), 0), series.shape[1] - 1)
        residual, weight = 0.0, _UNSEEN_WEIGHT
        if frame["sample_weight"]:
            residual = frame["sample"] - frame["error"] - frame["s"] - frame["lateness"] * frame["v"]
            weight = min(frame["sample_weight"] * frame["inlying"] * unit_variance, _HEAVIEST)
        if weight > series[WEIGHT, tick]:
            series[TARGET, tick], series[WEIGHT, tick] = _path_at(frames, tick) + residual, weight


@subroutine
def _path_at(frames: Records, tick: int) -> float:
    """The smoother's position, between frames by its own law of a linear change in acceleration."""
    frame, after = frames[tick // TICKS_A_FRAME], frames[min(tick // TICKS_A_FRAME + 1, len(frames) - 1)]
    t = tick % TICKS_A_FRAME / RATE
    s: float = frame["s"] + t * (frame["v"] + t / 2 * (frame["a"] + t / 3 * (after["a"] - frame["a"]) / STEP))
    return s


def _as_in_the_paper(vehicle: Observed, smoothed: Smoothed, name: str, series: Floats) -> None:
    """The samples as they are, and the paths through gaps. Below 10 Hz a sample weighs more, so that a thinned file is
    not smoothed harder."""
    times = [sighting.samples.t for sighting in vehicle.sightings]
    intervals = [(t.item(-1) - t.item(0)) / max(len(t) - 1, 1) for t in times]
    weight = smoothed.trust * np.repeat(np.clip(intervals, _DENSE, _SPARSE) / _DENSE, list(map(len, times)))
    given = [one.pseudo_measurements for one in vehicle.sightings if one.pseudo_measurements is not None]
    rows = np.concatenate([np.empty(0, PSEUDO_MEASUREMENT), *given])
    at, aims = rows["t"] * RATE - vehicle.first_tick, (rows[name] - smoothed.origin) * smoothed.sign
    weights = np.maximum(rows[f"{name}_weight"], 0.0)
    usable = np.isfinite(aims + weights) & (at > 0) & (at < vehicle.ticks - 1)
    snap(
        series,
        np.append(smoothed.at, at[usable]),
        np.append(smoothed.position, aims[usable]),
        np.append(weight, weights[usable]),
    )
