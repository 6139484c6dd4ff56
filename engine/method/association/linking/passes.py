"""The two passes over one window: local in each segment, then the master for the whole direction."""

from typing import NamedTuple

import numpy as np

from engine.method.association.linking.candidates import Candidates, link_chances
from engine.method.association.linking.chain_ends import summarise_chains
from engine.method.association.linking.groups import Groups, join_all, roots
from engine.method.association.linking.merging import merge, merge_candidates
from engine.method.association.linking.transitions import (
    LOCAL_PRICE,
    OpenChains,
    Transitions,
    find_transitions,
    index_starts,
)
from engine.method.association.linking.whole_vehicles import WholeVehicles
from engine.method.association.solvers.graph import LEFT_OUT, SCALE, Graph
from engine.method.association.solvers.online import OnlineSolver
from engine.method.association.traffic.index import Traffic
from engine.method.association.traffic.lane_ends import Passages, lane_room
from engine.method.association.traffic.priors import Priors
from engine.method.fitted import FITTED
from engine.method.tracklets.packing import BRIDGE
from engine.model.records import Bools, Floats, Ints, Records

_SURE = 12.0
"""The margin, in nats, beyond which a link's alternatives are not searched."""
_UNCLAIMED = 4.0
"""What a local link's margin lacks because the local pass prices entry and exit so low."""
_HIDDEN = 3.0
"""Seconds of an end's forecast that must lie in a blind spot for it to be held open."""
_FORCED = 10_000
"""An inclusion cost that no link can outweigh."""
_LOST_AT_FIRST = 8.0
"""Seconds from the beginning of the input within which a vehicle that was lost just then is found."""
_LONG_GAP = 7.0
"""Seconds of gap from which a margin overstates how sure a link is, and in full from twice that."""
_ENTRY_SPEED = 15.0
"""The least speed, in ft/s, by which a distance from the road's beginning is turned into a time."""


class Situation(NamedTuple):
    """What a window knows. Tracklets are numbered in order of end time and key."""

    traffic: Traffic
    blind: Bools
    passages: Passages
    priors: Priors
    segment: Ints
    fresh: Bools
    """The tracklets that are still to be decided."""
    open: Bools
    """The tracklets that may be continued, if they are their chain's tail."""
    horizon: float
    """Every tracklet that starts before this time is known."""


class Fates(NamedTuple):
    """By tracklet. Only the entries of chains' tails tell anything."""

    left_out: Bools
    """It is no vehicle. That is judged after linking."""
    hiding: Bools
    """It went into a blind spot, and may still come out."""
    candidates: Candidates


class _Links(NamedTuple):
    before: Ints
    after: Ints
    cost: Floats
    margin: Floats
    left_out: Bools
    rival: Ints
    """For each chain, its cheapest predecessor but the one that it got, or -1."""


def associate(situation: Situation, groups: Groups) -> tuple[Fates, Traffic]:
    """Join `groups` into chains. Also returns the traffic with each long vehicle whole, which takes over the index."""
    seen, early, late = situation.traffic, FITTED["early_merge"][0], FITTED["late_merge"][0]
    ones, others, scores = merge_candidates(seen, situation.fresh, situation.open[roots(groups)], max(early, late))
    # Tracklets merge within segments and then across them, the closest pairs first.
    order = np.lexsort((scores, situation.segment[ones] != situation.segment[others]))
    vehicles = WholeVehicles(seen)
    whole = situation._replace(traffic=vehicles.traffic)

    def merge_below(limit: float) -> None:
        pairs = order[scores[order] < limit]
        merge(seen, groups, ones[pairs], others[pairs], scores[pairs])
        vehicles.update(roots(groups))

    merge_below(early)
    _local_pass(whole, groups)
    _master_pass(whole, groups, last=False)
    merge_below(late)
    fates = _master_pass(whole, groups, last=True)
    vehicles.update(roots(groups))
    return fates, whole.traffic


