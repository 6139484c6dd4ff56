"""The index of the tracklets, by direction and step. It grows while fragments are prepared."""

from collections.abc import Sequence

import numpy as np

from engine.batch.spool import TRACKLET, Rows
from engine.batch.steps import Steps
from engine.method.tracklets.tracklet import LEAD_WINDOWS, window_end
from engine.model.records import Records


class Timeline:
    """The tracklets of one direction."""

    def __init__(self, direction: int, steps: Steps) -> None:
        self.direction = direction
        self.steps = steps
        self._cuts = np.array([windows.start for windows in steps.windows])
        self._rows: list[list[Rows]] = [[] for _ in steps.windows]
        self._reach = self._cuts - 1
        """For each step, the last window that sees any of the tracklets that it decides."""

    def add(self, rows: Rows) -> None:
        """Take those of these tracklets that go in this direction."""
        rows = rows[rows["direction"] == self.direction]
        steps = self._cuts.searchsorted(rows["start_window"], "right") - 1
        np.maximum.at(self._reach, steps, rows["last_window"])
        for step in np.unique(steps).tolist():
            self._rows[step].append(rows[steps == step])

    def needs_until(self, step: int) -> float:
        """`step` sees no tracklet that starts at this time or later."""
        return window_end(self.steps.windows[step][-1] + LEAD_WINDOWS)

    def starting(self, step: int) -> Rows:
        """The rows that `step` decides."""
        if len(self._rows[step]) != 1:
            self._rows[step] = [np.concatenate([np.empty(0, TRACKLET), *self._rows[step]])]
        return self._rows[step][0]

    def in_reach(self, step: int) -> Rows:
        windows = self.steps.windows[step]
        stop = self._cuts.searchsorted(windows.stop + LEAD_WINDOWS)
        reaching = np.flatnonzero(self._reach[:stop] >= windows.start).tolist()
        near = np.concatenate([np.empty(0, TRACKLET), *map(self.starting, reaching)])
        seen: Rows = near[(near["first_window"] < windows.stop) & (near["last_window"] >= windows.start)]
        return seen


def column_of(timelines: Sequence[Timeline], name: str) -> Records:
    """One field of all tracklets."""
    return np.concatenate([rows[name] for rows in _all_rows(timelines)])


def mark_taken_ids(timelines: Sequence[Timeline]) -> None:
    """Of the tracklets whose fragments have one id, the first by end and key owns it. The others get `id_taken`."""
    order = np.lexsort((column_of(timelines, "key").view("S16"), column_of(timelines, "end")))
    taken = np.ones(len(order), bool)
    taken[order[np.unique(column_of(timelines, "name")[order], return_index=True)[1]]] = False
    for rows in _all_rows(timelines):
        rows["id_taken"], taken = taken[: len(rows)], taken[len(rows) :]


def time_covered(timelines: Sequence[Timeline]) -> float:
    """The length of the union of the tracklets' spans."""
    order = np.argsort(ends := column_of(timelines, "end"))
    starts, ends = column_of(timelines, "start")[order], ends[order]
    earliest = np.minimum.accumulate(starts[::-1])[::-1]
    previous_end = np.concatenate([[-np.inf], ends])[:-1]
    return float(np.sum(ends - np.maximum(earliest, previous_end)))


def _all_rows(timelines: Sequence[Timeline]) -> list[Rows]:
    return [timeline.starting(step) for timeline in timelines for step in range(len(timeline.steps.windows))]
