"""Keeps thinned vehicle paths in a temporary file, so that input of any size is read once and then queried by time."""

import math
from array import array
from collections.abc import Iterable, Iterator
from typing import IO, NamedTuple

import numpy as np

from engine.analysis.coverage import Coverage
from engine.model.errors import InputError
from engine.model.records import Bools, Floats, Ints
from engine.protocol.pictures import Box, Lane
from engine.views.diagrams.lane_finding import find_lanes
from engine.views.following.driven import Driven

STEP_S = 0.4
"""Seconds between the samples that are kept. A vehicle deviates at most 0.2 ft from the straight line between them."""
_POINT = np.dtype([("t", "f8"), ("x", "f8"), ("y", "f4"), ("length", "f4"), ("goes_on", "?")])
_CHUNK = 50_000
_SAMPLE = 100_000
"""This many points are enough to find the lanes and the top speed."""
_QUIET_S = 3600.0
"""A road that is empty for longer is taken as not recorded."""


class Steps(NamedTuple):
    """Straight steps from one kept sample to the next."""

    t0: Floats
    t1: Floats
    x0: Floats
    x1: Floats
    y: Floats
    length: Floats

    def where(self, chosen: Bools | Ints) -> "Steps":
        return Steps(*(column[chosen] for column in self))

    def within(self, box: Box) -> "Steps":
        """The steps that may cross the box."""
        along = (np.maximum(self.x0, self.x1) >= box.x0) & (np.minimum(self.x0, self.x1) < box.x1)
        return self.where(along & (self.t1 > box.t0) & (self.t0 < box.t1))

    def lane_numbers(self, lanes: list[Lane]) -> Ints:
        """For each step, the index of the nearest lane."""
        middles = np.array([(lane.y0 + lane.y1) / 2 for lane in lanes])
        numbers: Ints = np.abs(self.y[:, None] - middles).argmin(axis=1)
        return numbers


class _Chunk(NamedTuple):
    """Whole paths of one direction, in the file."""

    offset: int
    size: int
    first_time: float
    last_time: float


class Spool:
    """Takes the paths into `file`, which must stay open while they are used."""

    def __init__(self, paths: Iterable[Driven], file: IO[bytes]) -> None:
        self._file = file
        self._chunks: dict[int, list[_Chunk]] = {-1: [], 1: []}
        self._ends = {-1: array("d"), 1: array("d")}
        self.finished = True
        """Whether every path is known to be a finished trajectory."""
        waiting: dict[int, list[np.ndarray]] = {-1: [], 1: []}
        points = dict.fromkeys(waiting, 0)
        for path in paths:
            waiting[direction := path.direction].append(_thinned(path))
            self._ends[direction].extend((path.t[0], path.t[-1], path.x[0], path.x[-1]))
            self.finished &= path.finished
            points[direction] += len(waiting[direction][-1])
            if points[direction] >= _CHUNK:
                self._write(direction, waiting[direction])
                waiting[direction], points[direction] = [], 0
        for direction in filter(waiting.get, waiting):
            self._write(direction, waiting[direction])

    @property
    def newest(self) -> float | None:
        return max((chunk.last_time for chunks in self._chunks.values() for chunk in chunks), default=None)

    def steps(self, direction: int, box: Box) -> Iterator[Steps]:
        """The steps that may cross the box, a chunk at a time."""
        for chunk in self._chunks[direction]:
            if chunk.last_time > box.t0 and chunk.first_time < box.t1:
                self._file.seek(chunk.offset)
                yield _steps_of(np.frombuffer(self._file.read(chunk.size), _POINT)).within(box)

    def coverage(self, direction: int, limits: Box) -> Coverage:
        """By the tracks in the time of `limits` alone, which are all that a store gives."""
        ends = np.frombuffer(self._ends[direction]).reshape(-1, 4)
        return Coverage(ends[(ends[:, 1] >= limits.t0) & (ends[:, 0] <= limits.t1)], direction)

    def traffic(self, limits: Box) -> dict[int, "SpooledTraffic"]:
        """The traffic within `limits`, for each direction that has any, westbound first."""
        both = (SpooledTraffic(self, direction, limits) for direction in self._chunks)
        return {traffic.direction: traffic for traffic in both if traffic.recordings}

    def _write(self, direction: int, paths: list[np.ndarray]) -> None:
        points = np.concatenate(paths)
        offset, size = self._file.seek(0, 2), self._file.write(points.tobytes())
        self._chunks[direction].append(_Chunk(offset, size, float(points["t"].min()), float(points["t"].max())))


