"""Keeps vehicles' samples in a temporary file, to be taken a vehicle at a time or a window of time at a time."""

import os
from array import array
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import IO, NamedTuple

import numpy as np

from engine.model.records import Floats, Ints
from engine.views.following.driven import Driven

_SIGMAS = "x_sigma", "y_sigma", "speed_sigma"
SAMPLE = np.dtype(
    [
        *((name, "f8") for name in ("t", "x", "y")),
        *((name, "f4") for name in ("speed", *_SIGMAS)),
        ("imputed", "?"),
        # `find_leaders` fills in the rest.
        ("lane", "i1"),
        ("leader", "i4"),
        *((name, "f4") for name in ("gap", "spacing", "closing", "longest_ttc")),
        ("passed", "?"),
    ]
)
"""`speed` is along the vehicle's direction. A sigma is 0 where the input has none."""
_WINDOW_TICKS = 250
_LANE_SAMPLE = 100_000
"""This many lateral positions are enough to find the lanes."""


class Window(NamedTuple):
    """A stretch of time of one direction."""

    direction: int
    first_tick: int

    @property
    def last_tick(self) -> int:
        return self.first_tick + _WINDOW_TICKS - 1


class Vehicles:
    """Takes the paths into `file`, which must stay open while they are used. They are numbered as they come.

    Vehicles are compared at `rate` ticks a second. With `thin`, only a path's first sample in each tick is kept.
    """

    def __init__(self, paths: Iterable[Driven], file: IO[bytes], rate: float, *, thin: bool = False) -> None:
        self._handle, self.rate = file.fileno(), rate
        self.ids: list[str] = []
        self.finished = True
        """Whether every path is known to be a finished trajectory."""
        self.first_rows = array("q", [0])
        """The row of each vehicle's first sample, and last the number of rows."""
        self._numbers: defaultdict[Window, array[int]] = defaultdict(lambda: array("q"))
        self._lateral = {-1: array("d"), 1: array("d")}
        self._strides = {-1: 1, 1: 1}
        facts = array("d")
        for path in paths:
            samples = _samples_of(path, rate if thin else None)
            self._add(path, samples)
            facts.extend((path.direction, *path.size, path.t[0], path.t[-1], path.x[0], path.x[-1]))
        table = np.array(facts).reshape(-1, 7)
        self.directions, self.lengths, self.widths = table[:, :3].T
        self.ends: Floats = table[:, 3:]
        """For each vehicle, its first and last time, and its first and last x."""

    def __len__(self) -> int:
        return len(self.ids)

    def samples(self, number: int) -> np.ndarray:
        return self.rows(self.first_rows[number], self.first_rows[number + 1])

    def rows(self, first: int, end: int) -> np.ndarray:
        """Samples by their place among those of all vehicles."""
        data = os.pread(self._handle, (end - first) * SAMPLE.itemsize, first * SAMPLE.itemsize)
        return np.frombuffer(data, SAMPLE)

    def write(self, first: int, samples: np.ndarray) -> None:
        data, offset = samples.tobytes(), first * SAMPLE.itemsize
        while data:  # A disk that is filling up takes a part, and fails at the next call.
            written = os.pwrite(self._handle, data, offset)
            data, offset = data[written:], offset + written

    def lateral_positions(self, direction: int) -> Floats:
        """An even sample of the traffic's y."""
        return np.array(self._lateral[direction])

    def windows(self) -> list[Window]:
        return sorted(self._numbers)

    def pieces(self, window: Window) -> Iterator[tuple[int, int, np.ndarray]]:
        """For each vehicle in the window: its number, a row, and from it its samples there with one more each side."""
        for number, first, end in np.array(self._numbers[window]).reshape(-1, 3).tolist():
            first, end = max(first - 1, self.first_rows[number]), min(end + 1, self.first_rows[number + 1])
            yield number, first, self.rows(first, end)

    def ticks(self, times: Floats) -> Ints:
        """The nearest."""
        return np.rint(times * self.rate).astype(np.int64)

    def _add(self, path: Driven, samples: np.ndarray) -> None:
        number, row, direction = len(self), self.first_rows[-1], path.direction
        self.write(row, samples)
        self.ids.append(path.id)
        self.finished &= path.finished
        self.first_rows.append(row + len(samples))
        windows, firsts = np.unique(self.ticks(samples["t"]) // _WINDOW_TICKS, return_index=True)
        for window, first, end in zip(windows.tolist(), firsts, [*firsts[1:], len(samples)], strict=True):
            self._numbers[Window(direction, window * _WINDOW_TICKS)].extend((number, row + first, row + end))
        stride = self._strides[direction]
        self._lateral[direction].extend(samples["y"][-row % stride :: stride].tolist())
        if len(self._lateral[direction]) > _LANE_SAMPLE:
            self._lateral[direction], self._strides[direction] = self._lateral[direction][::2], 2 * stride


def _samples_of(path: Driven, rate: float | None) -> np.ndarray:
    kept = np.flatnonzero(np.diff(np.floor(path.t * rate + 1e-3), prepend=-np.inf)) if rate else slice(None)
    speed = np.gradient(path.x, path.t - path.t[0]) * path.direction if len(path.t) > 1 else np.zeros(1)
    samples = np.zeros(len(path.t[kept]), SAMPLE)
    samples["t"], samples["x"], samples["y"], samples["speed"] = path.t[kept], path.x[kept], path.y[kept], speed[kept]
    for name in ("imputed", *_SIGMAS):
        if (series := getattr(path, name)) is not None:
            samples[name] = np.nan_to_num(series[kept])
    samples["leader"], samples["longest_ttc"] = -1, np.inf
    samples["gap"] = samples["spacing"] = samples["closing"] = np.nan
    return samples
