"""Finds the rectified vehicles that run into each other. Whether two do depends on those two alone."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from engine.model.records import RATE, Trajectory

FLAG = "overlap"
LEAST_IOU = 0.05
"""Footprints that share less of their union than this only graze each other, within the noise of their sizes."""
_STRIDE = 5
"""Footprints are compared at every fifth tick of the shared grid. Those ticks are the frames."""
FRAME_RATE = RATE // _STRIDE
_AT_ONCE = 100
"""So many frames are compared at a time, which bounds the memory."""
_FEET_BITS = 40
Singles: TypeAlias = NDArray[np.float32]


class Trace(NamedTuple):
    """One vehicle's footprint in consecutive frames."""

    vehicle: int
    first_frame: int
    x: Singles
    y: Singles
    """The corner at which both are least."""
    length: float
    width: float

    @classmethod
    def of(cls, vehicle: int, trajectory: Trajectory) -> "Trace":
        skipped = -trajectory.first_tick % _STRIDE
        x = trajectory.x[skipped::_STRIDE] - (trajectory.length if trajectory.direction < 0 else 0.0)
        y = trajectory.y[skipped::_STRIDE] - trajectory.width / 2
        first = (trajectory.first_tick + skipped) // _STRIDE
        return cls(vehicle, first, x.astype(np.float32), y.astype(np.float32), trajectory.length, trajectory.width)

    @property
    def stop_frame(self) -> int:
        return self.first_frame + len(self.x)

    def between(self, first: int, stop: int) -> "Trace":
        """The part from one frame up to another, which may be empty."""
        frames = slice(max(first - self.first_frame, 0), max(stop - self.first_frame, 0))
        return self._replace(first_frame=self.first_frame + frames.start, x=self.x[frames], y=self.y[frames])


class Collision(NamedTuple):
    """Two vehicles, and when and where they first overlap."""

    vehicle: int
    other: int
    time: float
    x: float
    y: float


def flag_overlaps(trajectories: list[Trajectory]) -> list[Trajectory]:
    """Give the flag to those that overlap another of their direction, in place. Returns the list."""
    traces: defaultdict[int, list[Trace]] = defaultdict(list)
    for number, trajectory in enumerate(trajectories):
        traces[trajectory.direction].append(Trace.of(number, trajectory))
    found = {vehicle for own in traces.values() for vehicle in colliding(own)}
    for number, trajectory in enumerate(trajectories):
        trajectory.quality_flags = with_flag(trajectory.quality_flags, number in found)
    return trajectories


def with_flag(flags: list[str], overlaps: bool) -> list[str]:
    return [FLAG] * overlaps + [flag for flag in flags if flag != FLAG]


def colliding(traces: Iterable[Trace]) -> set[int]:
    """The vehicles, all of one direction, that overlap another."""
    in_order = sorted(traces, key=lambda trace: trace.first_frame)
    return {vehicle for one in collisions(in_order) for vehicle in (one.vehicle, one.other)}


def collisions(traces: Iterable[Trace]) -> list[Collision]:
    """Each pair that overlaps, once. The traces come in order of first frame, and only those on the road are held."""
    found: dict[tuple[int, int], Collision] = {}
    for frame, present in _stretches(traces):
        for one in _collisions([trace.between(frame, frame + _AT_ONCE) for trace in present], frame):
            pair = min(one.vehicle, one.other), max(one.vehicle, one.other)
            found[pair] = min(found.get(pair, one), one, key=lambda each: each.time)
    return list(found.values())


def _stretches(traces: Iterable[Trace]) -> Iterator[tuple[int, list[Trace]]]:
    """The first frame of each stretch of `_AT_ONCE` that has two vehicles or more, and those vehicles."""
    frame = 0
    present: list[Trace] = []

    def move_on(until: float) -> Iterator[tuple[int, list[Trace]]]:
        nonlocal frame, present
        while present and frame + _AT_ONCE <= until:
            if len(present) > 1:
                yield frame, present
            frame += _AT_ONCE
            present = [trace for trace in present if trace.stop_frame > frame]

    for trace in traces:
        yield from move_on(trace.first_frame)
        if not present:
            frame = trace.first_frame
        present.append(trace)
    yield from move_on(math.inf)


def _collisions(traces: list[Trace], first_frame: int) -> Iterator[Collision]:
    """Sorts all footprints by frame and x, and compares each with those that follow it until they begin beyond it."""
    vehicles, firsts, xs, ys, lengths, widths = zip(*traces, strict=True)
    counts = np.array([len(x) for x in xs])
    owner = np.repeat(np.arange(len(traces)), counts)
    frame = (np.array(firsts) - first_frame - counts.cumsum() + counts)[owner] + np.arange(len(owner))
    x = np.concatenate(xs, dtype=np.float64)
    place = (frame << _FEET_BITS) + np.floor(x).astype(np.int64)
    order = place.argsort()
    place, owner, x, y = place[order], owner[order], x[order], np.concatenate(ys, dtype=np.float64)[order]
    length, width = np.array(lengths)[owner], np.array(widths)[owner]
    reach, place = place + length + 1, np.append(place, np.iinfo(np.int64).max)
    behind, step = np.arange(len(x)), 1
    while len(behind := behind[place[behind + step] <= reach[behind]]):
        ahead = behind + step
        across = np.minimum(y[behind] + width[behind], y[ahead] + width[ahead]) - np.maximum(y[behind], y[ahead])
        a, b, across = behind[across > 0], ahead[across > 0], across[across > 0]
        shared = across * (np.minimum(x[a] + length[a], x[b] + length[b]) - np.maximum(x[a], x[b]))
        hit = shared > LEAST_IOU * (length[a] * width[a] + length[b] * width[b] - shared)
        a, b = a[hit], b[hit]
        for k in np.unique(owner[a] * len(traces) + owner[b], return_index=True)[1]:
            time = (first_frame + int(frame[order[a[k]]])) / FRAME_RATE
            middle = float(y[b[k]] + width[b[k]] / 2)
            yield Collision(vehicles[owner[a[k]]], vehicles[owner[b[k]]], time, float(x[b[k]]), middle)
        step += 1