class Recording(NamedTuple):
    """A stretch of time in which the road is never empty for long."""

    box: Box
    steps: int


class SpooledTraffic:
    """One direction of a spool, within limits: where and when it has traffic, its lanes and its speed."""

    def __init__(self, spool: Spool, direction: int, limits: Box) -> None:
        self._spool, self.direction, self._limits = spool, direction, limits
        self.recordings: list[Recording] = []
        self._sample, stride = np.empty((2, 0)), 1
        for steps in spool.steps(direction, limits):
            self.recordings = joined([*self.recordings, *_recordings_in(steps, limits)])
            speed = np.abs(steps.x1 - steps.x0) / (steps.t1 - steps.t0)
            self._sample = np.concatenate([self._sample, np.stack([steps.y, speed])[:, ::stride]], axis=1)
            if self._sample.shape[1] > _SAMPLE:
                self._sample, stride = self._sample[:, ::2], 2 * stride

    def steps(self, box: Box) -> Iterator[Steps]:
        return self._spool.steps(self.direction, box)

    def coverage(self) -> Coverage:
        return self._spool.coverage(self.direction, self._limits)

    def check_whole(self) -> None:
        """Raises `InputError` if its tracks are fragments, which count twice where cameras overlap."""
        if not self._spool.finished and (seen := self.coverage()).is_of_fragments:
            raise InputError(
                f"{seen.broken:,} of {seen.tracks:,} tracks begin or end in mid-road, so they are fragments, whose "
                "flow and density would be wrong; make trajectories of them first, with `stitchboard run`"
            )

    def box(self) -> Box:
        return around(recording.box for recording in self.recordings)

    def lanes(self) -> list[Lane]:
        """Numbered as in the console: the first is the nearest to y = 0."""
        return find_lanes(self._sample[0]) or [Lane(float(self._sample[0].min()), float(self._sample[0].max()))]

    def top_speed(self) -> float:
        """The speed that nearly all of the traffic stays under."""
        return float(np.quantile(self._sample[1], 0.98))


def joined(recordings: Iterable[Recording]) -> list[Recording]:
    """The recordings in order of time, merged wherever less than `_QUIET_S` lies between them."""
    found: list[Recording] = []
    for one in sorted(recordings, key=lambda recording: recording.box.t0):
        if found and one.box.t0 - found[-1].box.t1 <= _QUIET_S:
            found[-1] = Recording(around((found[-1].box, one.box)), found[-1].steps + one.steps)
        else:
            found.append(one)
    return found


def _recordings_in(steps: Steps, limits: Box) -> Iterator[Recording]:
    steps = steps.where(np.argsort(steps.t0))
    quiet = np.flatnonzero(steps.t0[1:] - np.maximum.accumulate(steps.t1)[:-1] > _QUIET_S) + 1
    for part in (steps.where(rows) for rows in np.split(np.arange(len(steps.y)), quiet) if len(rows)):
        x = np.concatenate([part.x0, part.x1])
        box = Box(float(part.t0[0]), float(part.t1.max()), float(x.min()), float(x.max()))
        yield Recording(cut_to(box, limits), len(part.y))


def _thinned(path: Driven) -> np.ndarray:
    kept = np.diff(np.floor(path.t / STEP_S + 1e-3), prepend=-math.inf) > 0
    kept[-1] = True
    points = np.empty(np.count_nonzero(kept), _POINT)
    points["t"], points["x"], points["y"], points["goes_on"] = path.t[kept], path.x[kept], path.y[kept], True
    points["length"], points["goes_on"][-1] = path.size[0], False
    return points


def around(boxes: Iterable[Box]) -> Box:
    t0, t1, x0, x1 = zip(*((box.t0, box.t1, box.x0, box.x1) for box in boxes), strict=True)
    return Box(min(t0), max(t1), min(x0), max(x1))


def cut_to(box: Box, limits: Box) -> Box:
    return Box(max(box.t0, limits.t0), min(box.t1, limits.t1), max(box.x0, limits.x0), min(box.x1, limits.x1))


def _steps_of(points: np.ndarray) -> Steps:
    first = np.flatnonzero(points["goes_on"][:-1] & (np.diff(points["t"]) > 0))
    t, x, y = points["t"], points["x"], points["y"].astype(np.float64)
    return Steps(t[first], t[first + 1], x[first], x[first + 1], (y[first] + y[first + 1]) / 2, points["length"][first])
