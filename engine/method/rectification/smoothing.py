"""Sets up the smoother for each axis of a vehicle, and runs it. Its estimates shape the programs that follow."""

import math
from typing import NamedTuple

import numpy as np

from engine.method.fitted import FITTED
from engine.method.rectification.frames import FRAME, SOURCE, STEP, TICKS_A_FRAME, add_neighbours, add_path, add_samples
from engine.method.rectification.motion import estimate_motion
from engine.method.rectification.observed import Observed, Sighting
from engine.method.rectification.program import lambdas_of
from engine.method.sensors.noise import AxisNoise, measurement_noise, noise_of_one
from engine.model.records import RATE, Bools, Floats, Records
from engine.model.settings import Settings

_LEAST_CONFIDENCE, _FULL_CONFIDENCE = 0.01, 0.3
"""A sample has its full weight from the second confidence on, and less in proportion down to the first."""
_BY_CHANCE, _NOISIEST = 1.3, 5.0
"""A fragment counts as noisier than the others by what it passes the first factor, and by at most the second."""
_SHORTEST_MEMORY = 0.1
"""Seconds. The least time constant of acceleration, which stands in for λ3 = 0."""
_DEFAULTS = Settings()
_COASTED_FEET = 6.0
"""The error of a coasted sample."""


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
    sightings, sign = vehicle.sightings, vehicle.direction if name == "x" else 1
    count = math.ceil((vehicle.ticks - 1) / TICKS_A_FRAME) + 1
    at = np.concatenate([sighting.samples.t for sighting in sightings]) * RATE - vehicle.first_tick
    position = np.concatenate([getattr(sighting.samples, name) for sighting in sightings])
    origin = sorted([position.item(0), position.item(len(position) // 2), position.item(-1)])[1]  # not an outlier
    position = (position - origin) * float(sign)
    confidences = [np.ones(len(t)) if confidence is None else confidence for (t, _, _, confidence), *_ in sightings]
    trust = np.maximum(np.fmin(np.concatenate(confidences), _FULL_CONFIDENCE), _LEAST_CONFIDENCE) / _FULL_CONFIDENCE

    rows = [
        (*span, *_noise(sighting, name), lambdas_of(sighting.settings, name).lambda1 / 2)
        for sighting, span in zip(sightings, _spans(sightings, at, count), strict=True)
    ]
    frames, sources, reverses = np.zeros(count, FRAME), np.array(rows, SOURCE), np.zeros(count, bool)
    add_samples(frames, sources, at / TICKS_A_FRAME, position, trust, FITTED)
    _add_prior(frames, vehicle, name)
    _add_traffic(frames, vehicle, name, origin, sign)
    surprise = estimate_motion(frames, FITTED, name == "x", reverses)
    return Smoothed(frames, origin, sign, at, position, trust, sources, reverses, surprise)


def _spans(sightings: list[Sighting], at: Floats, count: int) -> list[tuple[int, int, int, int]]:
    """Each sighting's rows, and the frames in which its error is estimated: from where the one before it ends."""
    spans, begin, taken = [], 0, 0
    for sighting in sightings:
        stop = begin + len(sighting.samples.t)
        reaches = min(int(at.item(stop - 1) / TICKS_A_FRAME + 0.5) + 1, count)
        spans.append((begin, stop, taken, max(reaches, taken)))
        begin, taken = stop, max(reaches, taken)
    last = max(range(len(spans)), key=lambda number: (spans[number][3], -number))
    spans[last] = (*spans[last][:3], count)
    return spans


def _noise(sighting: Sighting, name: str) -> AxisNoise:
    t, z = sighting.samples.t, getattr(sighting.samples, name)
    pooled = getattr(sighting.noise, "along" if name == "x" else "across") if sighting.noise else noise_of_one(t, z)
    least, most = pooled.measurement, _NOISIEST * pooled.measurement
    return pooled._replace(measurement=min(max(measurement_noise(t, z) / _BY_CHANCE, least), most))


def _add_prior(frames: Records, vehicle: Observed, name: str) -> None:
    """The penalties λ2 a² + λ3 j² at each tick, against samples of unit weight, as an Ornstein-Uhlenbeck process."""
    for tick, settings in vehicle.stretches():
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
    for sighting in vehicle.sightings:
        if (path := sighting.pseudo_measurements) is not None:
            weight = path[f"{name}_weight"] * fit[f"gap_{name}_weight"]
            speed_weight = fit["gap_speed_weight"] if name == "x" else 0.0
            add_path(frames, (path["t"] - start) / STEP, (path[name] - origin) * sign, weight, speed_weight)
        if (tail := sighting.coasted) is not None:
            weight = np.full(len(tail.t), _COASTED_FEET**-2)
            add_path(frames, (tail.t - start) / STEP, (getattr(tail, name) - origin) * sign, weight, 0.0)
    if name == "x" and (said := [one.neighbours for one in vehicle.sightings if one.neighbours]):
        table = np.concatenate(said, axis=1)
        t, speed, variance, s, behind, ahead = table.take(np.unique(table[0], return_index=True)[1], axis=1)
        add_neighbours(
            frames, (t - start) / STEP, speed, fit["following"] / variance, (s - origin * sign, behind, ahead)
        )
