"""Pairs the fragments that begin at one place with those that they may continue."""

from typing import NamedTuple

import numpy as np

from engine.model.records import Bools, Floats, Ints, Records

MISS, _MISS_S = 8.0, 2.0
"""Feet by which two tracks of one vehicle typically miss each other, and the seconds of gap that double the variance.
"""
_LANE = 9.5
"""Feet across the road between the two sides of a pair, at most: a little less than a lane."""
_MOST_ENDS = 3000
"""Bounds the work where a great many fragments end at one place."""
_ACROSS, _LENGTH_RATIO = 5.0, 0.2
"""How far two views of one vehicle typically differ: in feet across the road, and in the log of its length."""
_SPEED, _SPEED_SHARE, _ACCELERATION = 3.0, 0.05, 1.5
"""The same for speed: a constant in ft/s, a share of the speed, and an acceleration in ft/s² over the gap."""


class Pairs(NamedTuple):
    """Candidates: a fragment may be in several. Each field has an entry for each pair."""

    earlier: Ints
    later: Ints
    """Rows of the evidence."""
    ds: Floats
    dy: Floats
    """Where the later fragment is, less where the earlier one says it should be, by their own stamps."""
    speed: Floats
    seconds: Floats
    """How long the vehicle takes between the two views. The longer, the less exact `ds` is."""
    likeness: Floats
    """From 0 to 1, by lane, speed and length. It takes no account of time."""

    @property
    def noise(self) -> Floats:
        """How much noisier each pair's `ds` is than if its two views were of the same moment."""
        return np.hypot(1.0, self.seconds / _MISS_S)

    def where(self, chosen: Bools | Ints) -> "Pairs":
        return Pairs._make(column[chosen] for column in self)

    @staticmethod
    def together(parts: "list[Pairs]") -> "Pairs":
        return Pairs._make(map(np.concatenate, zip(*parts, strict=True)))

    def best(self, score: Floats) -> Ints:
        """For each later fragment, the index of its pair with the highest `score`, in the order of the evidence."""
        order = np.lexsort((-score, self.later))
        chosen: Ints = order[np.diff(self.later[order], prepend=-1) > 0]
        return chosen


def pair_up(rows: Records, ends: Ints, starts: Ints, late: float, within: float) -> Pairs:
    """The pairs of one lane whose later fragment is stamped between `late - within` and `late + within` s late.

    `ends` and `starts` are rows of one direction, whose vehicles move there.
    """
    ends = ends[:_MOST_ENDS]
    ending, starting = rows.take(ends), rows.take(starts)  # Indexing would copy records field by field.
    last, first = ending["last"], starting["first"]
    left, came = ending["end"] + last["t"], starting["end"] + first["t"]
    travel = 0.0
    if len(ends) and len(starts):  # At most this long lies between the two views of a vehicle.
        farthest = max(first["s"].max() - last["s"].min(), last["s"].max() - first["s"].min())
        travel = 2 * float(farthest) / float(first["v"].min() + last["v"].min())
    order = np.argsort(left, kind="stable")
    low, high = (left[order].searchsorted(came - late + side * (within + travel)) for side in (-1, 1))
    b = np.repeat(np.arange(len(starts)), high - low)
    a = order[np.arange(len(b)) + np.repeat(high - np.cumsum(high - low), high - low)]
    near = np.flatnonzero((np.abs(first["y"][b] - last["y"][a]) < _LANE) & (ends[a] != starts[b]))
    a, b = a[near], b[near]

    speed = (last["v"][a] + first["v"][b]).astype(float) / 2
    distance = first["s"][b].astype(float) - last["s"][a]
    ds = distance - speed * (came[b] - left[a])
    timely = np.flatnonzero(np.abs(ds / speed + late) <= within)
    a, b, speed, ds = a[timely], b[timely], speed[timely], ds[timely]

    dy, seconds = first["y"][b].astype(float) - last["y"][a], np.abs(distance[timely]) / speed
    unlike = (dy / _ACROSS) ** 2
    unlike += ((first["v"][b] - last["v"][a]) / (_SPEED + _SPEED_SHARE * speed + _ACCELERATION * seconds)) ** 2
    unlike += np.fmax((np.log(starting["length"][b] / ending["length"][a]) / _LENGTH_RATIO) ** 2, 0)
    return Pairs(ends[a], starts[b], ds, dy, speed, seconds, np.exp(-unlike / 2))
