"""Finds which nodes are neighbours, and the tracks that end and begin where one hands its traffic to the next."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from engine.method.sensors.calibration.evidence import Sightings
from engine.model.records import Bools, Floats, Ints

_CRAWLING = 5.0
"""Feet a second, under which a vehicle's time of passing means little."""
_INSIDE, _OUTSIDE = 60.0, 40.0
"""Feet from a node's edge within which its tracks count as beginning or ending there. An edge crosses lanes aslant."""
_BEYOND = 10.0
_WIDEST_GAP = 400.0
"""Feet of unseen road across which two nodes are still neighbours."""
_CROWD_FEET, _CROWD_SHARE = 40.0, 0.3
"""A node's edge is the outermost stretch of this length that has such a share of the ends that the fullest has."""


class Crossing(NamedTuple):
    """The traffic of one direction from one node to its neighbour."""

    ends: Ints
    starts: Ints
    """Rows of the evidence, in its order."""
    sign: int
    """1 if it goes from the first node by name to the second."""
    direction: int
    middles: tuple[float, float]
    """The s of the middle of each node, the earlier first."""
    borders: tuple[float, float]
    """The s at which the earlier node's view ends, and that at which the later one's begins."""


def find_crossings(seen: Sightings) -> dict[tuple[str, str], list[Crossing]]:
    """By the two nodes, in order of name."""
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
            # A scrap that lies wholly where both nodes see may be on the far side of a camera's edge there.
            ends = _unless_few(ends, low[ends] < max(entry[later] - _BEYOND, middle[earlier]))
            starts = _unless_few(starts, high[starts] > min(leaving[earlier] + _BEYOND, middle[later]))
            places = (middle[earlier], middle[later]), (leaving[earlier], entry[later])
            names = seen.names[min(earlier, later)], seen.names[max(earlier, later)]
            crossings[names].append(Crossing(ends, starts, 1 if earlier < later else -1, direction, *places))
    return crossings


def crowded_edge(places: Floats) -> float:
    """The lowest place at which `places` crowd. Tracks that coast, or jump to oncoming traffic, reach beyond it."""
    places = np.sort(places)
    stops = places.searchsorted(places + _CROWD_FEET)
    crowds = stops - np.arange(len(places))
    first = int(np.argmax(crowds >= _CROWD_SHARE * crowds.max()))
    first += int(np.argmax(crowds[first : max(stops[first], first + 1)]))
    return float(places[(first + max(stops[first] - 1, first)) // 2])


def _unless_few(rows: Ints, chosen: Bools) -> Ints:
    return rows[chosen] if 4 * np.count_nonzero(chosen) >= len(rows) else rows


def _at_the_edge(inside: Floats) -> Ints:
    return np.flatnonzero((inside > -_OUTSIDE) & (inside < _INSIDE))
