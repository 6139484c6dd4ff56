"""Whether a file's first fragments look like road traffic in feet and seconds."""

import math
import statistics
from collections.abc import Iterator

import numpy as np

from engine.io.readers.documents.fields import CLASSES
from engine.io.readers.motion import travel
from engine.model.records import Fragment

SAMPLE = 100
"""How many fragments are looked at."""

_ROAD = "give --road auto, or --road FILE with the road's centre line"
_ONE_PLACE = (15.0, 4.0)
"""Feet along and across, within which two vehicles cannot both be."""


class UnitCheck:
    """The rate, speeds and sizes of up to `SAMPLE` fragments."""

    def __init__(self) -> None:
        self.count = 0
        self._steps: list[float] = []
        self._motions: list[tuple[float, float, float]] = []
        """For each fragment: its duration, the distance that it travels in x, and its range in y."""
        self._starts: list[tuple[float, float, float]] = []
        self._lengths: list[float] = []
        self._widths: list[float] = []
        self._on_road = False

    def add(self, fragment: Fragment) -> None:
        self.count += 1
        self._on_road = bool(fragment.road)
        if fragment.coarse_class != CLASSES["motorcycle"]:
            self._lengths += [fragment.length] * (fragment.length > 0)
            self._widths += [fragment.width] * (fragment.width > 0)
        t, x, y = fragment.timestamp, fragment.x, fragment.y
        known = (np.maximum(np.maximum(np.abs(t), np.abs(x)), np.abs(y)) < 1e100).nonzero()[0]
        rows = known[t[known].argsort(kind="stable")]
        t, x, y = t[rows], x[rows], y[rows]
        if len(t) < 2 or t[-1] == t[0]:
            return
        along, across, spare = travel(x), abs(travel(y)), len(y) // 8
        if spare:
            ordered = np.sort(y)
            across = max(across, ordered.item(-1 - spare) - ordered.item(spare))
        self._motions.append((travel(t) or t[-1] - t[0], abs(along), across))
        self._starts.append((t[0], x[0], y[0]))
        steps = np.sort(t[1:200] - t[:-1][:199])
        self._steps += steps[len(steps) - (np.count_nonzero(steps) + 1) // 2 :][:1].tolist()

    @property
    def rate(self) -> float | None:
        """Samples a second, to four figures."""
        rate = 1 / statistics.median(self._steps) if self._steps else 0
        return float(f"{rate:.4g}") if 0 < rate < 1e300 else None

    def warnings(self) -> Iterator[str]:
        """A warning for each figure that is unlikely for road traffic, with the flag that would correct it."""
        length, width = (statistics.median(sizes or [math.nan]) for sizes in (self._lengths, self._widths))
        sizes = " and ".join(f"{v:.3g} ft {word}" for v, word in ((length, "long"), (width, "wide")) if v > 0)
        if length < 7 or width < 2.8:
            yield f"the sizes look like metres (a typical vehicle would be {sizes}); if they are, give --units m"
        elif length > 100 or width > 15:
            yield f"a typical vehicle would be {sizes}, which is unlikely; check --units"
        if not self._motions:
            return
        speed = statistics.median(along / duration for duration, along, _ in self._motions)
        duration, along, across = (statistics.median(column) for column in zip(*self._motions, strict=True))
        if self._start_on_each_other():
            yield (
                "nearly all vehicles start at one time and on top of each other, so the clock seems to start again "
                "for each; name the common clock with --columns time=NAME, or frame=NAME and --fps"
            )
        if across > max(50, 3 * along):
            yield f"vehicles move along y, but x must be along the road; swap them with --columns, or {_ROAD}"
        elif self._leave_their_lanes():
            yield f"vehicles drift in y as they go, so the road seems to bend or to lie askew on a map; {_ROAD}"
        elif speed > 200 and along > 100:
            yield f"a typical vehicle would move at {speed:,.0f} ft/s, which is unlikely; check --units and --fps"
        elif self.rate and not 0.15 < self.rate < 500:
            yield f"there would be {self.rate:g} samples a second, which is unlikely; check --units and --fps"
        elif duration > 2 and len(self._motions) > 2 and max(along for _, along, _ in self._motions) < 0.5:
            yield f"no vehicle moves as much as a foot; if the positions are longitudes and latitudes, {_ROAD}"

    def _leave_their_lanes(self) -> bool:
        """Whether many go further sideways than a change of lane or two explains."""
        moving = [(along, across) for _, along, across in self._motions if along + across > 30]
        drifting = sum(across > 40 or (across > 18 and across > 0.08 * along) for along, across in moving)
        slanted = sum(across > 0.12 * along for along, across in moving)
        return not self._on_road and (
            drifting > max(0.3 * len(moving), len(moving) > 1) or slanted > 0.7 * len(moving) > 2
        )

    def _start_on_each_other(self) -> bool:
        """Whether nearly all start at one time, and at least half of them in another vehicle's place."""
        t, x, y = np.array(self._starts).T
        together = np.abs(t - np.median(t)) < 0.5
        near = (np.abs(x[:, None] - x) < _ONE_PLACE[0]) & (np.abs(y[:, None] - y) < _ONE_PLACE[1]) & together
        covered = np.count_nonzero(np.tril(near, -1).any(axis=1) & together)
        return bool(together.mean() >= 0.8 and covered >= max(3, len(t) / 2))
