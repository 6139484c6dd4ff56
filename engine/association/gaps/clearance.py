"""Keeps imputed paths out of other vehicles, seen or imputed, and finds the overlaps that remain.

Two vehicles that share a lane for a while keep their order, which the best-known moments tell. That gives, frame
by frame, a least distance between the two. The nodes are then moved until those hold, each in proportion to its
freedom, without reversing and without a sudden change of speed.
"""

from typing import NamedTuple

import numpy as np

from engine.association.gaps.imputing import Gaps
from engine.association.traffic.index import Traffic, index_traffic, points_near
from engine.model import Floats, Ints, Record, Records
from engine.preparation.packing import FRAME, HEAD
from engine.runtime.kernels import kernel, subroutine

_BUMPER = 3.5
"""Feet kept between two vehicles, where there is room."""
_NEAR = 8.0
"""Feet between two seen vehicles from which no move will bring them too close."""
_WIDEST = 9.0
"""Feet. No vehicle is wider, so none that is further across needs looking at."""
_SIDE = 1.0
"""Feet between the flanks of two vehicles within which they share a lane."""
_SIGHT = 90.0
"""Feet from an imputed node within which another vehicle can matter to it: more than the longest truck."""
_SWEEPS, _SWEEPS_A_SURVEY = 96, 12
"""How often all contacts are relaxed, which settles a queue. Only those close at the last survey are worked on."""
_MOST_CONTACTS = 256
"""For one node. Only damaged input has more."""
_CLEAR_ORDER = 15.0
"""Feet of distance beyond which the order of two vehicles gets no clearer."""
_CLOSE_ENOUGH = 0.25
"""Feet of lacking room that are not worth a move."""
_STIFFNESS = 0.5
"""Square feet added to the freedom of a pair, so that nodes next to a seen end hardly move."""
_LEEWAY, _LEEWAY_SHARE = 2.5, 0.3
"""A move may change a speed by so many ft/s, and by that share of it. Chosen by trial."""
_NUDGE_SPEED = 2.0
"""The most, in ft/s, that a move changes the speed of a seen track: about its error."""
_NUDGE_FRAMES = 10
"""At that speed, a seen track's move has died out after so many frames."""
_END_MOVE = 2.0
"""Feet by which the first and last node of a gap may move from the track beside it."""
_LONGEST_VEHICLE = 75.0
"""Feet behind a track within which the rear of one that overlaps it lies."""
_GRAZE_ALONG, _GRAZE_ACROSS = 1.5, 0.5
"""Feet of overlap that are within the noise of two smoothed tracks."""

CONTACT = np.dtype(
    [
        *((name, np.int64) for name in ("gap", "node", "other_gap", "other_node", "other_track")),
        *((name, np.float64) for name in ("ahead", "side", "distance")),
    ]
)
"""An imputed node and another vehicle in its lane, `ahead` of it by so many feet before any move.

That vehicle belongs on `side` (1 ahead, -1 behind), with `distance` between the two rears. If it is seen, `other_gap`
and `other_node` are -1.
"""


class Bodies(NamedTuple):
    """For each track: its chain, and that chain's size. A chain that is left out has the length 0."""

    chain: Ints
    length: Floats
    width: Floats
    movable: Ints
    """The gap that stands for the track itself, or -1 if it stays as it was seen."""


class Limits(NamedTuple):
    """For each gap, how its moves are tied down."""

    first: Ints
    last: Ints
    """The nodes of the movable tracks at its two ends, or -1."""
    most: Floats
    """Feet, for a gap that stands for a seen track."""


def index_gaps(seen: Traffic, gaps: Gaps) -> Traffic:
    """The gaps' paths, indexed as if they were tracks."""
    heads = np.zeros(len(gaps.before), HEAD)
    heads["origin"] = seen.heads["end"]["s"][gaps.before]
    heads["first_frame"], heads["frames"] = gaps.first_frame, np.diff(gaps.offset)
    since = seen.first_frame * FRAME
    return index_traffic(heads, gaps.nodes, since, since + (seen.frames - 1) * FRAME, (seen.upstream, seen.downstream))


