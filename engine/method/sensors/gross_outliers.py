"""Finds isolated wild samples: a stamp an hour off, a position of -9999.

A fragment's samples fall into runs, between which lies a step that no vehicle makes. Only a brief run is a gross
outlier. A track that jumps and stays there, or an id that comes back after a pause, has long runs on both sides, and is
left whole to be split.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from engine.method.sensors.late_frames import BURST
from engine.model.records import Floats, extremes
from engine.model.text import span_text

_WILD = np.array([45.0, 15.0])
"""Feet along and across the road. A tracker's ordinary outliers are smaller, and are left to the rectifier."""
_TAME_STEP = (30.0, 12.0, 2.0)
"""In x, y and time. A fragment with no larger step is not searched."""
_ACCELERATION = np.array([20.0, 6.0])
"""The most, in ft/s² along and across, that is allowed for between two samples."""
_FASTEST = 300.0
_LONG_PAUSE = 30.0
"""Seconds. One sample is too little to show that a vehicle was there so long, even if it is in the right place."""
_FEW, _BRIEF = 3, 1.0
"""A outlying run is one sample, or has at most this many and lasts at most these seconds."""
_ABSURD = np.array([500.0, 100.0])
"""Feet. A run of any length that repeats one number this far off is a program's mark for no value."""
_MOST = 0.4
"""The share of a fragment that can be gross outliers. With more, there is no telling which samples are right."""


def is_tame(t: Floats, x: Floats, y: Floats) -> bool:
    """A quick look: true only if the samples are in order, and have no NaN, gross outlier or burst of late frames."""
    if len(t) < 2:
        return False
    along, across, longest = _TAME_STEP
    mean_interval = (t.item(-1) - t.item(0)) / (len(t) - 1)
    for values, low, high in ((t, max(BURST * mean_interval, 0.0), longest), (x, -along, along), (y, -across, across)):
        least, most = extremes(values[1:] - values[:-1])
        if not low < least <= most < high:
            return False
    return True


def find_gross_outliers(t: Floats, x: Floats, y: Floats) -> list[tuple[range, str]]:
    """The outlying runs among finite samples in rising time, each with what is wrong with it."""
    if len(t) < 3 or is_tame(t, x, y):
        return []
    outliers = sorted(_Search(t, np.column_stack([x, y])).outliers(), key=lambda outlier: outlier[0].start)
    return outliers if sum(len(run) for run, _ in outliers) <= _MOST * len(t) else []


class _Search:
    def __init__(self, t: Floats, places: Floats) -> None:
        self._t, self._places = t, places
        pauses = np.diff(t)
        self._step = float(np.sort(pauses)[(len(pauses) - 1) // 2])
        rates = np.diff(places, axis=0) / np.maximum(pauses, 1e-9)[:, None]
        possible = (np.abs(rates) < _FASTEST).all(axis=1) & (pauses < 10 * self._step)
        rates[~possible] = np.median(rates[possible], axis=0) if possible.any() else 0
        windows = np.lib.stride_tricks.sliding_window_view(np.pad(rates, ((4, 5), (0, 0)), "symmetric"), 9, axis=0)
        self._velocities = np.sort(windows)[..., 4]

    def outliers(self) -> Iterator[tuple[range, str]]:
        rows = np.arange(len(self._t))
        edges = [0, *rows[1:][~self._fits(rows[:-1], rows[1:])].tolist(), len(rows)]
        if len(edges) == 2 or len(edges) > _MOST * 2 * len(rows) + 2:
            return
        runs = list(map(range, edges, edges[1:]))
        suspect = [self._is_brief(run) or self._is_frozen(run) for run in runs]
        if all(suspect):
            suspect[max(range(len(runs)), key=lambda n: len(runs[n]))] = False
        # Outwards from the first valid run, each suspect one is held against the nearest that was kept.
        first = suspect.index(False)
        for order, near, far in ((range(first + 1, len(runs)), 0, -1), (range(first - 1, -1, -1), -1, 0)):
            kept, valid = runs[first][far], (runs[n][near] for n in order if not suspect[n])
            next_valid = next(valid, None)
            for n in order:
                run = runs[n]
                if not suspect[n]:
                    next_valid = next(valid, None)
                elif not (self._fits(kept, run[near]) or self._leads_to(kept, run, next_valid)):
                    yield run, self._fault(kept, run[near])
                    continue
                kept = run[far]

    def _fits(self, a: Any, b: Any) -> Any:
        """Whether one vehicle can have given both samples."""
        misses, allowed = self._misses(a, b)
        return (misses < allowed).all(axis=-1) & (np.abs(self._t[b] - self._t[a]) < max(_LONG_PAUSE, 10 * self._step))

    def _misses(self, a: Any, b: Any) -> tuple[Floats, Floats]:
        """How far sample `b` is from where `a` was heading, and how far it may be."""
        took = np.asarray(self._t[b] - self._t[a])[..., None]
        expected = self._velocities[a] * took
        change = _ACCELERATION / 2 * np.abs(took) * np.minimum(np.abs(took), max(self._step, 1.0))
        return np.abs(self._places[b] - self._places[a] - expected), _WILD + change + 0.3 * np.abs(expected)

    def _is_brief(self, run: range) -> bool:
        return len(run) <= _FEW and self._t[run[-1]] - self._t[run[0]] <= _BRIEF

    def _is_frozen(self, run: range) -> bool:
        own = self._places[run.start : run.stop]
        beside = self._places[[row for row in (run.start - 1, run.stop) if 0 <= row < len(self._t)]]
        frozen = (own == own[0]).all(axis=0) & (np.abs(beside - own[0]) > _ABSURD).all(axis=0)
        return len(run) <= _MOST * len(self._t) and bool(frozen.any())

    def _leads_to(self, kept: int, run: range, later: int | None) -> bool:
        """Whether the run belongs with the next valid one, or is the way there of a track that changes vehicle."""
        if later is None:
            return False
        if self._fits(kept, later):
            return False
        ends = self._places[[kept, later]]
        between = (np.abs(self._places[run[0]] - ends.mean(axis=0)) < np.ptp(ends, axis=0) / 2 + _WILD).all()
        close = np.abs(self._t[[kept, later]] - self._t[run[0]]).min() < _LONG_PAUSE
        return bool(between and close)

    def _fault(self, kept: int, outlier: int) -> str:
        time, pause = self._t[outlier], abs(self._t[outlier] - self._t[kept])
        if pause > max(_TAME_STEP[2], 10 * self._step):
            return f"its time, {time:.13g}, is {span_text(pause)} from the other samples"
        misses, allowed = self._misses(kept, outlier)
        axis = int((misses / allowed).argmax())
        value = self._places[outlier, axis]
        return f"{'xy'[axis]} is {value:.7g} at time {time:.13g}, {misses[axis]:,.0f} ft off the vehicle's path"
