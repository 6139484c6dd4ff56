"""One window of association, in one direction."""

import itertools
from collections.abc import Collection, Container, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from engine.method.association.decisions import Decision, WindowDecisions
from engine.method.association.fitted import FITTED
from engine.method.association.gaps.pseudo_measurements import Chained, GapPaths, fill_gaps
from engine.method.association.linking.corrections import Corrections
from engine.method.association.linking.false_chains import all_brief, false_chains
from engine.method.association.linking.groups import Groups, assign_parents, decided_groups, roots
from engine.method.association.linking.passes import Situation, associate
from engine.method.association.table import TrackletTable
from engine.method.association.traffic.blind_spots import blind_map
from engine.method.association.traffic.index import index_traffic, road_extent
from engine.method.association.traffic.lane_ends import count_passages
from engine.method.association.traffic.moves import move_points, remove_points
from engine.method.association.traffic.priors import add_noise, learn_priors
from engine.method.association.traffic.static_clutter import find_marks, stands
from engine.method.tracklets.tracklet import WINDOW, Tracklet
from engine.model.reasons import DropReason
from engine.model.records import Bools, Floats, Ints, Records

_CONTEXT = 20.0
"""Seconds of traffic that are indexed before the earliest open end and after the horizon."""
_MEMORY = 60.0
"""Seconds before the earliest open end from which tracklets still tell of sizes and blind spots."""


class _Relevant(NamedTuple):
    """The tracklets that matter to a window, in order of end time and key, with what earlier windows decided."""

    rows: Ints
    """In the table."""
    fresh: Bools
    parent: Ints
    """-1 where there is none in reach."""
    open: Bools


def link_window(
    window: int, tracklets: Collection[Tracklet], decided: Mapping[bytes, Decision], held: Container[bytes]
) -> WindowDecisions:
    """The verdicts of `window`. A pure function; the order of `tracklets` does not matter.

    `tracklets` has all those of one direction with first_window <= window <= last_window, and may be a `TrackletTable`.
    `decided` must have each of those whose `start_window` is earlier, and `held` tells of those whose `close_window` is
    earlier; other entries are ignored. A window that is no tracklet's `start_window` or `close_window` decides nothing
    and may be skipped.
    """
    table = tracklets if isinstance(tracklets, TrackletTable) else TrackletTable(tracklets)
    rows = table.in_reach(window)
    window_decisions = WindowDecisions(
        {}, dict.fromkeys(table.keys_of(rows[table.close_window[rows] == window]), False)
    )
    discarded = rows[table.discarded[rows] & (table.start_window[rows] == window)]
    for tracklet in sorted(table.tracklets[row] for row in discarded.tolist()):
        window_decisions.decisions[tracklet.key] = Decision("dropped", reason=tracklet.discarded)
    rows = rows[~table.discarded[rows]]
    earlier = rows[table.start_window[rows] < window]
    if len(earlier) == len(rows) and (table.end[rows] < window * WINDOW).all():
        return window_decisions  # Nothing is seen from here on, so nothing tells of a blind spot either.
    table.read_decisions(earlier, decided)
    relevant = _relevant(window, table, rows, held)
    if not relevant.open.any():
        return window_decisions
    rows = relevant.rows
    situation, marks = _situation(window, table, relevant, table.summaries.take(earlier[table.mark[earlier]]))
    seen, groups = situation.traffic.summaries, decided_groups(relevant.parent, ~relevant.fresh)
    corrections = Corrections({i: table.tracklets[rows[i]] for i in np.flatnonzero(seen["edited"]).tolist()})
    corrections.join(groups, relevant.open)
    fates, traffic = associate(situation, groups)
    situation = situation._replace(traffic=traffic)

    chain_of, parent = roots(groups), relevant.parent.copy()
    false: dict[int, str] = dict.fromkeys(np.flatnonzero(fates.left_out).tolist(), DropReason.UNLINKED)
    false |= dict.fromkeys(np.flatnonzero(marks).tolist(), DropReason.STATIC_CLUTTER) | false_chains(
        situation, fates, chain_of
    )
    fates.left_out[list(false)] = True
    fresh = np.flatnonzero(relevant.fresh)
    windows = table.start_window[rows[fresh]]
    queue = fresh[np.lexsort((seen["start"]["t"][fresh], windows))]
    assign_parents(chain_of, np.flatnonzero(relevant.open & ~relevant.fresh), queue, parent)
    corrections.split(parent, relevant.fresh, queue)
    _weigh_starts(groups, fates.left_out[chain_of], all_brief(seen, chain_of), corrections)
    due, next_due = np.split(queue, [np.count_nonzero(windows == window)])
    if len(due):
        nudged = np.flatnonzero(table.nudged[rows])
        move_points(traffic, nudged, traffic.summaries["origin"][nudged], table.nudges)
        offset = seen["origin"] - traffic.summaries["origin"]
        direction = table.tracklets[0].direction
        chained = Chained(
            chain_of, parent, groups.confidence, lambda some: table.gap_paths[rows[some]], offset, direction
        )
        gap_paths = fill_gaps(situation, fates, chained, due)
        keys = table.keys_of(rows[due])
        window_decisions.decisions.update(
            zip(keys, _decisions(table, rows, due, parent[due], groups, gap_paths), strict=True)
        )
        for k in np.flatnonzero(fates.left_out[chain_of[due]] | gap_paths.inside[due]).tolist():
            window_decisions.decisions[keys[k]] = Decision(
                "dropped", reason=false.get(chain_of[due[k]], DropReason.INSIDE)
            )

    # An end stays open if it is hiding, or if the next window is about to continue it.
    stays = fates.hiding & (chain_of == np.arange(len(rows)))
    stays[[*parent[next_due][parent[next_due] >= 0].tolist(), *corrections.joined]] = True
    window_decisions.held.update(dict.fromkeys(table.keys_of(rows[stays & (table.close_window[rows] == window)]), True))
    return window_decisions


