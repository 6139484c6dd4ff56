"""The corrections in force during one epoch, and what they mean for each of its fragments."""

import math
from typing import NamedTuple

from msgspec.structs import replace

from engine.method.sensors.calibration.adjustment import Adjustment, Border
from engine.method.sensors.calibration.edges import Edge, meet
from engine.method.sensors.calibration.evidence import EDGE_MARGIN, fields_of, node_of
from engine.method.sensors.calibration.hand_offs import HandOff
from engine.method.sensors.calibration.headings import heading_at
from engine.method.sensors.calibration.levels import Level, clocks_from, levels_from
from engine.method.sensors.calibration.measurement import Measurement
from engine.method.sensors.calibration.picture_edges import clear_until

_SAME_S, _SAME_ERRORS = 0.03, 2.5
"""A clock offset counts as unchanged if it moved by less than this many seconds, or this many standard errors."""
_SAME_PLACE, _SAME_DS, _SAME_DY = 25.0, 2.0, 0.7
"""Feet. An edge counts as unchanged if its position, and its jump along and across the road, moved by less."""
_NEARBY_FT = 400.0
"""Two nodes whose views lie this near hand vehicles to each other."""
_NONE = Adjustment()


class StrayNode(NamedTuple):
    """A node whose clock is so far off that its fragments lie in other epochs than its neighbours'."""

    name: str
    from_ft: float
    to_ft: float


class Carriageway(NamedTuple):
    """One direction of the road."""

    direction: int
    start: float
    stop: float
    """The forward positions (s) at which the road begins and ends."""
    edges: list[Edge]
    levels: list[Level]
    """The position error before the first edge, and after each edge."""


