"""Many fragments or trajectories, thinned and packed into flat arrays, which is all that a diagram needs."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from engine.model.records import Floats

STEP = 0.5
"""The most seconds between the points of a path. A terminal shows no finer detail."""


@dataclass(frozen=True, slots=True)
class Paths:
    points: Floats
    """Shape (4, n): the time, x, y and speed of every point, path after path."""
    joined: NDArray[np.bool_]
    """Whether a point's path goes on to the next point."""
    imputed: NDArray[np.bool_] | None = None
    """Whether no camera saw that step. None where that is not known, as for a selection."""

    @classmethod
    def of(cls, series: Iterable[tuple[Floats, Floats, Floats]]) -> "Paths":
        """From the time, x and y of each path: finite, not empty, and in strictly rising time."""
        thinned = [_thin(*one) for one in series]
        if not thinned:
            return cls(np.empty((4, 0)), np.empty(0, bool))
        t, x, y = np.concatenate(thinned, axis=1)
        joined = np.ones(len(t), bool)
        joined[np.cumsum([path.shape[1] for path in thinned]) - 1] = False
        return cls.packed(t, x, y, joined)

    @classmethod
    def packed(cls, t: Floats, x: Floats, y: Floats, joined: NDArray[np.bool_]) -> "Paths":
        """From points that are thinned and flat already."""
        index = np.arange(len(t))
        before, after = index - np.roll(joined, 1), index + joined
        speed = np.abs(x[after] - x[before]) / np.maximum(t[after] - t[before], 1e-3)
        return cls(np.stack([t, x, y, speed]), joined)

    @classmethod
    def together(cls, parts: Sequence["Paths"]) -> "Paths":
        if len(parts) <= 1:
            return parts[0] if parts else cls.of([])
        return cls(np.concatenate([p.points for p in parts], axis=1), np.concatenate([p.joined for p in parts]))

    def select(self, chosen: NDArray[np.bool_]) -> "Paths":
        """Only some: `chosen` has an entry for each path."""
        kept = np.repeat(chosen, np.diff(np.flatnonzero(~self.joined), prepend=-1))
        return Paths(self.points.compress(kept, axis=1), self.joined[kept])

    def __len__(self) -> int:
        return len(self.joined) - int(np.count_nonzero(self.joined))


def _thin(t: Floats, x: Floats, y: Floats) -> Floats:
    steps = max(1, math.ceil((t[-1] - t[0]) / STEP))
    times = t[0] + np.arange(steps + 1) * ((t[-1] - t[0]) / steps)
    return np.array([times, np.interp(times, t, x), np.interp(times, t, y)])
