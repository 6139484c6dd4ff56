"""Finds which nodes are neighbours, and the tracks that end and begin where one hands its traffic to the next."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from engine.method.sensors.calibration.evidence import Sightings
from engine.model.records import Bools, Floats, Ints

_CRAWLING = 5.0
"""Feet a second. The time at which a slower vehicle passes a place is too uncertain to compare clocks by."""
_INSIDE, _OUTSIDE = 60.0, 40.0
"""Feet inside and outside a node's edge within which a track counts as beginning or ending at that edge."""
_BEYOND = 10.0
"""Feet by which a track must reach beyond the stretch that both nodes see, to count as seen by one node alone."""
_WIDEST_GAP = 400.0
"""Feet of unseen road across which two nodes are still neighbours."""
_CROWD_FEET, _CROWD_SHARE = 40.0, 0.3
"""A node's edge is the outermost stretch of this many feet that holds this share of the busiest one's track ends."""


class Crossing(NamedTuple):
    """The traffic of one direction from one node to its neighbour."""

    ends: Ints
    starts: Ints
    """Row numbers in the evidence: the tracks that end at the earlier node's edge, and begin at the later one's."""
    sign: int
    """1 if the traffic goes from the first node in order of name to the second, and otherwise -1."""
    direction: int
    middles: tuple[float, float]
    """The s of the middle of each node, the earlier first."""
    borders: tuple[float, float]
    """The s at which the earlier node's view ends, and that at which the later one's begins."""


def find_crossings(seen: Sightings) -> dict[tuple[str, str], list[Crossing]]:
    """The crossings between each pair of neighbouring nodes. The keys are the two names, sorted."""
    crossings = defaultdict(list)
    nodes = [number for number, name in enumerate(seen.names) if name]
    if len(nodes) < 2:
        return {}
    low, high = seen.rows["low"].copy(), seen.rows["high"].copy()
    arrives, leaves = (seen.rows["measured"] & (seen.rows[end]["v"] > _CRAWLING) for end in ("first", "last"))
    group = (seen.node + 1) * seen.rows["direction"]
    order = np.argsort(group, kind="stable")
    groups, firsts = np.unique(group[order], return_index=True)
    members = dict(zip(groups.tolist(), np.split(order, firsts[1:]), strict=True))
    for direction in (-1, 1):
        own = {n: members.get((n + 1) * direction, order[:0]) for n in nodes}
        starting, ending = ({n: rows[moves[rows]] for n, rows in own.items()} for moves in (arrives, leaves))
        busy = [n for n in nodes if min(len(starting[n]), len(ending[n])) > 2]
        entry, leaving = (
            {n: crowded_edge(low[starting[n]]) for n in busy},
            {n: -crowded_edge(-high[ending[n]]) for n in busy},
        )
        middle = {n: (entry[n] + leaving[n]) / 2 for n in busy}
        for later in busy:
            behind = [n for n in busy if n != later and middle[n] <= middle[later]]
            earlier = min(behind, key=lambda n: abs(leaving[n] - entry[later]), default=None)
            if earlier is None or entry[later] - leaving[earlier] > _WIDEST_GAP:
                continue
            ends = ending[earlier][_at_the_edge(leaving[earlier] - high[ending[earlier]])]
            starts = starting[later][_at_the_edge(low[starting[later]] - entry[later])]
            # A short track that lies wholly where both nodes see may be beyond a camera boundary there, so skip it.
            ends = _unless_few(ends, low[ends] < max(entry[later] - _BEYOND, middle[earlier]))
            starts = _unless_few(starts, high[starts] > min(leaving[earlier] + _BEYOND, middle[later]))
            places = (middle[earlier], middle[later]), (leaving[earlier], entry[later])
            names = seen.names[min(earlier, later)], seen.names[max(earlier, later)]
            crossings[names].append(Crossing(ends, starts, 1 if earlier < later else -1, direction, *places))
    return crossings


def crowded_edge(places: Floats) -> float:
    """The lowest position at which `places` are dense. The minimum would be set by coasting or ID switches."""
    places = np.sort(places)
    stops = places.searchsorted(places + _CROWD_FEET)
    crowds = stops - np.arange(len(places))
    first = int(np.argmax(crowds >= _CROWD_SHARE * crowds.max()))
    first += int(np.argmax(crowds[first : max(stops[first], first + 1)]))
    return float(places[(first + max(stops[first] - 1, first)) // 2])


def _unless_few(rows: Ints, chosen: Bools) -> Ints:
    """The `chosen` rows, or all rows if that would leave under a quarter of them."""
    return rows[chosen] if 4 * np.count_nonzero(chosen) >= len(rows) else rows


def _at_the_edge(inside: Floats) -> Ints:
    return np.flatnonzero((inside > -_OUTSIDE) & (inside < _INSIDE))