@kernel
def find_contacts(seen: Traffic, unseen: Traffic, gaps: Gaps, bodies: Bodies) -> Records:
    """Every moment at which a movable node shares its lane with a near vehicle."""
    contacts, count = np.empty(4 * len(gaps.nodes) + _MOST_CONTACTS, CONTACT), 0
    vote = np.zeros(len(bodies.chain))
    for g in range(len(gaps.before)):
        me, begin = gaps.before[g], count
        seen_track, reach = gaps.after[g] == me, bodies.length[me] + _NEAR
        for node in range(gaps.offset[g], gaps.offset[g + 1]):
            if gaps.freedom[node] == 0:
                break
            if count + _MOST_CONTACTS > len(contacts):
                larger = np.empty(2 * len(contacts), CONTACT)
                for k in range(count):
                    larger[k] = contacts[k]
                contacts = larger
            frame, room = gaps.first_frame[g] + node - gaps.offset[g], count + _MOST_CONTACTS
            s, y = seen.heads[me]["end"]["s"] + gaps.nodes[node]["s"], gaps.nodes[node]["y"]
            for imputed, traffic in enumerate((seen, unseen)):
                # A gap has its contacts with seen tracks. Of two seen tracks that can move, the one behind has it.
                behind, ahead = 0.0 if seen_track and imputed else _SIGHT, reach if seen_track else _SIGHT
                low, high = points_near(traffic, frame, s - behind, s + ahead)
                for k in range(low, high):
                    point = traffic.points[k]
                    if abs(point["y"] - y) > _WIDEST + _SIDE:
                        continue
                    other = gaps.before[point["track"]] if imputed else point["track"]
                    beside = abs(point["y"] - y) > (bodies.width[me] + bodies.width[other]) / 2 + _SIDE
                    if beside or bodies.chain[other] == bodies.chain[me] or not bodies.length[other] or count == room:
                        continue
                    if not imputed and bodies.movable[other] >= 0:
                        continue
                    if seen_track and imputed and (gaps.after[point["track"]] != other or point["s"] < s):
                        continue
                    if seen_track and not _nearly_touch(bodies, me, other, point["s"] - s, point["y"] - y):
                        continue
                    contact, count = contacts[count], count + 1
                    contact["gap"], contact["node"], contact["other_track"] = g, node, other
                    contact["ahead"], contact["other_gap"], contact["other_node"] = point["s"] - s, -1, -1
                    if imputed:
                        contact["other_gap"] = point["track"]
                        contact["other_node"] = gaps.offset[point["track"]] + frame - gaps.first_frame[point["track"]]
        _take_sides(contacts[begin:count], gaps, bodies, vote)
    return contacts[:count]


@subroutine
def _nearly_touch(bodies: Bodies, me: int, other: int, ahead: float, across: float) -> bool:
    """For two seen vehicles. One that passes close beside another is left alone."""
    bumpers = ahead - bodies.length[me] if ahead > 0 else -ahead - bodies.length[other]
    return bool(bumpers < _NEAR and abs(across) < (bodies.width[me] + bodies.width[other]) / 2 - _GRAZE_ACROSS)


@subroutine
def _take_sides(contacts: Records, gaps: Gaps, bodies: Bodies, vote: Floats) -> None:
    """Decide, for the contacts of one gap, whether each other chain is ahead or behind. `vote` is scratch, all 0."""
    for contact in contacts:
        doubt = 1 + gaps.freedom[contact["node"]]
        if contact["other_node"] >= 0:
            doubt += gaps.freedom[contact["other_node"]]
        vote[bodies.chain[contact["other_track"]]] += min(max(contact["ahead"], -_CLEAR_ORDER), _CLEAR_ORDER) / doubt**2
    for contact in contacts:
        ahead = vote[bodies.chain[contact["other_track"]]] > 0
        contact["side"] = 1.0 if ahead else -1.0
        contact["distance"] = bodies.length[gaps.before[contact["gap"]] if ahead else contact["other_track"]]
    for contact in contacts:
        vote[bodies.chain[contact["other_track"]]] = 0.0


@kernel
def move_apart(contacts: Records, gaps: Gaps, limits: Limits, shift: Floats) -> Floats:
    """Change `shift`, each node's move along the road, until the contacts hold. Returns each one's overlap in feet."""
    touched = np.full((len(gaps.before), 2), -1)  # each gap's first and last node that this sweep has moved
    overlap, close, count = np.zeros(len(contacts)), np.zeros(len(contacts), np.int64), 0
    for sweep in range(_SWEEPS + 1):
        if sweep % _SWEEPS_A_SURVEY == 0:
            count = 0
            for k in range(len(contacts)):
                overlap[k] = _overlap(contacts[k], shift)
                close[count] = k
                count += overlap[k] > -2 * _BUMPER
        if sweep == _SWEEPS:
            break
        bumper = _BUMPER * min(2 - 2 * sweep / _SWEEPS, 1.0)  # if there is no room, make do with less
        for k in close[:count]:
            contact = contacts[k]
            lack = _overlap(contact, shift) + bumper
            if lack > _CLOSE_ENOUGH:
                node, other = contact["node"], contact["other_node"]
                mine, theirs = gaps.freedom[node], gaps.freedom[other] if other >= 0 else 0.0
                push = contact["side"] * lack / (mine + theirs + _STIFFNESS)
                shift[node] -= push * mine
                _touch(touched[contact["gap"]], node)
                if theirs:
                    shift[other] += push * theirs
                    _touch(touched[contact["other_gap"]], other)
        for g in range(len(touched)):
            if touched[g, 0] >= 0:
                _smooth_shift(gaps, limits, g, touched[g], shift)
                touched[g, 0] = touched[g, 1] = -1
    return overlap


