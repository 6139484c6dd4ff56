"""Whether a file's first fragments look like road traffic in feet and seconds."""

import math
import statistics
from collections.abc import Iterator

import numpy as np

from engine.formats.documents.fields import CLASSES
from engine.model import Fragment

SAMPLE = 100
"""How many fragments are looked at."""

_CLEAR_TRAVEL = 100.0
"""Feet. A vehicle that goes this far against its direction really does so; noise and outliers are smaller."""


class UnitCheck:
    """The rate, speeds and sizes of up to `SAMPLE` fragments."""

    def __init__(self) -> None:
        self.count = 0
        self._steps: list[float] = []
        self._motions: list[tuple[float, float, float]] = []
        self._lengths: list[float] = []
        self._widths: list[float] = []
        self._backwards = 0

    def add(self, fragment: Fragment) -> None:
        self.count += 1
        if fragment.coarse_class != CLASSES["motorcycle"]:
            self._lengths += [fragment.length] * (fragment.length > 0)
            self._widths += [fragment.width] * (fragment.width > 0)
        along, took = (series.item(-1) - series.item(0) for series in (fragment.x, fragment.timestamp))
        self._backwards += fragment.direction * along * math.copysign(1, took) < -_CLEAR_TRAVEL
        motion = [abs(series.item(-1) - series.item(0)) for series in (fragment.timestamp, fragment.x, fragment.y)]
        if motion[0] > 0 and math.isfinite(sum(motion)):
            self._motions.append((motion[0], motion[1], motion[2]))
            with np.errstate(over="ignore"):
                steps = np.diff(np.sort(fragment.timestamp[:200]))
            steps = np.sort(steps[steps > 0])
            self._steps += steps[len(steps) // 2 :][:1].tolist()

    @property
    def rate(self) -> float | None:
        """Samples a second, to four figures."""
        rate = 1 / statistics.median(self._steps) if self._steps else 0
        return float(f"{rate:.4g}") if 0 < rate < 1e300 else None

    def doubts(self) -> Iterator[str]:
        """What is unlikely, each with the flag that would settle it."""
        length, width = (statistics.median(sizes or [math.nan]) for sizes in (self._lengths, self._widths))
        sizes = " and ".join(f"{v:.3g} ft {word}" for v, word in ((length, "long"), (width, "wide")) if v > 0)
        if length < 7 or width < 2.8:
            yield f"the sizes look like metres (a typical vehicle would be {sizes}); if they are, give --units m"
        elif length > 100 or width > 15:
            yield f"a typical vehicle would be {sizes}, which is unlikely; check --units"
        if self._backwards > self.count / 10:
            yield (
                "vehicles move against their direction, and would be held still; direction must be 1 where x grows "
                "and -1 where it falls, or be left out"
            )
        if not self._motions:
            return
        speed = statistics.median(along / duration for duration, along, _ in self._motions)
        duration, along, across = (statistics.median(column) for column in zip(*self._motions, strict=True))
        if across > max(50, 3 * along):
            yield "vehicles move along y, but x must be along the road; for a table, swap them with --columns"
        elif speed > 200 and along > 100:
            yield f"a typical vehicle would move at {speed:,.0f} ft/s, which is unlikely; check --units and --fps"
        elif self.rate and not 0.15 < self.rate < 500:
            yield f"there would be {self.rate:g} samples a second, which is unlikely; check --units and --fps"
        elif duration > 2 and len(self._motions) > 2 and max(along for _, along, _ in self._motions) < 0.5:
            yield "no vehicle moves as much as a foot; positions must be in feet or metres along the road"
