"""Static clutter: a mark on the road, which a tracker takes for a standing vehicle.

Vehicles stand too: in a queue, on the shoulder, or in their lane after a crash. So clutter needs a witness, another
vehicle that is seen to drive through it while it stands.
"""

import numpy as np

from engine.method.association.traffic.index import Traffic, frame_at, points_near, position_at, ranges
from engine.method.tracklets.packing import FRAME
from engine.model.parameters import ROAD
from engine.model.records import Bools, Floats, Ints, Records
from engine.runtime.kernels import kernel, subroutine

_STANDING_FEET, _STANDING_SPEED = 12.0, 2.5
"""A tracklet stands if it moves less than this in all, which noise can do, and on average."""
_LEAST_SECONDS = 1.0
"""A briefer tracklet does not show that it stands."""
_THROUGH_FEET, _PAST_FEET = 18.0, 4.0
"""A witness moves this far while the tracklet stands, from this far behind it to as far beyond. A vehicle that runs
into it, or that stops in the same place under another id, does neither."""
_SAME_ALONG, _SAME_ACROSS = 2.5, 1.0
"""Feet within which a standing tracklet is the same clutter again."""
_ARRIVAL_SECONDS, _ARRIVAL_FEET = 1.5, 10.0
"""A tracklet that ends so soon before a standing one begins, and so near to it, has arrived there."""
_WITNESS, _SAME_PLACE, _ARRIVAL, _A_SECOND = 4.0, 3.0, 5.0, 0.1
"""Nats: for clutter, each witness and known clutter at its place; against it, an arrival and each second of standing.
So one false witness, such as a coasting track, does not delete a vehicle that was seen to stop."""
_MOST_SECONDS = 30.0
"""Standing for longer counts for no more, since a window looks for witnesses in about that much time."""
_JUST_BEYOND_FEET, _PASSING_SPEED, _BRISK_START = 100.0, 15.0, 8.0
"""Feet, ft/s and ft/s². Few vehicles pull away from a queue harder than the last."""


def stands(summaries: Records) -> Bools:
    seconds = summaries["end"]["t"] - summaries["start"]["t"]
    feet = np.abs(summaries["end"]["s"] - summaries["start"]["s"])
    still: Bools = (seconds >= _LEAST_SECONDS) & (feet < np.minimum(_STANDING_FEET, _STANDING_SPEED * seconds))
    return still


def find_clutter(traffic: Traffic, fresh: Bools, earlier: Records) -> Bools:
    """Which of the `fresh` tracklets are static clutter, given the summaries of `earlier` clutter."""
    summaries = traffic.summaries
    clutter = np.zeros(len(summaries), bool)
    standing = np.flatnonzero(fresh & stands(summaries) & (summaries["edited"] == 0))
    if not len(standing):
        return clutter
    own, witnesses = summaries[standing], np.zeros(len(standing))
    _count_witnesses(traffic, standing, witnesses)
    seconds = np.minimum(own["end"]["t"] - own["start"]["t"], _MOST_SECONDS)
    log_odds = _WITNESS * witnesses - _A_SECOND * seconds
    log_odds += _SAME_PLACE * _at_a_place_of(own, np.concatenate([earlier, own[witnesses > 0]]), witnesses > 0)
    clutter[standing] = log_odds > 0
    clutter[standing] = log_odds > _ARRIVAL * _is_arrived_at(own, summaries, clutter)
    return clutter


def seems_driven_through(summaries: Records) -> Bools:
    """Which tracklets stand while another starts just beyond them, faster than any vehicle could have got from there.

    So it is with clutter in a blind spot, where no witness is seen. That is too little to delete a tracklet, but enough
    not to let it stand in the way of links.
    """
    found, starts = np.zeros(len(summaries), bool), summaries["start"]
    fast = starts[starts["v"] > _PASSING_SPEED]
    fast = fast[np.argsort(fast["s"], kind="stable")]
    standing = np.flatnonzero(stands(summaries) & (summaries["piece"] == 0))
    along, across = _places(summaries[standing])
    lows, highs = np.searchsorted(fast["s"], [along, along + _JUST_BEYOND_FEET])
    own, near = np.repeat(np.arange(len(standing)), highs - lows), fast[ranges(lows, highs - lows)]
    meanwhile = (near["t"] > starts["t"][standing[own]]) & (near["t"] < summaries["end"]["t"][standing[own]])
    too_fast = near["v"] ** 2 > 2 * _BRISK_START * (near["s"] - along[own])
    found[standing[own[meanwhile & too_fast & (np.abs(near["y"] - across[own]) < ROAD.same_lane - 1)]]] = True
    found[standing] |= _at_a_place_of(summaries[standing], summaries[found], found[standing])
    return found


def _at_a_place_of(standing: Records, known: Records, among_known: Bools) -> Bools:
    """Whether each stands where one of the `known` does, other than itself."""
    (along, across), (known_along, known_across) = _places(standing), _places(known)
    same = (abs(along[:, None] - known_along) < _SAME_ALONG) & (abs(across[:, None] - known_across) < _SAME_ACROSS)
    found: Bools = same.sum(axis=1) > among_known
    return found


def _places(summaries: Records) -> list[Floats]:
    return [(summaries["start"][axis] + summaries["end"][axis]) / 2 for axis in ("s", "y")]


def _is_arrived_at(standing: Records, summaries: Records, clutter: Bools) -> Bools:
    """Whether each is the rest of a fragment, or begins where a tracklet that is no clutter has just ended."""
    arrived: Bools = standing["piece"] > 0
    ends = summaries["end"]
    for k in np.flatnonzero(~arrived):
        start = standing["start"][k]
        near = slice(*np.searchsorted(ends["t"], [start["t"] - _ARRIVAL_SECONDS, start["t"] + FRAME]))
        in_lane = np.abs(ends["y"][near] - start["y"]) < ROAD.same_lane
        arrived[k] = (in_lane & (np.abs(ends["s"][near] - start["s"]) < _ARRIVAL_FEET) & ~clutter[near]).any()
    return arrived


@kernel
def _count_witnesses(traffic: Traffic, tracklets: Ints, witnesses: Floats) -> None:
    for k in range(len(tracklets)):
        start, end = traffic.summaries[tracklets[k]]["start"], traffic.summaries[tracklets[k]]["end"]
        s, y, last_witness = (start["s"] + end["s"]) / 2, (start["y"] + end["y"]) / 2, -1
        first_frame = max(frame_at(start["t"]), traffic.first_frame)
        for frame in range(first_frame, min(frame_at(end["t"]) + 1, traffic.first_frame + traffic.frames)):
            low, high = points_near(traffic, frame, s - 2 * _THROUGH_FEET, s + 2 * _THROUGH_FEET)
            for n in range(low, high):
                point = traffic.points[n]
                other = point["tracklet"] + 0  # as a 64-bit integer, like all tracklet numbers
                on_it = abs(point["y"] - y) < ROAD.same_lane - 1 and abs(point["s"] - s) < point["v"] * FRAME / 2 + 1
                if on_it and other != last_witness and _drives_through(traffic, other, (start["t"], end["t"]), s):
                    witnesses[k], last_witness = witnesses[k] + 1, other


@subroutine
def _drives_through(traffic: Traffic, tracklet: int, between: tuple[float, float], s: float) -> bool:
    summary = traffic.summaries[tracklet]
    came = position_at(traffic, tracklet, max(between[0], summary["start"]["t"]))[0]
    went = position_at(traffic, tracklet, min(between[1], summary["end"]["t"]))[0]
    return bool(came < s - _PAST_FEET and went > s + _PAST_FEET and went - came > _THROUGH_FEET)