class Calibration:
    """The clock and camera corrections for one epoch.

    The previous epoch's values are kept unless this epoch's measurement differs significantly. The corrections are
    therefore known when the epoch begins, and a live engine prepares a fragment again only if something has moved.
    """

    def __init__(
        self, earlier: Measurement | None, own: Measurement | None, strays: tuple[StrayNode, ...] = ()
    ) -> None:
        """Either measurement is None for an epoch that has not been measured, or holds no fragment."""
        self.measured = own = own or earlier or Measurement()
        before = {one.nodes: one for one in earlier.hand_offs} if earlier else {}
        changed = {one.nodes: one for one in own.hand_offs if not _same_hand_off(before.get(one.nodes), one)}
        self.hand_offs = [one for _, one in sorted((before | changed).items())] if own.nodes else []
        self.clocks = clocks_from(self.hand_offs)
        jumped = changed | {one.nodes: one for one in own.hand_offs if one.before_s is not None}
        self._jump = min((one.since for one in jumped.values() if one.since > -math.inf), default=-math.inf)
        until_then = changed | before
        until_then |= {
            nodes: replace(one, late_s=one.before_s) for nodes, one in jumped.items() if one.before_s is not None
        }
        self._clocks_before = clocks_from([one for _, one in sorted(until_then.items())]) if jumped else self.clocks

        known = earlier.edges if earlier else []
        edges = [next((old for old in known if _same_edge(old, edge)), edge) for edge in own.edges]
        # A clear edge that one measurement misses would leave a fault without its end, so it counts for an epoch more.
        edges += [old for old in known if own.nodes and old.clear and not any(meet(old, edge) for edge in edges)]
        edges.sort(key=lambda edge: edge.before + edge.after)
        xs = [x for view in own.nodes.values() for x in (view.from_ft, view.to_ft)] or [0.0]
        self.carriageways: list[Carriageway] = []
        for direction in (-1, 1):
            along = [edge for edge in edges if edge.direction == direction]
            start, stop = sorted((min(xs) * direction, max(xs) * direction))
            self.carriageways.append(Carriageway(direction, start, stop, along, levels_from(along, start, stop)))
        self._borders = {way.direction: _borders(way) for way in self.carriageways}
        self._unmatched = [one.nodes for one in self.hand_offs if one.late_s is None]
        self._unmatched += [
            (stray.name, node)
            for stray in strays
            for node, view in own.nodes.items()
            if stray.name not in self.clocks
            and max(view.from_ft - stray.to_ft, stray.from_ft - view.to_ft) <= _NEARBY_FT
        ]
        shifted = any(any(level) for way in self.carriageways for level in way.levels)
        self._corrects = bool(shifted or self._unmatched or any((*self.clocks.values(), *self._clocks_before.values())))

    @property
    def empty(self) -> bool:
        """Whether it leaves every fragment as it is."""
        return not (self._corrects or self.measured.headings or self.measured.picture_edges)

    @property
    def largest_shift(self) -> float:
        """The most seconds by which it moves a fragment, either way."""
        return max(map(abs, (*self.clocks.values(), *self._clocks_before.values())), default=0.0)

    @property
    def corrections(self) -> object:
        """A value to compare: calibrations that are equal in it give every fragment the same adjustment."""
        jump = (self._jump, self._clocks_before) if self._clocks_before != self.clocks else None
        errors = self._corrects and (self.clocks, jump, self._borders, self._unmatched)
        return self.measured.headings, self.measured.picture_edges, errors

    def adjustment(self, evidence: bytes) -> Adjustment:
        """The adjustment for the fragment that has this evidence, which must end in this epoch."""
        if self.empty:
            return _NONE
        _, end, duration, low, high, _, *hooks, direction, standing, _, corrected, first, last, _ = fields_of(evidence)
        turned = 0
        if standing and self.measured.headings:
            heading = heading_at(self.measured.headings, direction * (low + high) / 2, (first[3] + last[3]) / 2)
            if heading == -direction:
                turned, direction, low, high = heading, heading, -high, -low
        if not corrected:
            return Adjustment(direction=turned)
        begins = clear_until(self.measured.picture_edges, direction, -1, hooks[0], low)
        ends = clear_until(self.measured.picture_edges, direction, 1, hooks[1], high)
        if not self._corrects:
            return Adjustment(direction=turned, clear_from=begins, clear_until=ends)
        node = node_of(evidence)
        clocks = self._clocks_before if end - duration < self._jump else self.clocks
        (dx, dy), borders = self._borders[direction]
        touched = []
        for border in borders:
            if low > max(border.before, border.after) + EDGE_MARGIN:
                dx, dy = border.dx, border.dy
            elif high >= min(border.before, border.after) - EDGE_MARGIN:
                touched.append(border)
        unmatched = tuple(one if other == node else other for one, other in self._unmatched if node in (one, other))
        return Adjustment(clocks.get(node, 0.0), turned, dx, dy, tuple(touched), unmatched, begins, ends)


def _same_hand_off(old: HandOff | None, new: HandOff) -> bool:
    if old is None or old.late_s is None or new.late_s is None:
        return old is not None and old.late_s == new.late_s
    return abs(old.late_s - new.late_s) <= max(_SAME_S, _SAME_ERRORS * new.error_s)


def _same_edge(old: Edge, new: Edge) -> bool:
    near = max(abs(old.before - new.before), abs(old.after - new.after)) <= _SAME_PLACE
    return (
        old.direction == new.direction
        and near
        and abs(old.ds - new.ds) <= _SAME_DS
        and abs(old.dy - new.dy) <= _SAME_DY
    )


def _borders(way: Carriageway) -> tuple[tuple[float, float], list[Border]]:
    """The position error (dx, dy) at the start of the carriageway, and the boundaries at which it changes."""
    errors = [(level.ds * way.direction + 0.0, level.dy + 0.0) for level in way.levels]  # Adding 0.0 undoes a -0.0.
    changes = zip(way.edges, errors, errors[1:], strict=False)
    return errors[0], [
        Border(way.direction, float(e.before), float(e.after), *new) for e, old, new in changes if new != old
    ]
