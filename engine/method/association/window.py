"""One window of association, in one direction: decides what each tracklet that starts in it continues.

A window solves its own tracklets together with those of the next window, which serve as look-ahead, and keeps only the
decisions on its own. Within this module tracklets are numbered in order of end time and key, and -1 means none.
"""

from collections.abc import Collection, Container, Mapping
from typing import NamedTuple

import numpy as np

from engine.method.association.decisions import Decision, WindowDecisions
from engine.method.association.existence import judge_existence
from engine.method.association.gaps.pseudo_measurements import Chained, GapPaths, fill_gaps
from engine.method.association.linking.candidates import likeliest
from engine.method.association.linking.corrections import Corrections
from engine.method.association.linking.groups import Groups, assign_parents, decided_groups, roots
from engine.method.association.linking.passes import Fates, Situation, associate
from engine.method.association.looking_around import look_around
from engine.method.association.reach import Reach, situation_of, tracklets_that_matter
from engine.method.association.table import TrackletTable
from engine.method.association.traffic.index import Traffic
from engine.method.fitted import FITTED
from engine.method.tracklets.tracklet import Tracklet
from engine.model.reasons import DropReason
from engine.model.records import Bools, Floats, Ints


class _Chains(NamedTuple):
    """The chains that a window has formed."""

    chain_of: Ints
    """For each tracklet, the last tracklet of its chain, which stands for the chain."""
    parent: Ints
    """For each tracklet, the one that it continues or merges with."""
    due: Ints
    """The tracklets that this window decides, parents before their children."""
    look_ahead: Ints
    """Those that the next window decides."""


def link_window(
    window: int, tracklets: Collection[Tracklet], decided: Mapping[bytes, Decision], held: Container[bytes]
) -> WindowDecisions:
    """The decisions of `window`. It is a pure function, and the order of `tracklets` does not matter.

    `tracklets` has all those of one direction with first_window <= window <= last_window, and may be a `TrackletTable`.
    `decided` must have each of those whose `start_window` is earlier, and `held` tells of those whose `close_window` is
    earlier; other entries are ignored. A window that is no tracklet's `start_window` or `close_window` decides nothing
    and may be skipped.
    """
    table = tracklets if isinstance(tracklets, TrackletTable) else TrackletTable(tracklets)
    result = _decisions_known_beforehand(window, table)
    reach = tracklets_that_matter(window, table, decided, held)
    if reach is None:
        return result

    # Index the traffic, and learn from it the tracker's noise, the blind spots and the ends of lanes.
    situation, clutter = situation_of(window, table, reach)
    as_seen = situation.traffic

    # Start from what earlier windows and the operator have joined, and then merge and link.
    groups = decided_groups(reach.parent, ~reach.fresh)
    corrections = _corrections_in(table, reach, as_seen)
    corrections.join(groups, reach.open)
    fates, with_whole_vehicles = associate(situation, groups)
    situation = situation._replace(traffic=with_whole_vehicles)
    chains = _order_chains(window, table, reach, groups, corrections)

    # Judge which chains are no vehicles, and how likely each new chain is to be a mistake.
    existence = judge_existence(situation, chains.chain_of)
    false = existence.dropped | dict.fromkeys(np.flatnonzero(clutter).tolist(), DropReason.STATIC_CLUTTER)
    fates.left_out[list(false)] = True
    in_no_vehicle, false_chance = fates.left_out[chains.chain_of], existence.false_chance[chains.chain_of]
    _weigh_starts(groups, in_no_vehicle, false_chance, corrections)

    # Find a path through each new gap, and give up the links that cannot be driven.
    if len(chains.due):
        paths = _paths_through_gaps(table, reach, situation, fates, chains, groups, as_seen)
        decisions = _decisions(table, reach, chains, groups, paths)

        # Write down for the smoother what the noise is, and what each tracklet's neighbours do.
        surroundings = look_around(situation, chains.chain_of, chains.parent, in_no_vehicle, paths, chains.due)
        for tracklet, decision, around in zip(chains.due.tolist(), decisions, surroundings, strict=True):
            if in_no_vehicle[tracklet]:
                decision = Decision("dropped", reason=false[chains.chain_of[tracklet]])
            else:
                chances = (
                    _chances(tracklet, decision, fates, chains, in_no_vehicle) if decision.error_probability else {}
                )
                others = likeliest(decision, chances, false_chance[tracklet])
                candidates = tuple((table.keys[reach.rows[n]] if n >= 0 else b"", chance) for n, chance in others)
                decision = decision._replace(surroundings=around, candidates=candidates)
            result.decisions[table.keys[reach.rows[tracklet]]] = decision

    closing = table.close_window[reach.rows] == window
    stays_open = closing & _may_be_continued_later(fates, chains, corrections)
    result.held.update(dict.fromkeys(table.keys_of(reach.rows[stays_open]), True))
    return result