@subroutine
def _touch(moved: Ints, node: int) -> None:
    moved[0], moved[1] = node if moved[0] < 0 else min(moved[0], node), max(moved[1], node)


@subroutine
def _overlap(contact: Record, shift: Floats) -> float:
    moved = (shift[contact["other_node"]] if contact["other_node"] >= 0 else 0.0) - shift[contact["node"]]
    feet: float = contact["distance"] - contact["side"] * (contact["ahead"] + moved)
    return feet


@subroutine
def _smooth_shift(gaps: Gaps, limits: Limits, g: int, moved: Ints, shift: Floats) -> None:
    """Spread a gap's moves over time, so that none reverses the vehicle or changes its speed by much."""
    begin, stop, seen = gaps.offset[g], gaps.offset[g + 1], gaps.before[g] == gaps.after[g]
    if seen:
        begin, stop = max(begin, moved[0] - _NUDGE_FRAMES), min(stop, moved[1] + _NUDGE_FRAMES + 1)
    for k in range(2 * (stop - begin - 1)):
        n = begin + k if k < stop - begin - 1 else 2 * stop - begin - 3 - k  # there and back
        stride = gaps.nodes[n + 1]["s"] - gaps.nodes[n]["s"]
        leeway = (_LEEWAY + _LEEWAY_SHARE * gaps.nodes[n]["v"]) * FRAME
        back, change = min(leeway, max(stride, 0.0)), shift[n + 1] - shift[n]
        if seen:
            back = leeway = _NUDGE_SPEED * FRAME
        excess = change - min(max(change, -back), leeway)
        share = gaps.freedom[n] / (gaps.freedom[n] + gaps.freedom[n + 1])
        shift[n] += excess * share
        shift[n + 1] -= excess * (1 - share)
    if seen:
        for n in range(begin, stop):
            shift[n] = min(max(shift[n], -limits.most[g]), limits.most[g])
        return
    for node, beside in ((begin, limits.first[g]), (stop - 1, limits.last[g])):
        if node == begin or gaps.after[g] >= 0:
            centre = shift[beside] if beside >= 0 else 0.0
            shift[node] = min(max(shift[node], centre - _END_MOVE), centre + _END_MOVE)


@kernel
def seen_overlaps(seen: Traffic, unseen: Traffic, gaps: Gaps, bodies: Bodies, tracks: Ints) -> Floats:
    """For each of `tracks`, the share of its indexed frames in which its footprint overlaps another vehicle's."""
    shares = np.zeros(len(tracks))
    for k, me in enumerate(tracks):
        head = seen.heads[me]
        frames = min(head["frames"], seen.first_frame + seen.frames - head["first_frame"])
        for n in range(0, frames, 2):
            node, hit = seen.nodes[seen.offset[me] + n], False
            s = head["origin"] + node["s"]
            for imputed, traffic in enumerate((seen, unseen)):
                low, high = points_near(traffic, head["first_frame"] + n, s - _LONGEST_VEHICLE, s + bodies.length[me])
                for p in range(low, high):
                    point = traffic.points[p]
                    other = gaps.before[point["track"]] if imputed else point["track"]
                    across = (bodies.width[me] + bodies.width[other]) / 2 - abs(point["y"] - node["y"])
                    if (
                        across < _GRAZE_ACROSS
                        or bodies.chain[other] == bodies.chain[me]
                        or (imputed and gaps.after[point["track"]] in (-1, other))
                    ):
                        continue
                    hit |= (
                        min(s + bodies.length[me], point["s"] + bodies.length[other]) - max(s, point["s"])
                        > _GRAZE_ALONG
                    )
            shares[k] += hit / ((frames + 1) // 2)
    return shares
