"""Measures clock offsets and camera edges from one epoch's evidence. Nothing is carried over from other epochs."""

import math
from collections.abc import Sequence

import msgspec
import numpy as np

from engine.method.sensors.calibration.crossings import Crossing, crowded_edge, find_crossings
from engine.method.sensors.calibration.edges import Edge, find_edges, meet
from engine.method.sensors.calibration.evidence import EDGE_MARGIN, EPOCH, OPEN_S, Sightings
from engine.method.sensors.calibration.hand_offs import HandOff, first_stamps, measure_hand_off
from engine.method.sensors.calibration.headings import find_headings
from engine.method.sensors.calibration.levels import clocks_from
from engine.method.sensors.calibration.picture_edges import PictureEdge, find_picture_edges
from engine.model.records import Ints, Records

_ROUNDED_FT = 10
_SAME_JUMP_S = 10.0
"""Seconds within which the clock jumps at a node's two ends are the same jump."""
_AGREE_S = 0.12
"""Seconds. Traffic in one direction cannot show a smaller offset between two clocks."""
_LEAST_HINT = 9.0
"""Feet. Well-calibrated cameras seldom disagree by more."""


class NodeView(msgspec.Struct, frozen=True, array_like=True):
    """What one node reported."""

    from_ft: float
    to_ft: float
    fragments: int
    newest: float
    """How many of its fragments end in the epoch itself, and its last timestamp up to the epoch's end."""


class Measurement(msgspec.Struct, frozen=True):
    hand_offs: list[HandOff] = []
    edges: list[Edge] = []
    headings: bytes = b""
    nodes: dict[str, NodeView] = {}
    """Empty with `calibrate=off`. Fragments that name no node are under the empty name."""
    newest: float | None = None
    """The last stamp in the epoch."""
    corrected: bool = False
    """Whether the newest fragment came with `calibrate=on`."""
    picture_edges: list[PictureEdge] = []


def measure(epoch: int, evidence: Sequence[bytes]) -> Measurement:
    """`evidence` is that of all the epoch's `sources_of`, in any order."""
    ahead = Sightings.of(epoch, evidence)
    seen = ahead.settled(epoch)
    rows, headings = seen.rows, find_headings(seen.rows)
    if not len(rows) or not rows["measured"][0]:
        return Measurement(headings=headings)
    crossings = find_crossings(seen)
    end = (epoch + 1) * EPOCH
    found = (measure_hand_off(rows, nodes, crossings[nodes], end) for nodes in sorted(crossings))
    later = find_crossings(ahead) if len(ahead.rows) > len(rows) else crossings
    hand_offs = [_from_change_point(end, ahead.rows, one, later.get(one.nodes, [])) for one in found if one]
    hand_offs = [_after_jump(end, ahead.rows, one, later.get(one.nodes, []), hand_offs) for one in hand_offs]
    edges = find_edges(seen, clocks_from(hand_offs), hand_offs)
    if (hinted := [_with_hint(end, rows, one, crossings[one.nodes], edges) for one in hand_offs]) != hand_offs:
        hand_offs, edges = hinted, find_edges(seen, clocks_from(hinted), hinted)
    edges += [old for old in _edges_before_jump(seen, hand_offs) if not any(meet(old, edge) for edge in edges)]
    edges.sort(key=lambda edge: (edge.direction, edge.before + edge.after))
    newest, corrected = float(rows["end"][0]), bool(rows["corrected"][0])
    return Measurement(hand_offs, edges, headings, _views(epoch, seen), newest, corrected, find_picture_edges(rows))


def _edges_before_jump(seen: Sightings, hand_offs: list[HandOff]) -> list[Edge]:
    """Just after a clock's jump, too few vehicles have passed to show the cameras' edges, which have not moved."""
    jumped = [one for one in hand_offs if one.before_s is not None]
    if not jumped:
        return []
    replace = msgspec.structs.replace
    then = [replace(one, late_s=one.before_s, since=-math.inf) if one in jumped else one for one in hand_offs]
    earlier = seen.rows["end"] < min(one.since for one in jumped)
    return find_edges(Sightings(seen.rows[earlier], seen.node[earlier], seen.names), clocks_from(then), then)


