"""Finds camera boundaries (edges): places at which most vehicles of a direction make the same jump in position.

The jump shows either within one track, or between a track that ends there and the one that continues it.
"""

import bisect
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import msgspec
import numpy as np

from engine.method.sensors.calibration.evidence import MOVING, Sightings
from engine.method.sensors.calibration.hand_offs import HandOff
from engine.method.sensors.calibration.pairing import pair_up
from engine.model.records import Floats, Ints, Records

USUAL_DS, USUAL_DY = 3.2, 1.05
"""Feet by which two well-calibrated cameras disagree at their common edge, along the road and across it."""
_HALF_WIDTH = 25.0
"""Feet on either side of an edge within which its jumps are seen, since edges are oblique and frames discrete."""
_AROUND = 6
"""The background rate of random track breaks is estimated over this many times that width."""
_VEHICLES = 80
"""An edge is measured from at most this many vehicles, the newest first."""
_LEAST_VEHICLES, _LEAST_SHARE = 10, 0.35
"""The number and the share of those vehicles that must agree on the jump."""
_CANDIDATE_SHARE = 0.15
"""A place is examined if this share of all passing tracks jump or begin there. It is low, to catch a new edge."""
_LONGEST_OVERLAP, _LONGEST_GAP, _LONGEST_S = 250.0, 160.0, 8.0
"""The largest overlap and gap, in feet, and the longest time, in seconds, between two cameras' views of a vehicle."""
_UNSEEN_S = 3.0
"""The longest time in a gap between cameras. Over longer, braking that all traffic shares would look like a jump."""
_LARGEST_JUMP = 60.0
"""The largest jump along the road, in feet. Beyond it, a vehicle is too easily confused with the next one."""
_QUEUE_SPACING = 20.0
"""Feet. A larger jump could also be the spacing to the next vehicle in a queue."""
_AGREE_DS, _AGREE_DY = 4.0, 1.3
"""Feet by which the jumps of two vehicles at one edge typically differ."""
_TRIED = 50
"""This many of the likeliest jumps are tried as the consensus value."""
_LEAST_SIZE, _CLEAR_SIZE = 1.9, 3.0
"""Multiples of the usual disagreement from which an edge is kept, and from which it counts as `clear`."""
_ONWARD = 10.0
"""Feet by which a continuation must reach beyond the track that it continues. Less makes it a duplicate."""


class Edge(msgspec.Struct, frozen=True, array_like=True):
    """A boundary between two cameras of one direction, with the jump in position that vehicles make there."""

    direction: int
    before: float
    after: float
    """The s at which one camera's view ends, and that at which the next one's begins, each as it is reported."""
    ds: float
    dy: float
    """The next camera's error less this one's."""

    @property
    def clear(self) -> bool:
        """Whether the jump is too large to be measurement noise."""
        return math.hypot(self.ds / USUAL_DS, self.dy / USUAL_DY) >= _CLEAR_SIZE


def find_edges(seen: Sightings, clocks: Mapping[str, float], hand_offs: Sequence[HandOff]) -> list[Edge]:
    """The edges, in order of direction and s. Two nodes' tracks are compared only after their clocks' last jump."""
    numbers = {name: number for number, name in enumerate(seen.names)}
    since = {(numbers[one.nodes[0]], numbers[one.nodes[1]]): one.since for one in hand_offs if one.late_s is not None}
    late = np.array([clocks.get(name, 0.0) for name in seen.names])
    roads = {}
    for direction in (-1, 1):
        chosen = np.flatnonzero((seen.rows["direction"] == direction) & seen.rows["measured"] & ~seen.rows["standing"])
        roads[direction] = _RoadEvidence(seen.rows.take(chosen), seen.node[chosen], late, since, direction)
    found = [edge for road in roads.values() for place in road.candidate_places() if (edge := road.edge_at(place))]
    # Of two edges that overlap, keep the sharper. The other is a hand-off between nodes that spans it.
    found.sort(key=lambda edge: abs(edge.after - edge.before - edge.ds))
    edges = [edge for n, edge in enumerate(found) if not any(meet(edge, other) for other in found[:n])]
    # One pole usually sees both directions, so copy an edge to a direction whose own traffic cannot show it.
    mirrored = [Edge(-one.direction, -one.after, -one.before, one.ds, -one.dy) for one in edges if one.clear]
    edges += [one for one in mirrored if not any(meet(one, edge) for edge in edges) and roads[one.direction].hides(one)]
    return sorted(edges, key=lambda edge: (edge.direction, edge.before + edge.after))