def _decisions_known_beforehand(window: int, table: TrackletTable) -> WindowDecisions:
    """Tracklets that preparation has discarded are dropped, and an end closes unless a later step holds it open."""
    rows = table.in_reach(window)
    discarded = rows[table.discarded[rows] & (table.start_window[rows] == window)]
    dropped = {
        tracklet.key: Decision("dropped", reason=tracklet.discarded)
        for tracklet in sorted(table.tracklets[row] for row in discarded.tolist())
    }
    closing = rows[table.close_window[rows] == window]
    return WindowDecisions(dropped, dict.fromkeys(table.keys_of(closing), False))


def _corrections_in(table: TrackletTable, reach: Reach, traffic: Traffic) -> Corrections:
    edited = np.flatnonzero(traffic.summaries["edited"]).tolist()
    return Corrections({number: table.tracklets[reach.rows[number]] for number in edited})


def _order_chains(window: int, table: TrackletTable, reach: Reach, groups: Groups, corrections: Corrections) -> _Chains:
    """Turn each group into a chain, in which every new tracklet has a parent that is decided before it."""
    chain_of, parent = roots(groups), reach.parent.copy()
    fresh = np.flatnonzero(reach.fresh)
    windows, starts = table.start_window[reach.rows[fresh]], table.summaries["start"]["t"][reach.rows[fresh]]
    in_order = fresh[np.lexsort((starts, windows))]
    assign_parents(chain_of, np.flatnonzero(reach.open & ~reach.fresh), in_order, parent)
    corrections.split(parent, reach.fresh, in_order)
    due, look_ahead = np.split(in_order, [np.count_nonzero(windows == window)])
    return _Chains(chain_of, parent, due, look_ahead)


def _weigh_starts(groups: Groups, left_out: Bools, false_chance: Floats, corrections: Corrections) -> None:
    """Update the error probabilities of the chains' starts, now that it is known which chains are vehicles."""
    false_rival = (groups.rival >= 0) & left_out[groups.rival]
    groups.missed[false_rival] = groups.missed[false_rival] * FITTED["unexplained"]
    groups.rival[false_rival] = -1
    groups.missed[:] = 1 - (1 - groups.missed) * (1 - false_chance)
    groups.missed[list(corrections.after_split)] = 0


def _paths_through_gaps(
    table: TrackletTable,
    reach: Reach,
    situation: Situation,
    fates: Fates,
    chains: _Chains,
    groups: Groups,
    as_seen: Traffic,
) -> GapPaths:
    traffic = situation.traffic
    chained = Chained(
        chain_of=chains.chain_of,
        parent=chains.parent,
        confidence=groups.confidence,
        stored_paths=lambda numbers: table.gap_paths[reach.rows[numbers]],
        offset=as_seen.summaries["origin"] - traffic.summaries["origin"],
        direction=table.tracklets[0].direction,
    )
    return fill_gaps(situation, fates, chained, chains.due)


def _decisions(table: TrackletTable, reach: Reach, chains: _Chains, groups: Groups, paths: GapPaths) -> list[Decision]:
    """The decision on each tracklet that is due, as if none were dropped. Figures are rounded, so changes die out."""
    keys, starts, ends = table.keys, table.summaries["start"]["t"][reach.rows], table.end[reach.rows]
    confidences, costs = groups.confidence.round(3), groups.cost.round(1) + 0.0  # Adding 0.0 undoes a -0.0.
    decisions = []
    for tracklet in chains.due.tolist():
        parent = chains.parent[tracklet]
        if paths.blocked[tracklet]:
            decision, error_probability = Decision("start"), FITTED["blocked_chance"][0]
        elif parent < 0:
            decision, error_probability = Decision("start"), groups.missed[tracklet]
        else:
            decision = Decision(
                kind="link" if starts[tracklet] > ends[parent] else "merge",
                parent=keys[reach.rows[parent]],
                cost=costs.item(tracklet),
                confidence=confidences.item(tracklet),
                pseudo_measurements=paths.rows.get(tracklet, b""),
            )
            error_probability = 1 - decision.confidence
        decisions.append(decision._replace(error_probability=round(float(error_probability), 2)))
    return decisions


def _chances(tracklet: int, decision: Decision, fates: Fates, chains: _Chains, left_out: Bools) -> dict[int, float]:
    """Those of the other vehicles that the tracklet may continue. A link that was given up in its gap is one."""
    chain_of, parent = chains.chain_of, int(chains.parent[tracklet])
    found = fates.candidates.of(tracklet)
    chances = {n: chance for n, chance in found.items() if chain_of[n] != chain_of[tracklet] and not left_out[n]}
    if decision.kind == "start" and parent >= 0:
        chances[parent] = decision.error_probability
    return chances


def _may_be_continued_later(fates: Fates, chains: _Chains, corrections: Corrections) -> Bools:
    """The ends that are hidden in a blind spot, that the next window is about to continue, or that an operator
    joins."""
    is_tail = chains.chain_of == np.arange(len(chains.chain_of))
    later: Bools = fates.hiding & is_tail
    continued = chains.parent[chains.look_ahead]
    later[continued[continued >= 0]] = True
    later[corrections.joined] = True
    return later