def _relevant(window: int, table: TrackletTable, rows: Ints, held: Container[bytes]) -> _Relevant:
    number = np.full(len(table) + 1, -1)  # The last entry stands for no parent.
    number[rows] = np.arange(len(rows))
    fresh, parent, used = table.start_window[rows] >= window, number[table.parent[rows]], ~table.dropped[rows]

    is_open = used & (roots(decided_groups(parent, ~fresh)) == np.arange(len(rows)))
    closed = np.flatnonzero(is_open & ~fresh & (table.close_window[rows] < window))
    is_open[closed] = [key in held for key in table.keys_of(rows[closed])]
    if is_open.any():
        ends = table.end[rows]
        used &= ends >= min(ends[is_open.argmax()], window * WINDOW) - _MEMORY
    renumbered = np.append(np.where(used, np.cumsum(used) - 1, -1), -1)
    return _Relevant(rows[used], fresh[used], renumbered[parent[used]], is_open[used])


def _situation(
    window: int, table: TrackletTable, relevant: _Relevant, earlier_marks: Records
) -> tuple[Situation, Bools]:
    """What the window knows, and which of its new tracklets are marks on the road. Those take no further part."""
    rows = relevant.rows
    summaries, latest = table.summaries.take(rows), float(table.end[rows[-1]])
    horizon = min((window + 2) * WINDOW, latest)
    since = min(table.end[rows[relevant.open.argmax()]], window * WINDOW) - _CONTEXT
    span = since, min(horizon + _CONTEXT, latest)
    traffic = index_traffic(summaries, table.nodes, table.offset[rows], span, road_extent(summaries))
    priors = learn_priors(traffic, horizon)
    marks, moving = find_marks(traffic, relevant.fresh, earlier_marks), ~stands(summaries)
    add_noise(summaries, priors, traffic.fitted)
    remove_points(traffic, marks)
    learned = blind_map(traffic, marks), count_passages(traffic, moving), priors
    fresh, is_open = relevant.fresh & ~marks, relevant.open & ~marks
    return Situation(traffic, *learned, table.segment[rows], fresh, is_open, horizon), marks


def _weigh_starts(groups: Groups, left_out: Bools, brief: Bools, corrections: Corrections) -> None:
    """Bring the doubts about the chains' starts up to date, now that it is known which chains are vehicles."""
    false_rival = (groups.rival >= 0) & left_out[groups.rival]
    groups.missed[false_rival] = groups.missed[false_rival] * FITTED["unexplained"]
    groups.rival[false_rival] = -1
    groups.missed[brief] = np.maximum(groups.missed[brief], FITTED["brief_doubt"])
    groups.missed[list(corrections.after_split)] = 0


def _decisions(
    table: TrackletTable, rows: Ints, due: Ints, parent: Ints, groups: Groups, gap_paths: GapPaths
) -> Iterator[Decision]:
    """On each of the tracklets `due`, as if none were dropped."""
    blocked = gap_paths.blocked[due]
    joins = (parent >= 0) & ~blocked
    confidence = np.where(joins, groups.confidence[due].round(3), 1.0)
    unlinked = np.where(blocked, FITTED["blocked_doubt"], groups.missed[due])
    doubt = _hundredths(np.where(joins, 1 - confidence, unlinked))
    rival = np.where(blocked, parent, groups.rival[due])
    follows = table.summaries["start"]["t"][rows[due]] > table.end[rows[parent]]

    def keys_where(known: Bools, tracklets: Ints) -> list[bytes]:
        return [table.keys[row] if row >= 0 else b"" for row in np.where(known, rows[tracklets], -1).tolist()]

    return map(
        Decision,
        np.array(["start", "merge", "link"], object)[joins * (1 + follows)].tolist(),
        keys_where(joins, parent),
        np.where(joins, groups.cost[due].round(1) + 0.0, 0.0).tolist(),  # A store keeps no -0.0.
        confidence.tolist(),
        itertools.repeat(""),
        map(gap_paths.rows.get, np.where(joins, due, -1).tolist(), itertools.repeat(b"")),
        doubt.tolist(),
        keys_where((doubt != 0) & (rival >= 0), rival),
        map(gap_paths.nudges.get, due.tolist(), itertools.repeat(b"")),
    )


def _hundredths(values: Floats) -> Floats:
    """Many doubts lie all but halfway between two hundredths, where numpy's rounding is not exact."""
    distinct, which = np.unique(values, return_inverse=True)
    return np.array([round(value, 2) for value in distinct.tolist()])[which]