def _after_jump(
    end: float, rows: Records, hand_off: HandOff, crossings: list[Crossing], all_of_them: list[HandOff]
) -> HandOff:
    """A clock's jump shows at both edges of its node. Once one tells when it was, the other needs fewer vehicles."""
    since = max(other.since for other in all_of_them if set(other.nodes) & set(hand_off.nodes))
    if since <= hand_off.since + _SAME_JUMP_S:
        return hand_off
    later = [one._replace(starts=one.starts[first_stamps(rows, one.starts) >= since]) for one in crossings]
    new = measure_hand_off(rows, hand_off.nodes, later, end)
    if new is None or new.late_s is None or abs(new.late_s - (hand_off.late_s or 0.0)) < 2 * _AGREE_S:
        return hand_off
    return msgspec.structs.replace(new, since=since, before_s=hand_off.late_s)


def _from_change_point(end: float, rows: Records, hand_off: HandOff, crossings: list[Crossing]) -> HandOff:
    """A jump shows only some vehicles later. So the later evidence is searched too, for one before the epoch's
    `end`."""
    stamps = first_stamps(rows, np.arange(len(rows)))

    def measured_until(time: float) -> HandOff | None:
        def newest_first(chosen: Ints) -> Ints:
            chosen = chosen[stamps[chosen] < time]
            return chosen[np.argsort(-stamps[chosen], kind="stable")]

        own = [one._replace(starts=newest_first(one.starts)) for one in crossings]
        return measure_hand_off(rows, hand_off.nodes, own, time)

    for horizon in np.arange(end + EPOCH, min(stamps.max(), end + OPEN_S) + EPOCH, EPOCH):
        later = measured_until(horizon)
        if later and hand_off.since + _SAME_JUMP_S < later.since < end + _SAME_JUMP_S:
            hand_off = later
    if hand_off.since > end - 2 * EPOCH and (earlier := measured_until(hand_off.since)):
        return msgspec.structs.replace(hand_off, before_s=earlier.late_s)
    return hand_off


def _with_hint(end: float, rows: Records, hand_off: HandOff, crossings: list[Crossing], edges: list[Edge]) -> HandOff:
    """Traffic that goes only one way can hardly tell a clock's error from a camera's at the same place.

    But a camera's fault that begins inside a node must also end. It is taken to end here if the clocks then agree.
    """
    if abs(hand_off.late_s or 0.0) < _AGREE_S or len({one.direction for one in crossings}) > 1:
        return hand_off
    best, crossing = hand_off, crossings[0]
    own = [edge for edge in edges if edge.direction == crossing.direction]
    for middle, border in zip(crossing.middles, crossing.borders, strict=True):
        reach = abs(border - middle) - 2 * EDGE_MARGIN
        step = -sum(edge.ds for edge in own if abs((edge.before + edge.after) / 2 - middle) < reach)
        other = measure_hand_off(rows, hand_off.nodes, crossings, end, step) if abs(step) >= _LEAST_HINT else None
        if other and other.late_s is not None and abs(other.late_s) < abs(best.late_s or 0.0) / 2:
            best = other
    return best


def _views(epoch: int, seen: Sightings) -> dict[str, NodeView]:
    xs = np.array([seen.rows["low"], seen.rows["high"]], float) * seen.rows["direction"]
    own = np.floor(seen.rows["end"] / EPOCH) == epoch
    order = np.argsort(seen.node, kind="stable")
    views = {}
    for name, rows in zip(seen.names, np.split(order, np.flatnonzero(np.diff(seen.node[order])) + 1), strict=True):
        places = xs[:, rows[:1000]].ravel()
        low, high = (round(side * crowded_edge(side * places) / _ROUNDED_FT) * _ROUNDED_FT for side in (1, -1))
        views[name] = NodeView(low, high, int(np.count_nonzero(own[rows])), float(seen.rows["end"][rows[0]]))
    return views
