"""All that is known of one vehicle, as rectification takes it."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from engine.method.sensors.noise import Noise
from engine.model.records import RATE, Floats, Records, Samples
from engine.model.settings import Settings


class Neighbours(NamedTuple):
    """What the traffic around says at some rising times. Positions are values of s, the forward coordinate."""

    t: Floats
    speed: Floats
    variance: Floats
    """The lane's speed, and how well it predicts this vehicle's. The variance is infinite where nothing does."""
    s: Floats
    behind: Floats
    ahead: Floats
    """A first estimate of its position, and the feet that this leaves to the vehicles behind and ahead."""


class Sighting(NamedTuple):
    """What one tracklet gives its vehicle's path."""

    samples: Samples
    """Those that were measured."""
    settings: Settings
    noise: Noise | None = None
    """None if no window has measured it. It is then taken from the samples alone."""
    pseudo_measurements: Records | None = None
    """The path through the gap before it, as `PSEUDO_MEASUREMENT` rows."""
    coasted: Samples | None = None
    """A straight tail that no other samples contradict. It may be a tracker's prediction, or a label."""


class Reach(NamedTuple):
    """A path goes on, past one end of its measured samples, until it reaches `s` or else the `time`."""

    time: float
    s: float


@dataclass(frozen=True)
class Observed:
    sightings: list[Sighting]
    """In order of their first samples."""
    direction: int
    before: Reach | None = None
    after: Reach | None = None
    neighbours: Neighbours | None = None

    @cached_property
    def first_seen(self) -> float:
        return self.sightings[0].samples.t.item(0)

    @cached_property
    def last_seen(self) -> float:
        return max(sighting.samples.t.item(-1) for sighting in self.sightings)

    @cached_property
    def first_tick(self) -> int:
        return nearest_tick(min(self.before.time, self.first_seen) if self.before else self.first_seen)

    @cached_property
    def ticks(self) -> int:
        last = max(self.after.time, self.last_seen) if self.after else self.last_seen
        return nearest_tick(last) - self.first_tick + 1

    def under(self, settings: Settings) -> "Observed":
        """The same samples, to be rectified by `settings` throughout."""
        return replace(self, sightings=[sighting._replace(settings=settings) for sighting in self.sightings])

    @cached_property
    def stretches(self) -> list[tuple[int, Settings]]:
        """From which of its ticks on which settings hold. They change halfway through a gap or a hand-off."""
        stretches, first_tick = [(0, self.sightings[0].settings)], self.first_tick
        end = self.sightings[0].samples.t.item(-1)
        for samples, settings, *_ in self.sightings[1:]:
            if samples.t.item(-1) > end:
                if settings is not stretches[-1][1]:
                    stretches.append((nearest_tick((end + samples.t[0]) / 2) - first_tick, settings))
                end = samples.t.item(-1)
        return stretches


def nearest_tick(time: float) -> int:
    return math.floor(time * RATE + 0.5)
