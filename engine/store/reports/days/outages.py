"""Finds the times in which a node reported nothing, although there was traffic for it to see.

A gap in a node's fragments is an outage if the node's own traffic before and after it says that vehicles were missed,
and there is a witness. That is a neighbouring node that saw vehicles pass meanwhile, or that had an outage itself, or
a long silence of the whole feed. So neither an empty night nor the road behind a closure is an outage.
"""

import functools
import itertools
import json
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from engine.model.days import Period
from engine.protocol.status import Outage
from engine.store.sql import Database

SHORTEST_S = 30.0
"""A stream that drops comes back within this time. Such gaps are common, and are bridged."""
_SHORTEST_OF_FEED_S = 90.0
"""A silence of all nodes has no other witness, so it must be longer."""
MISSED_VEHICLES = 12
"""If so many vehicles are expected, the chance that none comes is six in a million."""
_RATE_SPAN_S = 300.0
_WITNESSED_VEHICLES = 3
"""Those that must leave a neighbour in the middle half of the gap. The rest of it allows for their travel time."""
_LONGEST_FRAGMENT_S = 120.0
"""How far beyond a gap to look for fragments that had begun within it."""
_LOST_BEFORE_FT = 300.0
"""A trajectory that ends so shortly before a dead node's stretch has ended because of the outage."""


class Node(NamedTuple):
    name: str
    segments: list[int]
    from_ft: float
    to_ft: float


class OutageBreak(NamedTuple):
    """The end of a trajectory at an outage."""

    segment: int
    time: float
    x: float


def find_outages(db: Database, nodes: Sequence[Node], period: Period) -> list[Outage]:
    """`nodes` are in order of x. The result is in order of time."""
    gaps = [functools.reduce(_shared, (_gaps(db, one, period) for one in node.segments)) for node in nodes]
    silences = [gap for gap in functools.reduce(_shared, gaps, [period]) if gap[1] - gap[0] >= _SHORTEST_OF_FEED_S]
    suspects = {(n, gap) for n, node in enumerate(nodes) for gap in gaps[n] if _misses_traffic(db, node, gap, period)}
    confirmed = {
        (n, gap)
        for n, gap in suspects
        if _shared([gap], silences) or any(_saw_traffic(db, one, gap) for one in (*nodes[:n][-1:], *nodes[n + 1 :][:1]))
    }
    while more := {
        (n, gap) for n, gap in suspects - confirmed for m, other in confirmed if abs(n - m) == 1 and _holds(other, gap)
    }:
        confirmed |= more
    return [
        Outage(nodes[n].name, *gap, nodes[n].from_ft, nodes[n].to_ft)
        for n, gap in sorted(confirmed, key=lambda pair: (pair[1], pair[0]))
    ]


def breaks_at(db: Database, outages: Sequence[Outage]) -> list[OutageBreak]:
    """Those that are not in `defects` as breaks already, where another trajectory continues them."""
    query = """SELECT trajectory, segment, time, x FROM defects AS d INDEXED BY defects_ends
               WHERE kind IN ('start', 'end') AND kind = 'end' AND time BETWEEN ?1 AND ?2
               AND x BETWEEN ?3 - iif(velocity > 0, ?5, 0) AND ?4 + iif(velocity < 0, ?5, 0)
               AND NOT EXISTS (SELECT 1 FROM defects WHERE trajectory = d.trajectory AND kind = 'break')"""
    found = {
        trajectory: OutageBreak(*place)
        for one in outages
        if not one.partial
        for trajectory, *place in db.execute(query, (one.start - 1, one.end, one.from_ft, one.to_ft, _LOST_BEFORE_FT))
    }
    return list(found.values())


def node_at(nodes: Sequence[Node], from_ft: float, to_ft: float) -> Node:
    """The one within whose stretch of road that stretch lies deepest."""
    return max(nodes, key=lambda node: min(node.to_ft - to_ft, from_ft - node.from_ft))


def _gaps(db: Database, segment: int, period: Period) -> list[Period]:
    """The times that none of a segment's fragments covers. It hops through the index, and reads few of them."""
    hops = """WITH RECURSIVE hop (time) AS (
                  SELECT ?2 UNION ALL SELECT coalesce(
                      (SELECT max(end) FROM fragments WHERE segment = ?1 AND end > time AND end <= time + ?4),
                      (SELECT min(end) FROM fragments WHERE segment = ?1 AND end > time), 9e999)
                  FROM hop WHERE time < ?3)
              SELECT time FROM hop"""
    first_start = "SELECT coalesce(min(start), 9e999) FROM fragments WHERE segment = ? AND end BETWEEN ? AND ?"
    gaps = []
    for (last,), (following,) in itertools.pairwise(db.execute(hops, (segment, *period, SHORTEST_S)).fetchall()):
        if following - last > SHORTEST_S:
            (resumed,) = db.execute(first_start, (segment, following, following + _LONGEST_FRAGMENT_S)).fetchone()
            gaps.append((last, resumed))
    return _shared(gaps, [period])


def _shared(these: list[Period], those: list[Period]) -> list[Period]:
    """The periods, long enough for an outage, that lie in both lists. Each list is in order."""
    shared, i, j = [], 0, 0
    while i < len(these) and j < len(those):
        start, end = max(these[i][0], those[j][0]), min(these[i][1], those[j][1])
        if end - start >= SHORTEST_S:
            shared.append((start, end))
        i, j = (i + 1, j) if these[i][1] < those[j][1] else (i, j + 1)
    return shared


def _middle(gap: Period) -> Period:
    quarter = (gap[1] - gap[0]) / 4
    return gap[0] + quarter, gap[1] - quarter


def _holds(outage: Period, gap: Period) -> bool:
    return outage[0] <= _middle(gap)[0] and _middle(gap)[1] <= outage[1]


def _saw_traffic(db: Database, node: Node, gap: Period) -> bool:
    return vehicles_leaving(db, node.segments, _middle(gap)) >= _WITNESSED_VEHICLES


def _misses_traffic(db: Database, node: Node, gap: Period, period: Period) -> bool:
    """By the thinner of the traffic before and after. A node that is silent for the whole period misses it all."""

    def rates() -> Iterator[float]:
        before = max(gap[0] - _RATE_SPAN_S, period[0]), gap[0]
        after = gap[1], min(gap[1] + _RATE_SPAN_S, period[1])
        for start, end in (before, after):
            if end > start:
                yield max(vehicles_leaving(db, node.segments, (start, end)), 1) / max(end - start, SHORTEST_S)

    return min(rates(), default=1.0) * (gap[1] - gap[0]) >= MISSED_VEHICLES


def vehicles_leaving(db: Database, segments: Sequence[int], period: Period) -> int:
    """Those that left those segments in that time."""
    query = """SELECT count(*) FROM passes INDEXED BY passes_by_time
               WHERE segment IN (SELECT value FROM json_each(?)) AND end BETWEEN ? AND ?"""
    return int(db.execute(query, (json.dumps(segments), *period)).fetchone()[0])
