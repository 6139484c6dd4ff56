"""Rare but true traffic, which a method must not take for a tracker's error.

It is scripted, and happens eastbound in a further outer lane and on the shoulder beside that, so the ring's traffic
stays as it is. Every event begins in the scene's first minute, and the road is clear after about two.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from engine.lab.simulation.traffic import LANE_WIDTH, STEP
from engine.model.records import TYPICAL_SIZES, Floats, Fragment

SHORTEST_UNUSUAL_ROAD = 1000.0
_STRETCH_FT = 2000.0
"""On a longer road, the events keep to this much of its beginning."""
_CRUISE, _PULLING_AWAY, _BACKING = 90.0, 6.0, 10.0
"""In ft/s, ft/s² and ft/s."""
_REACTION_S = 1.3
_PAUSE_S = 2.0
"""The time that a car takes to begin or end backing, and that it then stands."""


class Stop(NamedTuple):
    """Cars brake to rest, stand, and drive on. Each repeats the path of the one ahead, later and further back."""

    name: str
    time: float
    place: float
    """When the first car comes to rest, in seconds, and where, as a share of the stretch."""
    braking: float
    standing_s: float
    cars: int = 1
    spacing: float = 26.0
    backing_s: float = 0.0
    """A car that backs up does so on the shoulder."""


STOPS = (
    Stop("emergency", time=20, place=0.7, braking=24, standing_s=2, cars=3),
    Stop("reversing", time=25, place=0.4, braking=8, standing_s=2, backing_s=20),
    Stop("breakdown", time=42, place=0.8, braking=8, standing_s=70),
    Stop("pile-up", time=45, place=0.55, braking=45, standing_s=75, cars=4, spacing=16),
)


def unusual_vehicles(
    road: tuple[float, float], lanes: int, start: float, duration: float, prefix: str = ""
) -> Iterator[Fragment]:
    """The cars of `STOPS`, as far as they are on the road within `duration`. Their ids name their event."""
    length = road[1] - road[0]
    time = np.arange(0, min(duration, 180 + length / _CRUISE) + STEP / 2, STEP)
    car_length, width, height = TYPICAL_SIZES[0]
    for stop in STOPS:
        for car in range(stop.cars):
            x = _past_rest(stop, time - stop.time - car * _REACTION_S)
            x += stop.place * min(length, _STRETCH_FT) - car * stop.spacing
            if (seen := (x >= 0) & (x <= length)).sum() > 1:
                yield Fragment(
                    id=f"{prefix}{stop.name}{car + 1}",
                    timestamp=(start + time[seen]).round(4),
                    x=(road[0] + x[seen]).round(3),
                    y=np.full(seen.sum(), -LANE_WIDTH * (lanes + 1.5 + bool(stop.backing_s))),
                    length=car_length,
                    width=width,
                    height=height,
                    direction=1,
                    coarse_class=0,
                )


def _past_rest(stop: Stop, since_rest: Floats) -> Floats:
    """The feet beyond the place at which a car first comes to rest, at each of the rising times since then."""
    phases = [(_CRUISE / stop.braking, 0.0), (stop.standing_s, 0.0)]  # Seconds, and the speed at their end.
    if stop.backing_s:
        phases += [(_PAUSE_S, -_BACKING), (stop.backing_s, -_BACKING), (_PAUSE_S, 0.0), (_PAUSE_S, 0.0)]
    seconds, speeds = np.array([(0.0, _CRUISE), *phases, (_CRUISE / _PULLING_AWAY, _CRUISE)]).T
    time = np.arange(since_rest[0], max(since_rest[-1], 0) + STEP, step := STEP / 10)
    speed = np.interp(time, seconds.cumsum() - seconds[1], speeds)
    x = np.convolve(speed, [0.5, 0.5], "same").cumsum() * step
    past: Floats = np.interp(since_rest, time, x) - np.interp(0, time, x)
    return past