def _local_pass(situation: Situation, groups: Groups) -> None:
    """Make the short links that are all but certain. An end with a candidate in another segment is the master's."""
    chains, found = _transitions(situation, groups, local=True)
    exists = found.successor >= 0
    foreign = exists & (
        situation.segment[chains["tail"]][:, None] != situation.segment[chains["head"]][found.successor]
    )
    contested = np.zeros(len(chains), bool)
    contested[found.successor[foreign]] = True
    half = np.full(len(chains), LOCAL_PRICE / 2)
    links = _solve(situation, chains, found, half, half, 1.0)
    ours = ~foreign.any(axis=1)[links.before] & ~contested[links.after]
    _join(groups, chains, links, ours & (links.margin >= FITTED["local_margin"]), unclaimed=_UNCLAIMED)


def _master_pass(situation: Situation, groups: Groups, last: bool) -> Fates:
    """Link with the traffic in view. The first round makes only sure links, which sharpen the `last`."""
    chains, found = _transitions(situation, groups, local=False)
    summaries = situation.traffic.summaries
    before, after = lane_room(situation.passages, chains)
    lane_left = np.log1p((after / np.maximum(chains["end"]["v"], _ENTRY_SPEED) / FITTED["half_found"]) ** 2)
    exit_cost = np.minimum(summaries["exit_cost"][chains["tail"]], np.minimum(found.unseen, lane_left))
    entry_cost = _entry_costs(situation, chains, before)
    # The two sides of a split are not where a vehicle enters or leaves, however near the view's edge they are.
    first, tail = chains["head"], chains["tail"]
    entry_cost = np.where(summaries["piece"][first] > 0, summaries["entry_cost"][first], entry_cost)
    exit_cost = np.where(summaries["continues"][tail] > 0, summaries["exit_cost"][tail], exit_cost)
    links = _solve(situation, chains, found, entry_cost, exit_cost, FITTED["mid_road"][0])
    gap = chains["start"]["t"][links.after] - chains["end"]["t"][links.before]
    links = links._replace(margin=links.margin - FITTED["long_gap"] * np.clip(gap / _LONG_GAP - 1, 0, 1))
    if last:
        tails = chains["tail"][links.before]
        sure = (confidence_of(links.margin) >= summaries["min_link_confidence"][tails]) | (
            summaries["cost"][tails] != BRIDGE
        )
    else:
        sure = links.margin >= FITTED["master_margin"]
    _join(groups, chains, links, sure)
    loose = ~links.left_out
    loose[links.before[sure]] = False
    near_loose_end = np.bincount(found.successor[loose].ravel() + 1, minlength=len(chains) + 1)[1:] > 0
    in_mid_road = entry_cost >= summaries["entry_cost"][chains["head"]]
    in_mid_road &= near_loose_end | (chains["start"]["t"] > summaries["start"]["t"].min() + _LOST_AT_FIRST)
    right = 1 - in_mid_road * np.where(near_loose_end, FITTED["broken"], FITTED["unexplained"])
    groups.missed[chains["head"]] = 1 - right * (1 - groups.missed[chains["head"]])
    source, slot = np.nonzero((found.successor >= 0) & last)
    target = found.successor[source, slot]
    saving = FITTED["mid_road"][0] * (exit_cost[source] + entry_cost[target]) - found.cost[source, slot]
    candidates = Candidates(tail[source], first[target], link_chances(source, target, saving))
    fates = Fates(np.zeros(len(summaries), bool), np.zeros(len(summaries), bool), candidates)
    fates.hiding[chains["tail"]] = found.hidden >= _HIDDEN
    return fates


def confidence_of(margin: Floats) -> Floats:
    """The chance that a link is right, from the margin in nats to the best solution without it."""
    chance: Floats = 1 / (1 + np.exp(-FITTED["confidence_slope"] * margin))
    return chance


