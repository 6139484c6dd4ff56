"""Vehicles as rectangles on the road, frame by frame, and which of them overlap."""

import copy
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from engine.model.records import Floats, Ints


class Outline(NamedTuple):
    """One vehicle's centre in consecutive frames, and its size."""

    first_frame: int
    x: Floats
    y: Floats
    length: float
    width: float
    direction: int = 1


class Boxes(NamedTuple):
    """One frame's rectangles."""

    vehicle: Ints
    low: Floats
    high: Floats
    """Opposite corners, of shape (2, vehicles)."""


class Overlaps(NamedTuple):
    first: Ints
    second: Ints
    iou: Floats


class Footprints:
    """All outlines of one file. A vehicle's number is its place in the list."""

    def __init__(self, outlines: list[Outline]) -> None:
        self._counts = np.array([len(outline.x) for outline in outlines], np.int64)
        self._first = np.array([outline.first_frame for outline in outlines], np.int64)
        self._offset = self._counts.cumsum() - self._counts - self._first
        self.half_size = np.array([(outline.length, outline.width) for outline in outlines]).reshape(-1, 2).T / 2
        self._direction = np.array([outline.direction for outline in outlines])
        self.centre_shift = np.zeros_like(self.half_size)
        self._centre = np.empty((2, self._counts.sum()))
        if outlines:
            np.concatenate([outline.x for outline in outlines], out=self._centre[0])
            np.concatenate([outline.y for outline in outlines], out=self._centre[1])

    def __len__(self) -> int:
        return len(self._counts)

    def frames(self) -> Ints:
        """The frames that have any vehicle, in order."""
        order = np.argsort(self._first)
        end = np.maximum.accumulate((self._first + self._counts)[order])
        start = np.maximum(self._first[order], np.append(np.iinfo(np.int64).min, end[:-1]))
        return _ranges(start, end - start)

    def frames_with(self, others: "Footprints") -> Ints:
        """The frames that have a vehicle in either set, between the first and the last frame of this one."""
        ours, theirs = self.frames(), others.frames()
        return np.union1d(ours, theirs[(theirs >= ours[0]) & (theirs <= ours[-1])]) if len(ours) else ours

    def around_rears(self, length: float, width: float) -> "Footprints":
        """Boxes of one size, centred on the rear bumpers. Two overlap where the bumpers are within that size."""
        boxes = copy.copy(self)
        boxes.centre_shift = np.stack([-self._direction * self.half_size[0], np.zeros(len(self))])
        boxes.half_size = np.repeat([[length / 2], [width / 2]], len(self), axis=1)
        return boxes

    def play(self, frames: Ints) -> Iterator[Boxes]:
        """The boxes in each of `frames`, which rise."""
        end = self._first + self._counts
        for chunk in np.split(frames, range(256, len(frames), 256)) if len(frames) else ():
            near = np.flatnonzero((self._first <= chunk[-1]) & (end > chunk[0]))
            for frame in chunk:
                vehicle = near[(self._first[near] <= frame) & (end[near] > frame)]
                centre = self._centre[:, self._offset[vehicle] + frame] + self.centre_shift[:, vehicle]
                yield Boxes(vehicle, centre - self.half_size[:, vehicle], centre + self.half_size[:, vehicle])


def overlaps_within(boxes: Boxes) -> Overlaps:
    """Every pair that overlaps, once. A sweep along the road finds them without trying all pairs."""
    order = np.argsort(boxes.low[0])
    after = np.arange(1, len(order) + 1)
    counts = np.maximum(np.searchsorted(boxes.low[0, order], boxes.high[0, order]) - after, 0)
    first, second = np.repeat(order, counts), order[_ranges(after, counts)]
    (_, y_low), (_, y_high) = boxes.low, boxes.high
    abreast = (y_low[first] < y_high[second]) & (y_low[second] < y_high[first])
    first, second = first[abreast], second[abreast]
    sides = np.minimum(boxes.high[:, first], boxes.high[:, second]) - np.maximum(
        boxes.low[:, first], boxes.low[:, second]
    )
    shared, area = sides.prod(axis=0), (boxes.high - boxes.low).prod(axis=0)
    return Overlaps(boxes.vehicle[first], boxes.vehicle[second], shared / (area[first] + area[second] - shared))


def overlaps_between(truth: Boxes, result: Boxes) -> Overlaps:
    """The pairs of a true vehicle (`first`) and one of the result (`second`) that overlap."""
    both = Boxes(
        np.concatenate([truth.vehicle, ~result.vehicle]),
        np.concatenate([truth.low, result.low], axis=1),
        np.concatenate([truth.high, result.high], axis=1),
    )
    one, other, iou = overlaps_within(both)
    across = (one < 0) != (other < 0)
    return Overlaps(np.maximum(one, other)[across], ~np.minimum(one, other)[across], iou[across])


def _ranges(start: Ints, counts: Ints) -> Ints:
    """All of range(start, start + count), one after another."""
    ranges: Ints = np.repeat(start - counts.cumsum() + counts, counts) + np.arange(counts.sum())
    return ranges
