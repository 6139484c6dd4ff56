"""Draws the samples of a planned track, with their errors."""

import hashlib
import itertools
from typing import NamedTuple

import msgspec
import numpy as np

from engine.lab.simulation.damage import Damage
from engine.lab.simulation.planned_tracks import Leg, PlannedTrack
from engine.method.sensors.segments import direction_of
from engine.model.records import Floats, Fragment, id_text

_DRIFT_S, _SLOW_DRIFT_S = 2.0, 3.0
"""The correlation times, in seconds, of the usual drift and of the further drift that `wander` adds."""
_LONGEST_SLIDE_S = 0.7
"""The time that a track takes to move over to another vehicle."""


class Followed(msgspec.Struct, frozen=True, rename={"start": "from", "end": "to"}):
    """A true vehicle, and the true times between which a fragment follows it."""

    vehicle: str
    start: float
    end: float


class SimulatedFragment(NamedTuple):
    fragment: Fragment
    follows: list[Followed]
    """In order of time. A false track follows none."""
    ended: float
    """The true time of its last sample, at which its node delivers it."""

    @property
    def vehicle(self) -> str | None:
        """The one that it follows longest."""
        return max(self.follows, key=lambda one: one.end - one.start).vehicle if self.follows else None


class Sampler:
    """Optional errors use a separate random generator, so enabling one leaves the others as they were."""

    def __init__(self, damage: Damage, rng: np.random.Generator, seed: int, start: float) -> None:
        self._damage, self._rng, self._name = damage, rng, f"{seed} {start}"
        self._faults_rng = np.random.default_rng([seed, 5])

    def draw(self, track: PlannedTrack) -> SimulatedFragment:
        rng, damage, camera = self._rng, self._damage, track.camera
        vehicle = max(track.legs, key=lambda leg: leg.end - leg.start).vehicle
        time = self._frames(track)
        position, true_sizes = np.split(self._true_path(track.legs, time), 2)
        confidence = rng.normal(rng.uniform(0.6, 0.9), 0.07, len(time))
        size_error = rng.lognormal(0, 0.05 * damage.noise, 3)
        seen = time <= track.legs[-1].end
        if track.ending == "ghost":
            away = rng.choice((-1, 1), 2) * rng.uniform((25, 4), (90, 14))
            position += away[:, None] + rng.normal(0, (12, 1.5))[:, None] * (time - time[0])
            confidence *= 0.5
        elif track.ending == "lost" and seen.all():
            fading = np.maximum(0, time - track.end + min(rng.uniform(0, 0.5), (track.end - track.legs[0].start) / 3))
            position += rng.normal(0, (4, 1))[:, None] * fading * damage.noise
            confidence *= np.exp(-12 * fading)
        position += camera.error(time) + self._noise(time) * damage.noise
        if damage.wander and track.real:
            position += _drift(time, _SLOW_DRIFT_S, self._faults_rng) * np.array([[1.2], [0.12]]) * damage.wander
        if not seen.all():
            position[:, ~seen] = self._coasted(track.legs[-1], time, position, int(seen.sum()) - 1)
        outlying = np.flatnonzero((rng.random(len(time)) < damage.outliers) & seen)
        position[:, outlying] += rng.normal(0, (12, 3), (len(outlying), 2)).T
        confidence[outlying] *= rng.uniform(0.4, 1, len(outlying))
        x, y = position.round(2)
        length, width, height = (size_error * (vehicle.length, vehicle.width, vehicle.height)).round(2).tolist()
        lengths = widths = None
        if (damage.swaps or damage.swaps_behind or damage.swaps_oncoming) and np.isfinite(true_sizes).all():
            flutter = np.exp(0.03 * damage.noise * _drift(time, _DRIFT_S, self._faults_rng))
            lengths, widths = (true_sizes * size_error[:2, None] * flutter * 8).round() / 8
            length, width = float(np.median(lengths)), float(np.median(widths))
        misjudged = vehicle.coarse_class >= 0 and rng.random() >= 0.9
        fragment = Fragment(
            id=hashlib.sha256(f"{self._name} {track.number}".encode()).hexdigest()[:24],
            timestamp=(time + camera.late_s(time)).round(4),
            x=x,
            y=y,
            confidence=confidence.clip(0, 1).round(2),
            length=length,
            width=width,
            height=height,
            lengths=lengths,
            widths=widths,
            direction=direction_of(track.legs[0].vehicle),
            node=camera.node,
            coarse_class=int(rng.integers(4)) if misjudged else vehicle.coarse_class,
            local_id=track.number,
            flags=["Exit FOV" if track.ending == "left" else "Lost"],
        )
        legs = track.legs if track.real else []
        follows = [Followed(id_text(leg.vehicle.id), round(leg.start, 4), round(leg.end, 4)) for leg in legs]
        return SimulatedFragment(fragment, follows, track.end)

    def _frames(self, track: PlannedTrack) -> Floats:
        """Uneven times: frames jitter, and some are missed. The first and the last are as planned."""
        start, rate = track.legs[0].start, self._damage.rate
        count = round((track.end - start) * rate) + 1
        time = (start + (np.arange(count) + self._rng.uniform(-0.2, 0.2, count)) / rate).round(4)
        kept = self._rng.random(count) >= self._damage.missed_frames
        for before, after in itertools.pairwise(track.legs):
            kept &= (time <= before.end) | (time >= after.start)
        time[0], time[-1], kept[0], kept[-1] = round(start, 4), track.end, True, True
        return time[kept]

    def _true_path(self, legs: list[Leg], time: Floats) -> Floats:
        """x, y, length and width. Where no pause parts two legs, they slide from one vehicle to the next."""
        position = _path_of(legs[0].vehicle, time)
        for before, after in itertools.pairwise(legs):
            paused = after.start - before.end > 1.5 / self._damage.rate
            slide = 0 if paused else self._faults_rng.uniform(0, _LONGEST_SLIDE_S)
            share = np.interp(time, (before.end - slide / 2, after.start + slide / 2), (0, 1))
            position += share * (_path_of(after.vehicle, time) - position)
        return position

    def _coasted(self, leg: Leg, time: Floats, position: Floats, last: int) -> Floats:
        """The samples after `last`: a straight line at the velocity that the tracker last believed in."""
        moved = np.diff(_path_of(leg.vehicle, np.array([leg.end - 0.5, leg.end]))[:2])
        velocity = moved / 0.5 + self._faults_rng.normal(0, (2, 0.3))[:, None]
        line: Floats = position[:, [last]] + velocity * (time[last + 1 :] - time[last])
        return line

    def _noise(self, time: Floats) -> Floats:
        """Shape (2, samples): a drift that lasts a few seconds, and white noise."""
        drift = _drift(time, _DRIFT_S, self._rng)
        noise: Floats = (drift + 0.8 * self._rng.standard_normal((2, len(time)))) * np.array([[0.95], [0.3]])
        return noise


def _path_of(vehicle: Fragment, time: Floats) -> Floats:
    x, y = (np.interp(time, vehicle.timestamp, series) for series in (vehicle.x, vehicle.y))
    return np.stack([x, y, np.full(len(time), vehicle.length), np.full(len(time), vehicle.width)])


def _drift(time: Floats, seconds: float, rng: np.random.Generator) -> Floats:
    """Two series of straight lines between standard normal values that lie `seconds` apart."""
    knots = np.arange(time[0] - rng.uniform(0, seconds), time[-1] + seconds, seconds)
    return np.stack([np.interp(time, knots, row) for row in rng.standard_normal((2, len(knots)))])
