"""Finds the times in which a node still reported, but had lost a long part of its view, as when a camera fails.

They show as a run of trajectories that are imputed across the same place. A place that is never seen is a blind spot
of the site, and no outage.
"""

import itertools
import statistics
from collections.abc import Iterator, Sequence

from engine.model.days import Period
from engine.protocol.status import Outage
from engine.store.reports.days.outages import MISSED_VEHICLES, SHORTEST_S, Node, node_at, vehicles_leaving
from engine.store.sql import Database
from engine.store.tables.results.quality import troubles_between

_PAUSE_S = 20.0
"""A run ends when no vehicle is imputed across the place for so long."""


def find_partial_outages(db: Database, nodes: Sequence[Node], period: Period, whole: Sequence[Outage]) -> list[Outage]:
    """Those that overlap no `whole` outage of their node or its neighbours. The two directions' are joined."""
    found: list[Outage] = []
    runs = [run for node in nodes for segment in node.segments for run in _runs(db, segment, period)]
    for start, end, x in sorted(runs):
        node = node_at(nodes, x, x)
        near = (one for one in whole if one.from_ft <= node.to_ft and node.from_ft <= one.to_ft)
        if any(one.start <= end and start <= one.end for one in near):
            continue
        if earlier := next((one for one in found if one.node == node.name and start <= one.end), None):
            earlier.end = max(earlier.end, end)
        else:
            found.append(Outage(node.name, start, end, node.from_ft, node.to_ft, partial=True))
    return found


def _runs(db: Database, segment: int, period: Period) -> Iterator[tuple[float, float, float]]:
    """The start, the end and the place of each."""
    crossings = sorted(troubles_between(db, segment, *period, kind="outage").get("outage", []))
    if len(crossings) < MISSED_VEHICLES:
        return
    times = [period[0], *(time for time, _ in crossings), period[1]]
    pauses = (pause for pause in itertools.pairwise(times) if pause[1] - pause[0] > _PAUSE_S)
    if not any(vehicles_leaving(db, [segment], pause) >= MISSED_VEHICLES for pause in pauses):
        return
    first = 0
    for stop in range(1, len(crossings) + 1):
        if stop == len(crossings) or crossings[stop][0] - crossings[stop - 1][0] > _PAUSE_S:
            run, first = crossings[first:stop], stop
            if len(run) >= MISSED_VEHICLES and run[-1][0] - run[0][0] >= SHORTEST_S:
                yield run[0][0], run[-1][0], statistics.median(x for _, x in run)
