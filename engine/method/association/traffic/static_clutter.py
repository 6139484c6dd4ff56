"""Marks on the road, which a tracker takes for standing vehicles.

A mark stands where other vehicles drive through it. A car that is parked on the shoulder stands where none does, and
one in a queue stands only while the others do.
"""

import numpy as np

from engine.method.association.traffic.index import Traffic, frame_at, points_near, position_at
from engine.method.tracklets.packing import FRAME
from engine.model.parameters import ROAD
from engine.model.records import Bools, Ints, Records
from engine.runtime.kernels import kernel, subroutine

_STANDING_FEET, _STANDING_SPEED = 12.0, 2.5
"""A tracklet stands if it moves less than this in all, which noise can do, and on average."""
_LEAST_SECONDS = 1.0
"""A briefer tracklet does not show that it stands."""
_THROUGH_FEET = 22.0
"""A vehicle that passes a standing tracklet's place and moves this much meanwhile has driven through it."""
_BRAKING, _CREEPING, _MOST_SECONDS = 5.0, 14.0, 15.0
"""A vehicle that passes just before or after has done so too, if it is faster than `_CREEPING` ft/s and `_BRAKING` more
for each second between: no follower stops that soon, and none that stood gets away from it."""
_NEAR_FEET = 4.0
_SAME_ALONG, _SAME_ACROSS = 2.5, 1.0
"""Feet within which a standing tracklet is the same mark again."""


def stands(summaries: Records) -> Bools:
    seconds, feet = (
        summaries["end"]["t"] - summaries["start"]["t"],
        np.abs(summaries["end"]["s"] - summaries["start"]["s"]),
    )
    still: Bools = (seconds >= _LEAST_SECONDS) & (feet < np.minimum(_STANDING_FEET, _STANDING_SPEED * seconds))
    return still


def find_marks(traffic: Traffic, fresh: Bools, earlier: Records) -> Bools:
    """Which of the `fresh` tracklets are marks, given the summaries of the `earlier` ones."""
    summaries = traffic.summaries
    standing = np.flatnonzero(fresh & stands(summaries) & (summaries["edited"] == 0))
    marks = np.zeros(len(summaries), bool)
    _find_driven_through(traffic, standing, marks)
    known = np.concatenate([earlier, summaries[marks]])
    if len(known) and len(standing):
        (along, across), (known_along, known_across) = _places(summaries[standing]), _places(known)
        again = (abs(along[:, None] - known_along) < _SAME_ALONG) & (abs(across[:, None] - known_across) < _SAME_ACROSS)
        marks[standing] |= again.any(axis=1)
    return marks


def _places(summaries: Records) -> list[Records]:
    return [(summaries["start"][axis] + summaries["end"][axis]) / 2 for axis in ("s", "y")]


@kernel
def _find_driven_through(traffic: Traffic, tracklets: Ints, found: Bools) -> None:
    for k in range(len(tracklets)):
        found[tracklets[k]] = _is_driven_through(traffic, tracklets[k])


@subroutine
def _is_driven_through(traffic: Traffic, tracklet: int) -> bool:
    start, end = traffic.summaries[tracklet]["start"], traffic.summaries[tracklet]["end"]
    s, y = (start["s"] + end["s"]) / 2, (start["y"] + end["y"]) / 2
    # A tracklet that creeps may be a vehicle coming to rest, so for it only those that pass meanwhile count.
    around = _MOST_SECONDS if abs(end["s"] - start["s"]) < _NEAR_FEET else 0.0
    last = min(frame_at(end["t"] + around), traffic.first_frame + traffic.frames)
    for frame in range(max(frame_at(start["t"] - around), traffic.first_frame), last):
        low, high = points_near(traffic, frame, s - 2 * _THROUGH_FEET, s + 2 * _THROUGH_FEET)
        outside = max(start["t"] - frame * FRAME, frame * FRAME - end["t"], 0.0)
        for k in range(low, high):
            point = traffic.points[k]
            if abs(point["y"] - y) > ROAD.same_lane - 1 or abs(point["s"] - s) > point["v"] * FRAME / 2 + _NEAR_FEET:
                continue
            other = traffic.summaries[point["tracklet"]]
            if other["trust"] < 1 or point["tracklet"] == tracklet:
                continue
            if point["v"] > _CREEPING + _BRAKING * outside:
                return True
            if not outside:
                came = position_at(traffic, point["tracklet"] + 0, max(start["t"], other["start"]["t"]))[0]
                went = position_at(traffic, point["tracklet"] + 0, min(end["t"], other["end"]["t"]))[0]
                if went - came > _THROUGH_FEET + abs(end["s"] - start["s"]):
                    return True
    return False