def _transitions(situation: Situation, groups: Groups, local: bool) -> tuple[Records, Transitions]:
    chain_of = roots(groups)
    tails = np.flatnonzero((chain_of == np.arange(len(chain_of))) & situation.open)
    chains = summarise_chains(situation.traffic, groups, tails)
    among = OpenChains(chains, chain_of, index_starts(situation.traffic.summaries, chains))
    return chains, find_transitions(
        situation.traffic, situation.blind, situation.priors, among, situation.horizon, local
    )


def _entry_costs(situation: Situation, chains: Records, lane_before: Floats) -> Floats:
    """Appearing is cheap where and when the cameras begin to see, and where a lane begins, and dear elsewhere."""
    summaries, start = situation.traffic.summaries, chains["start"]
    seconds_in = np.minimum(
        np.minimum(start["s"] - situation.traffic.upstream, lane_before) / np.maximum(start["v"], _ENTRY_SPEED),
        start["t"] - summaries["start"]["t"].min(),
    )
    cost: Floats = np.minimum(
        summaries["entry_cost"][chains["head"]], FITTED["edge_cost"] + FITTED["edge_growth"] * np.maximum(seconds_in, 0)
    )
    return cost


def _solve(
    situation: Situation, chains: Records, found: Transitions, entry: Floats, exit_cost: Floats, weight: float
) -> _Links:
    """`weight` multiplies every cost but those of the links."""
    source, slot = np.nonzero(found.successor >= 0)
    target, cost = found.successor[source, slot], found.cost[source, slot]
    order = np.argsort(target, kind="stable")
    source, target, cost = source[order], target[order], cost[order]
    inclusion = -np.where(chains["settled"], _FORCED, weight * chains["log_odds_real"])
    first = np.searchsorted(target, np.arange(len(chains) + 1))
    graph = Graph(_units(weight * entry), _units(inclusion), _units(weight * exit_cost), first, source, _units(cost))

    predecessor = _solved(graph).predecessors()
    margin = _solved(_with_inclusion_fixed(graph, predecessor)).margins(int(_SURE * SCALE)) / SCALE
    if situation.traffic.summaries["batch"][situation.fresh].any():
        from engine.method.association.solvers.network_simplex import solve_batch  # networkx is slow to import

        predecessor = solve_batch(graph)
    chosen = predecessor[target] == source
    rival, others = np.full(len(chains), -1), np.flatnonzero(~chosen)
    others = others[np.argsort(-cost[others], kind="stable")]
    rival[target[others]] = source[others]
    return _Links(source[chosen], target[chosen], cost[chosen], margin[target[chosen]], predecessor == LEFT_OUT, rival)


def _solved(graph: Graph) -> OnlineSolver:
    solver = OnlineSolver(graph)
    solver.insert(len(graph.entry))
    return solver


def _with_inclusion_fixed(graph: Graph, predecessor: Ints) -> Graph:
    """Whether a brief tracklet inside a gap is true says nothing of who is on the gap's two sides, so fix that
    first."""
    inclusion = graph.inclusion.copy()
    inclusion[predecessor == LEFT_OUT] = _FORCED * SCALE
    continued = predecessor[predecessor >= 0]
    inclusion[continued[predecessor[continued] >= 0]] = -_FORCED * SCALE
    return graph._replace(inclusion=inclusion)


def _units(nats: Floats) -> Ints:
    return np.rint(nats * SCALE).astype(np.int64)


def _join(groups: Groups, chains: Records, links: _Links, accepted: Bools, unclaimed: float = 0.0) -> None:
    successors = chains["head"][links.after[accepted]]
    groups.cost[successors] = links.cost[accepted]
    groups.confidence[successors] = confidence_of(links.margin[accepted] + unclaimed)
    groups.rival[chains["head"]] = np.where(links.rival >= 0, chains["tail"][links.rival], -1)
    refused = chains["head"][links.after[~accepted]]
    groups.rival[refused] = chains["tail"][links.before[~accepted]]
    groups.missed[chains["head"]] = 0
    groups.missed[refused] = confidence_of(links.margin[~accepted])
    join_all(groups, chains["tail"][links.before[accepted]], successors)
