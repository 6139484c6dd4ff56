"""Finds where vehicles, seen or imputed, come near each other, and where they overlap.

Two vehicles that share a lane for a while keep their order, which the best-known moments tell. That gives, frame
by frame, a least distance between the two.
"""

from typing import NamedTuple

import numpy as np

from engine.method.association.gaps.imputing import Gaps
from engine.method.association.traffic.index import Traffic, along_the_road, index_traffic, points_near, ranges
from engine.method.tracklets.packing import FRAME, SUMMARY
from engine.model.parameters import VEHICLE
from engine.model.records import Floats, Ints, Records
from engine.runtime.kernels import kernel, subroutine

_SIDE = 1.0
"""Feet between the flanks of two vehicles within which they share a lane."""
_SIGHT = 90.0
"""Feet from an imputed node within which another vehicle can matter to it: more than the longest truck."""
_MOST_CONSTRAINTS = 256
"""For one node. Only damaged input has more."""
_CLEAR_ORDER = 15.0
"""Feet of distance beyond which the order of two vehicles gets no clearer."""

CONSTRAINT = np.dtype(
    [
        *((name, np.int32) for name in ("gap", "node", "other_gap", "other_node", "other_tracklet", "side")),
        *((name, np.float64) for name in ("ahead", "distance")),
    ]
)
"""An imputed node and another vehicle in its lane, `ahead` of it by so many feet before any move.

That vehicle belongs on `side` (1 ahead, -1 behind), with `distance` between the two rears. If it is seen, `other_gap`
and `other_node` are -1.
"""


class _Found(NamedTuple):
    rows: Records
    begin: Ints
    stop: Ints
    """Gap g has rows[begin[g]:stop[g]], in the order of its nodes."""


class Bodies(NamedTuple):
    """For each tracklet: its chain, and that chain's size. A chain that is left out has the length 0."""

    chain: Ints
    length: Floats
    width: Floats


def index_gaps(seen: Traffic, gaps: Gaps) -> Traffic:
    """The gaps' paths, indexed as if they were tracklets."""
    summaries = np.zeros(len(gaps.before), SUMMARY)
    summaries["origin"] = seen.summaries["end"]["s"][gaps.before]
    summaries["first_frame"], summaries["frames"] = gaps.first_frame, np.diff(gaps.offset)
    since = seen.first_frame * FRAME
    span = since, since + (seen.frames - 1) * FRAME
    return index_traffic(summaries, gaps.nodes, gaps.offset, span, (seen.upstream, seen.downstream))


def find_spacing_constraints(seen: Traffic, gaps: Gaps, bodies: Bodies) -> Records:
    """Every moment at which an imputed node shares its lane with a near vehicle, in the order of the nodes."""
    unseen, count, room = index_gaps(seen, gaps), len(gaps.before), 2 * len(gaps.nodes) + _MOST_CONSTRAINTS
    which = np.flatnonzero(bodies.length[gaps.before] > 0)
    which = which[along_the_road(seen.summaries, gaps.before[which])]
    while True:
        found = _Found(np.empty(room, CONSTRAINT), np.zeros(count, np.int64), np.zeros(count, np.int64))
        if _fill_constraints(seen, unseen, gaps, bodies, which, found, np.zeros(len(bodies.chain))):
            return found.rows.take(ranges(found.begin, found.stop - found.begin))
        room *= 4


@kernel
def _fill_constraints(
    seen: Traffic, unseen: Traffic, gaps: Gaps, bodies: Bodies, which: Ints, found: _Found, vote: Floats
) -> bool:
    """Returns whether `found` had room for all."""
    count = 0
    for g in which:
        me, found.begin[g] = gaps.before[g], count
        origin = seen.summaries[me]["end"]["s"]
        for node in range(gaps.offset[g], gaps.offset[g + 1]):
            if gaps.freedom[node] == 0:
                break
            frame, room = gaps.first_frame[g] + node - gaps.offset[g], count + _MOST_CONSTRAINTS
            if room > len(found.rows):
                return False
            s, y = origin + gaps.nodes[node]["s"], gaps.nodes[node]["y"]
            for imputed in range(2):
                traffic = unseen if imputed else seen
                low, high = points_near(traffic, frame, s - _SIGHT, s + _SIGHT)
                for k in range(low, high):
                    point = traffic.points[k]
                    tracklet = point["tracklet"]
                    if abs(point["y"] - y) > VEHICLE.widest + _SIDE:
                        continue
                    other = gaps.before[tracklet] if imputed else tracklet
                    beside = abs(point["y"] - y) > (bodies.width[me] + bodies.width[other]) / 2 + _SIDE
                    if beside or bodies.chain[other] == bodies.chain[me] or not bodies.length[other] or count == room:
                        continue
                    constraint, count = found.rows[count], count + 1
                    constraint["gap"], constraint["node"], constraint["other_tracklet"] = g, node, other
                    constraint["ahead"], constraint["other_gap"], constraint["other_node"] = point["s"] - s, -1, -1
                    if imputed:
                        constraint["other_gap"] = tracklet
                        constraint["other_node"] = gaps.offset[tracklet] + frame - gaps.first_frame[tracklet]
        found.stop[g] = count
        _take_sides(found.rows[found.begin[g] : count], gaps, bodies, vote)
    return True


@subroutine
def _take_sides(constraints: Records, gaps: Gaps, bodies: Bodies, vote: Floats) -> None:
    """Decide, for the spacing constraints of one gap, whether each other chain is ahead or behind. `vote` is scratch,
    all 0."""
    for constraint in constraints:
        variance = 1 + gaps.freedom[constraint["node"]]
        if constraint["other_node"] >= 0:
            variance += gaps.freedom[constraint["other_node"]]
        vote[bodies.chain[constraint["other_tracklet"]]] += (
            min(max(constraint["ahead"], -_CLEAR_ORDER), _CLEAR_ORDER) / variance**2
        )
    for constraint in constraints:
        ahead = vote[bodies.chain[constraint["other_tracklet"]]] > 0
        constraint["side"] = 1 if ahead else -1
        constraint["distance"] = bodies.length[
            gaps.before[constraint["gap"]] if ahead else constraint["other_tracklet"]
        ]
    for constraint in constraints:
        vote[bodies.chain[constraint["other_tracklet"]]] = 0.0
