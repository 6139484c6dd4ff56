"""When and where one direction's traffic was observed, as told by where its tracks begin and end."""

import numpy as np

from engine.model.records import Floats

_FEW_BROKEN = 4
_MOMENT = 1.0
"""Seconds. A track that begins or ends this near the start or the end of the recording was cut by it."""
_END_ZONE = 300.0
"""Feet from an end of the road, within which a track that stops has left the view and not been lost."""
_SHORTEST_PAUSE = 5.0
"""Seconds of empty road, below which the recording is not taken to have stopped."""


class Coverage:
    """`tracks` has a row for each: its first and last time, and its first and last x."""

    def __init__(self, tracks: Floats, direction: int) -> None:
        t0, t1, x0, x1 = tracks[np.argsort(tracks[:, 0])].T
        x0, x1 = direction * x0, direction * x1
        entrance, exit_ = np.quantile(x0, 0.05), np.quantile(x1, 0.95)
        zone = min(_END_ZONE, (exit_ - entrance) / 4)
        appears, vanishes = x0 > entrance + zone, x1 < exit_ - zone
        reached = np.maximum.accumulate(t1)
        # An empty road is a pause in the recording if vehicles vanish together before it, or appear together after it.
        self._pauses = [
            (reached[n], t0[n + 1])
            for n in np.flatnonzero(t0[1:] - reached[:-1] > _SHORTEST_PAUSE)
            if np.count_nonzero(vanishes & (np.abs(t1 - reached[n]) < _MOMENT)) > 1
            or np.count_nonzero(appears & (np.abs(t0 - t0[n + 1]) < _MOMENT)) > 1
        ]
        starts = np.array([t0[0], *(end for _, end in self._pauses)])
        stops = np.array([*(start for start, _ in self._pauses), reached[-1]])
        began = t0 > starts[starts.searchsorted(t0, "right") - 1] + _MOMENT
        ended = t1 < stops[stops.searchsorted(t1)] - _MOMENT
        self.tracks = len(t0)
        self.broken = int(np.count_nonzero((began & appears) | (ended & vanishes)))
        """How many begin or end in mid-road."""
        entries, exits = direction * x0[began & ~appears], direction * x1[ended & ~vanishes]
        self._lows, self._highs = (entries, exits)[::direction]

    @property
    def is_of_fragments(self) -> bool:
        return self.broken > max(_FEW_BROKEN, self.tracks / 2)

    def along(self, edges: Floats, low: float, high: float) -> Floats:
        """The share of each stretch in which the average vehicle is in view. None is outside `low` and `high`."""

        def feet_before(ends: Floats, default: float) -> Floats:
            places = np.quantile(ends, np.linspace(0.01, 0.99, 50)) if len(ends) else np.array([default])
            feet: Floats = np.diff(sum(np.minimum(edges, place) for place in places.clip(low, high))) / len(places)
            return feet

        shares: Floats = (feet_before(self._highs, high) - feet_before(self._lows, low)).clip(0) / np.diff(edges)
        return shares

    def paused(self, edges: Floats) -> Floats:
        """The seconds of each interval in which the recording had stopped."""
        return sum((np.diff(edges.clip(*pause)) for pause in self._pauses), np.zeros(len(edges) - 1))