def meet(one: Edge, other: Edge) -> bool:
    """Whether two edges are of the same direction and overlap along the road."""
    (a, b), (c, d) = sorted((one.before, one.after)), sorted((other.before, other.after))
    return one.direction == other.direction and a < d + _HALF_WIDTH and c < b + _HALF_WIDTH


class _Jumps(NamedTuple):
    """The candidate jumps at one place, the likeliest first."""

    vehicle: Ints
    weight: Floats
    sizes: Floats
    """Rows of an `Edge`'s before, after, ds and dy."""
    smooth: int
    """How many pairs there show no jump, duplicates included."""


class _RoadEvidence:
    """The evidence of one direction."""

    def __init__(
        self, rows: Records, node: Ints, late: Floats, since: Mapping[tuple[int, int], float], direction: int
    ) -> None:
        self._rows, self._node, self._since, self._direction = rows, node, since, direction
        self._stamp, self._end = rows["end"] - rows["duration"], rows["end"].copy()
        rows["end"] -= late[node]
        self._low, self._high = rows["low"].astype(float), rows["high"].astype(float)
        self._arrives, self._leaves = rows["first"]["v"] >= MOVING, rows["last"]["v"] >= MOVING
        self._moving_low = np.where(self._arrives | self._leaves, self._low, math.inf)
        leaving = np.flatnonzero(self._leaves)
        self._by_high = leaving[np.argsort(self._high[leaving])]
        self._sorted_high = self._high[self._by_high]
        self._stepped, number = np.nonzero(rows["steps"][:, :, 1])
        self._steps = rows["steps"][self._stepped, number]

    def candidate_places(self) -> list[float]:
        """The places at which tracks begin or jump more often than they do nearby."""
        large = np.hypot(self._steps[:, 1] / USUAL_DS, self._steps[:, 2] / USUAL_DY) >= _LEAST_SIZE
        places = np.sort(np.concatenate([self._low[self._arrives], self._steps[large, 0]]))
        grid = np.unique(np.round(places / 5)) * 5

        def within(reach: float) -> Ints:
            count: Ints = places.searchsorted(grid + reach) - places.searchsorted(grid - reach)
            return count

        here, close = within(_HALF_WIDTH), within(_HALF_WIDTH / 3)
        usual = (within(_AROUND * _HALF_WIDTH) - here) / (_AROUND - 1)
        beyond = grid + _HALF_WIDTH
        passing = np.sort(self._low).searchsorted(beyond) - np.sort(self._high).searchsorted(beyond)
        stands_out = here - usual > np.maximum(_CANDIDATE_SHARE * passing, 2.5 * np.sqrt(usual))
        chosen = np.flatnonzero(stands_out & (here >= _LEAST_VEHICLES) & (5 * close >= here))
        taken: list[float] = []
        for place in grid[chosen[np.argsort(-close[chosen], kind="stable")]].tolist():
            index = bisect.bisect(taken, place)
            if all(abs(place - other) > _HALF_WIDTH for other in taken[max(index - 1, 0) : index + 1]):
                taken.insert(index, place)
        return taken

    def edge_at(self, place: float) -> Edge | None:
        """The edge near `place`, if enough of the vehicles that pass there agree on a large jump."""
        middle = self._passing(place + _HALF_WIDTH, len(self._low))[:_VEHICLES]
        count = int(middle[-1]) + 1 if len(middle) else 0
        if count:  # Vehicles from before a clock's jump can show nothing, so they are not counted.
            nodes = set(self._node[middle].tolist())
            jump = max((time for pair, time in self._since.items() if not nodes.isdisjoint(pair)), default=-math.inf)
            count = min(count, int(np.argmax(np.append(self._end[:count] < jump, True))))
        # Where two cameras overlap, each vehicle passes twice. So they are counted on the side that has fewer.
        passed = [len(self._passing(place + side * _HALF_WIDTH, count)) for side in (-2, 1, 2)]
        needed = max(_LEAST_VEHICLES, _LEAST_SHARE * max(min(passed), passed[1] / 2))
        vehicle, weight, jumps, smooth = self._jumps(place, count)
        while len(vehicle) >= needed:
            ds, dy = jumps[:, 2] / _AGREE_DS, jumps[:, 3] / _AGREE_DY
            apart = np.subtract.outer(ds[:_TRIED], ds) ** 2 + np.subtract.outer(dy[:_TRIED], dy) ** 2
            agree = apart[np.argmax(np.exp(-apart / 2) @ weight)] < 4
            if len(np.unique(vehicle[agree])) < needed:
                break
            before, after, along, across = np.median(jumps[agree], axis=0).tolist()
            # In a queue the next vehicle is about as far ahead of each, which looks like a large jump.
            if abs(along) > _QUEUE_SPACING and np.count_nonzero(agree) <= smooth:
                break
            if math.hypot(along / USUAL_DS, across / USUAL_DY) >= _LEAST_SIZE:
                return Edge(self._direction, round(before), round(after), round(along, 1), round(across, 1))
            # These vehicles show no jump. Remove them, since a nearby edge may still show in the others.
            rest = ~np.isin(vehicle, vehicle[agree])
            vehicle, weight, jumps = vehicle[rest], weight[rest], jumps[rest]
        return None

    def _passing(self, s: float, count: int) -> Ints:
        """Those of the first `count` rows that move, and pass `s`."""
        return np.flatnonzero((self._moving_low[:count] < s) & (self._high[:count] >= s))

    def hides(self, edge: Edge) -> bool:
        """Whether the traffic that passes there could make that jump unseen."""
        first, last = min(edge.before, edge.after) - _HALF_WIDTH, max(edge.before, edge.after) + _HALF_WIDTH
        passing = np.flatnonzero((self._low < last + _HALF_WIDTH) & (self._high >= last + _HALF_WIDTH))[:_VEHICLES]
        if len(passing) < _LEAST_VEHICLES:
            return False
        unbroken = np.count_nonzero(self._low[passing] < first)
        return bool(unbroken + self._jumps(edge.after, int(passing[-1]) + 1).smooth < _LEAST_SHARE * len(passing))

    def _jumps(self, place: float, count: int) -> _Jumps:
        """The candidate jumps near `place`, among the newest `count` fragments."""
        low, high = self._low, self._high
        starts = np.flatnonzero(self._arrives[:count] & (np.abs(low[:count] - place) < _HALF_WIDTH))[: 3 * _VEHICLES]
        nearest = self._sorted_high.searchsorted(place - _LONGEST_GAP, "right")
        ends = np.sort(self._by_high[nearest : self._sorted_high.searchsorted(place + _LONGEST_OVERLAP)])
        pairs = pair_up(self._rows, ends, starts, 0.0, _LARGEST_JUMP / MOVING)
        longest = np.where(low[pairs.later] > high[pairs.earlier] + 2 * _HALF_WIDTH, _UNSEEN_S, _LONGEST_S)
        first, second = np.sort([self._node[pairs.earlier], self._node[pairs.later]], axis=0)
        comparable = first == second
        for (a, b), time in self._since.items() if not comparable.all() else ():
            comparable |= (first == a) & (second == b) & (self._stamp[pairs.later] >= time)
        likely = comparable & (np.abs(pairs.ds) < _LARGEST_JUMP) & (pairs.seconds < longest) & (pairs.likeness > 0.05)
        smooth = int(np.count_nonzero(np.hypot(pairs.ds[likely] / _AGREE_DS, pairs.dy[likely] / _AGREE_DY) < 2))
        onward = (high[pairs.later] > high[pairs.earlier] + _ONWARD) & (low[pairs.later] > low[pairs.earlier] + _ONWARD)
        pairs = pairs.where(np.flatnonzero(likely & onward))
        landings = self._steps[: self._stepped.searchsorted(count), 0]
        here = np.flatnonzero(np.abs(landings - place) < _HALF_WIDTH)[: 3 * _VEHICLES]
        steps = self._steps[here]
        between = np.column_stack([high[pairs.earlier], low[pairs.later], pairs.ds, pairs.dy])
        within = np.column_stack([steps[:, 0] - steps[:, 1], steps])
        vehicle = np.concatenate([pairs.later, self._stepped[here]])
        weight = np.concatenate([pairs.likeness, np.ones(len(steps))])
        kept = np.argsort(-weight, kind="stable")[: 4 * _VEHICLES]
        return _Jumps(vehicle[kept], weight[kept], np.concatenate([between, within])[kept], smooth)
