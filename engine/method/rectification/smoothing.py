"""Sets up the smoother for each axis of a vehicle, and runs it. Its estimates shape the programs that follow."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from engine.method.fitted import FITTED
from engine.method.rectification.frames import FRAME, SOURCE, STEP, TICKS_A_FRAME, add_neighbours, add_path, add_samples
from engine.method.rectification.motion import estimate_motion
from engine.method.rectification.observed import Observed, Sighting
from engine.method.rectification.program import lambdas_of
from engine.method.sensors.noise import AxisNoise, noise_of_one
from engine.model.records import PSEUDO_MEASUREMENT, RATE, Bools, Floats, Records
from engine.model.settings import Settings

_LEAST_CONFIDENCE, _FULL_CONFIDENCE = 0.01, 0.3
"""A sample has its full weight from the second confidence on, and less in proportion down to the first."""
_SHORTEST_MEMORY = 0.1
"""Seconds. The least time constant of acceleration, which stands in for λ3 = 0."""
_DEFAULTS = Settings()
_COASTED_FEET = 6.0
"""The error of a coasted sample."""
_BETWEEN_PATHS = np.full(1, math.nan, PSEUDO_MEASUREMENT).tobytes()
"""A row across which nothing is interpolated."""


class Smoothed(NamedTuple):
    """One axis of one vehicle. Positions are measured from `origin`, and grow in the direction `sign`."""

    frames: Records
    """Frame k lies at the vehicle's tick k × `TICKS_A_FRAME`. The last lies at or after its last tick."""
    origin: float
    sign: int
    at: Floats
    position: Floats
    trust: Floats
    """For each sample: when it was taken, in ticks from the first tick; where; and the detector's share of its
    weight."""
    sources: Records
    reverses: Bools
    """For each frame."""
    surprise: float
    """The negative log likelihood of the samples."""


def smooth(vehicle: Observed, name: str) -> Smoothed:
    """The axis `name`, which is x or y."""
    sign, count = vehicle.direction if name == "x" else 1, math.ceil((vehicle.ticks - 1) / TICKS_A_FRAME) + 1
    times, xs, ys, confidences = zip(*(sighting.samples for sighting in vehicle.sightings), strict=True)
    at, position = np.concatenate(times) * RATE - vehicle.first_tick, np.concatenate(xs if name == "x" else ys)
    origin = sorted([position.item(0), position.item(len(position) // 2), position.item(-1)])[1]  # not an outlier
    position = (position - origin) * float(sign)
    known = [np.ones(len(t)) if own is None else own for t, own in zip(times, confidences, strict=True)]
    trust = np.maximum(np.fmin(np.concatenate(known), _FULL_CONFIDENCE), _LEAST_CONFIDENCE) / _FULL_CONFIDENCE

    rows = [
        (0, stop, 0, 0, *_usual_noise(sighting, name), lambdas_of(sighting.settings, name).lambda1 / 2)
        for sighting, stop in zip(vehicle.sightings, itertools.accumulate(map(len, times)), strict=True)
    ]
    frames, sources, reverses = np.zeros(count, FRAME), np.array(rows, SOURCE), np.zeros(count, bool)
    add_samples(frames, sources, at / TICKS_A_FRAME, position, trust, FITTED)
    _add_prior(frames, vehicle, name)
    _add_traffic(frames, vehicle, name, origin, sign)
    surprise = estimate_motion(frames, FITTED, name == "x", reverses)
    return Smoothed(frames, origin, sign, at, position, trust, sources, reverses, surprise)


def _usual_noise(sighting: Sighting, name: str) -> AxisNoise:
    if not sighting.noise:
        return noise_of_one(np.array(sighting.samples.t), np.array(getattr(sighting.samples, name)))
    return sighting.noise.along if name == "x" else sighting.noise.across


def _add_prior(frames: Records, vehicle: Observed, name: str) -> None:
    """The penalties λ2 a² + λ3 j² at each tick, against samples of unit weight, as an Ornstein-Uhlenbeck process."""
    for tick, settings in vehicle.stretches:
        _, lambda2, lambda3 = lambdas_of(settings, name)
        lambda3 = max(lambda3, lambda2 * _SHORTEST_MEMORY**2)
        rate = math.sqrt(lambda2 / lambda3)
        density = FITTED["unit_variance"].item() / (RATE * lambda3)
        frames["persistence"][tick // TICKS_A_FRAME :] = math.exp(-rate * STEP)
        _, usual2, usual3 = lambdas_of(_DEFAULTS, name)  # Higher penalties also hold back abrupt manoeuvres.
        frames["yielding"][tick // TICKS_A_FRAME :] = 1 / max(lambda2 / usual2, lambda3 / usual3, 1.0)
        lasts = -math.expm1(-2 * rate * STEP) / (2 * rate) if rate else STEP
        frames["driving_noise"][tick // TICKS_A_FRAME :] = density * lasts


def _add_traffic(frames: Records, vehicle: Observed, name: str, origin: float, sign: int) -> None:
    """Add the paths through gaps, the coasted samples and, along the road, what the neighbours say."""
    start, fit = vehicle.first_tick / RATE, FITTED[0]
    frames["behind"] = frames["ahead"] = math.inf
    if paths := [one.pseudo_measurements for one in vehicle.sightings if one.pseudo_measurements is not None]:
        path = np.frombuffer(_BETWEEN_PATHS.join([one.tobytes() for one in paths]), PSEUDO_MEASUREMENT)
        weight = path[f"{name}_weight"] * fit[f"gap_{name}_weight"]
        speed_weight = fit["gap_speed_weight"] if name == "x" else 0.0
        add_path(frames, (path["t"] - start) / STEP, (path[name] - origin) * sign, weight, speed_weight)
    for sighting in vehicle.sightings:
        if (tail := sighting.coasted) is not None:
            weight = np.full(len(tail.t), _COASTED_FEET**-2)
            add_path(frames, (tail.t - start) / STEP, (getattr(tail, name) - origin) * sign, weight, 0.0)
    if name == "x" and vehicle.neighbours:
        t, speed, variance, s, behind, ahead = vehicle.neighbours
        add_neighbours(
            frames, (t - start) / STEP, speed, fit["following"] / variance, (s - origin * sign, behind, ahead)
        )
