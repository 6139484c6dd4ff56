"""What one window looks at: the tracklets that can matter to it, and what it learns from their traffic."""

from collections.abc import Container, Mapping
from typing import NamedTuple

import numpy as np

from engine.method.association.decisions import Decision
from engine.method.association.linking.groups import decided_groups, roots
from engine.method.association.linking.passes import Situation
from engine.method.association.table import TrackletTable
from engine.method.association.traffic.blind_spots import blind_map
from engine.method.association.traffic.index import index_traffic, road_extent
from engine.method.association.traffic.lane_ends import count_passages
from engine.method.association.traffic.moves import remove_points
from engine.method.association.traffic.priors import add_noise, learn_priors
from engine.method.association.traffic.static_clutter import find_clutter, seems_driven_through, stands
from engine.method.tracklets.tracklet import WINDOW
from engine.model.records import Bools, Ints

_CONTEXT = 20.0
"""Seconds of traffic that are indexed before the earliest open end and after the horizon, to serve as neighbours."""
_MEMORY = 60.0
"""Seconds before the earliest open end from which tracklets still tell of sizes and blind spots."""


class Reach(NamedTuple):
    """The tracklets that matter to a window, in order of end time and key, with what earlier windows decided."""

    rows: Ints
    """Their rows in the table."""
    fresh: Bools
    """Whether each is still to be decided, by this window or the next."""
    parent: Ints
    """The tracklet that an earlier window gave it as its parent, or -1 if there is none in reach."""
    open: Bools
    """Whether it is the end of a chain that may still be continued."""


def tracklets_that_matter(
    window: int, table: TrackletTable, decided: Mapping[bytes, Decision], held: Container[bytes]
) -> Reach | None:
    """Leaves out those that are dropped or long past. None if the window has nothing to link or to hold open."""
    rows = table.in_reach(window)
    rows = rows[~table.discarded[rows]]
    fresh = table.start_window[rows] >= window
    if not fresh.any() and (table.end[rows] < window * WINDOW).all():
        return None  # Nothing is seen from here on, so nothing tells of a blind spot either.
    table.read_decisions(rows[~fresh], decided)

    number_of_row = np.full(len(table) + 1, -1)  # The last entry maps a parent of -1 to itself.
    number_of_row[rows] = np.arange(len(rows))
    parent, used = number_of_row[table.parent[rows]], ~table.dropped[rows]
    is_open = used & (roots(decided_groups(parent, ~fresh)) == np.arange(len(rows)))
    overdue = np.flatnonzero(is_open & ~fresh & (table.close_window[rows] < window))
    is_open[overdue] = [key in held for key in table.keys_of(rows[overdue])]
    if not is_open.any():
        return None

    ends = table.end[rows]
    used &= ends >= min(ends[is_open.argmax()], window * WINDOW) - _MEMORY
    renumbered = np.append(np.where(used, np.cumsum(used) - 1, -1), -1)
    return Reach(rows[used], fresh[used], renumbered[parent[used]], is_open[used])


def situation_of(window: int, table: TrackletTable, reach: Reach) -> tuple[Situation, Bools]:
    """What the window knows, and which of its new tracklets are static clutter. Those take no further part."""
    summaries, latest = table.summaries.take(reach.rows), float(table.end[reach.rows[-1]])
    horizon = min((window + 2) * WINDOW, latest)
    earliest_open_end = table.end[reach.rows[reach.open.argmax()]]
    span = min(earliest_open_end, window * WINDOW) - _CONTEXT, min(horizon + _CONTEXT, latest)
    traffic = index_traffic(summaries, table.nodes, table.offset[reach.rows], span, road_extent(summaries))
    priors = learn_priors(traffic, horizon)

    in_reach = table.in_reach(window)
    earlier_clutter = in_reach[table.clutter[in_reach] & (table.start_window[in_reach] < window)]
    clutter = find_clutter(traffic, reach.fresh, table.summaries.take(earlier_clutter))
    moving = ~stands(summaries)
    add_noise(summaries, priors, traffic.fitted)
    no_obstacles = clutter | seems_driven_through(summaries)
    remove_points(traffic, no_obstacles)
    situation = Situation(
        traffic=traffic,
        blind=blind_map(traffic, no_obstacles),
        passages=count_passages(traffic, moving),
        priors=priors,
        segment=table.segment[reach.rows],
        fresh=reach.fresh & ~clutter,
        open=reach.open & ~clutter,
        horizon=horizon,
    )
    return situation, clutter
