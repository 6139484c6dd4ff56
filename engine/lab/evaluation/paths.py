"""All of a file's motion along the road as one table, with a row for each vehicle in each frame."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from engine.lab.evaluation.footprints import Outline
from engine.model.records import Bools, Floats, Ints

LANE_FT = 12.0
_SETTLED_FT = 1.5
"""A vehicle has taken a lane once it is this far inside, so that weaving on a line is no change of lane."""


class Certainty(NamedTuple):
    """What a trajectory says of itself in each frame of its outline."""

    x_sigma: Floats
    """NaN if it has none."""
    imputed: Bools


class Paths:
    """Rows are in order of `owner`, the outline's number, and then of `frame`. s is the rear's forward position."""

    def __init__(self, outlines: Sequence[Outline], certainties: Sequence[Certainty], rate: float) -> None:
        self.rate = rate
        counts = np.array([len(one.x) for one in outlines], np.int64)
        self._stop = counts.cumsum()
        self._start = self._stop - counts
        self._row_of_frame_0 = self._start - np.array([one.first_frame for one in outlines], np.int64)
        self.owner = np.repeat(np.arange(len(outlines), dtype=np.int32), counts)
        self.frame = np.arange(len(self.owner)) - self._row_of_frame_0[self.owner]
        self.direction = np.array([one.direction for one in outlines], np.int8)[self.owner]
        self._length = np.array([one.length for one in outlines])
        self.s = np.concatenate([[], *(one.direction * one.x - one.length / 2 for one in outlines)])
        self._y = np.concatenate([[], *(one.y for one in outlines)], dtype=np.float32)
        self.x_sigma = np.concatenate([[], *(one.x_sigma for one in certainties)], dtype=np.float32)
        self.imputed = np.concatenate([np.empty(0, bool), *(one.imputed for one in certainties)])

    def __len__(self) -> int:
        return len(self._start)

    @cached_property
    def speed(self) -> Floats:
        return self._derivative(self.s)

    @cached_property
    def acceleration(self) -> Floats:
        return self._derivative(self.speed)

    def _derivative(self, values: Floats) -> Floats:
        """By central differences. It is NaN in each path's first and last frame."""
        change = np.full(len(values), np.nan)
        change[1:-1] = np.where(self.owner[2:] == self.owner[:-2], (values[2:] - values[:-2]) * self.rate / 2, np.nan)
        return change

    def rows_at(self, owner: Ints, frame: Ints) -> Ints:
        """The row of each owner in each frame, or -1 if it has none there, or the owner is -1."""
        row = self._row_of_frame_0[owner] + frame
        return np.where((owner >= 0) & (self._start[owner] <= row) & (row < self._stop[owner]), row, -1)

    def around(self, row: int, seconds: float) -> slice:
        """The rows of the same path within so many seconds."""
        owner, reach = self.owner[row], round(seconds * self.rate)
        return slice(max(row - reach, self._start[owner]), min(row + reach + 1, self._stop[owner]))

    def inside(self, row: int, seconds: float) -> bool:
        """Whether its path goes on for so many seconds either way."""
        rows = self.around(row, seconds)
        return bool(rows.stop - rows.start > 2 * round(seconds * self.rate))

    def episodes(self, values: Floats, below: float) -> Iterator[int]:
        """For each run of rows with values below a limit, the row of the least. Paths begin and end with NaN."""
        for start, stop in np.flatnonzero(np.diff(values < below, prepend=False, append=False)).reshape(-1, 2):
            yield int(start + values[start:stop].argmin())

    def time_to_collision(self) -> Floats:
        """With the vehicle ahead in its lane, in seconds: 0 if they overlap, and infinite if it is not closing."""
        lane = np.floor(self._y / LANE_FT)
        order = np.lexsort((self.s, lane, self.direction, self.frame))
        behind, ahead = order[:-1], order[1:]
        queued = np.logical_and.reduce([one[behind] == one[ahead] for one in (self.frame, self.direction, lane)])
        behind, ahead = behind[queued], ahead[queued]
        gap = self.s[ahead] - self.s[behind] - self._length[self.owner[behind]]
        closing = self.speed[behind] - self.speed[ahead]
        seconds = np.full(len(self.s), np.inf)
        seconds[behind] = np.divide(gap, closing, out=np.where(gap < 0, 0, np.inf), where=(closing > 0) & (gap >= 0))
        return np.where(np.isnan(self.speed), np.nan, seconds)

    def lane_changes(self) -> Ints:
        """For each row, 1 or -1 if its vehicle takes a lane of greater or lesser y there, and otherwise 0."""
        lane, across = np.divmod(self._y, LANE_FT)
        settled = np.flatnonzero(np.abs(across - LANE_FT / 2) <= LANE_FT / 2 - _SETTLED_FT)
        changes = np.zeros(len(lane), np.int64)
        changes[settled[1:]] = np.sign(np.diff(lane[settled])) * (np.diff(self.owner[settled]) == 0)
        return changes

    def counts(self, direction: int, lines: Floats, first_frame: float, last_frame: float) -> Ints:
        """How many vehicles pass each of the rising `lines` of s between two frames, less those that back over it."""
        own = (self.direction == direction) & (self.frame >= first_frame) & (self.frame <= last_frame)
        owner, s = self.owner[own], self.s[own]
        first, last = np.sort(s[np.diff(owner, prepend=-1) != 0]), np.sort(s[np.diff(owner, append=-1) != 0])
        passed: Ints = first.searchsorted(lines) - last.searchsorted(lines)
        return passed
