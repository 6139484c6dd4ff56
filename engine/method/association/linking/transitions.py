"""Finds each chain's possible successors, by following its end through an index of starts, and prices them."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from engine.method.association.linking.costs import (
    FEET_A_NAT,
    bridge_cost,
    cone_cost,
    distance_cost,
    passage_cost,
    rejoin_cost,
    split_apart,
    unseen_cost,
)
from engine.method.association.traffic.forecast import STEP, bridge_path, carry_on, forecast
from engine.method.association.traffic.index import Traffic, along_the_road, frame_at
from engine.method.association.traffic.priors import Priors
from engine.method.tracklets.packing import BRIDGE, CONE, DISTANCE, FRAME
from engine.model.parameters import VEHICLE
from engine.model.records import Bools, Floats, Ints, Record, Records
from engine.runtime.kernels import kernel, subroutine

LOCAL_PRICE = 8.0
"""Entry plus exit in the local pass: it is there for cheap links only."""
MOST_SUCCESSORS = 12
_LONGEST_OVERLAP = 1.5
"""Seconds by which a hand-off between cameras may overlap and still be a link, if its tracklets did not merge."""
_BACKWARDS = 15.0
"""Feet by which a successor may seem to start behind its predecessor's end."""
_MOST_TRIED = 64
"""Starts in one frame of one gate. Only damaged input has more."""
_GATE, _LED_GATE = 4.0, 6.0
"""Standard deviations around the plain forecast, and around the narrower one that neighbours lead."""


class Starts(NamedTuple):
    """The chains that may get a predecessor, ordered by the frame and then the s of their start."""

    chain: Ints
    s: Floats
    first_frame: int
    frame_start: Ints
    next_piece: Ints
    """For each chain, the one that starts with the next piece of its last fragment, or -1."""


class OpenChains(NamedTuple):
    chains: Records
    chain_of: Ints
    """The root of each tracklet's chain."""
    starts: Starts


class Transitions(NamedTuple):
    successor: Ints
    cost: Floats
    """A row for each chain: its cheapest successors, with -1 and infinity where there are fewer."""
    unseen: Floats
    """For each chain, -log of the chance that it has not been found again by now although it is still there."""
    hidden: Floats
    """For each chain, the seconds of its forecast that lie in blind spots."""


def index_starts(summaries: Records, chains: Records) -> Starts:
    which = np.flatnonzero(chains["settled"] == 0)
    s, frame = chains["start"]["s"][which], np.floor(chains["start"]["t"][which] / FRAME + 0.5).astype(np.int64)
    order = np.lexsort((s, frame))
    first, last = (int(frame.min()), int(frame.max())) if len(which) else (0, 0)
    frame_start = np.searchsorted(frame[order], np.arange(first, last + 2))

    def pieces(tracklets: Ints, step: int) -> Iterator[tuple[int, int]]:
        return zip(
            summaries["fragment"][tracklets].tolist(), (summaries["piece"][tracklets] + step).tolist(), strict=True
        )

    later = which[summaries["piece"][chains["head"][which]] > 0]
    begins = dict(zip(pieces(chains["head"][later], 0), later.tolist(), strict=True))
    next_piece, in_pieces = np.full(len(chains), -1), np.flatnonzero(summaries["fragment"][chains["tail"]])
    next_piece[in_pieces] = [begins.get(piece, -1) for piece in pieces(chains["tail"][in_pieces], 1)]
    return Starts(which[order], s[order], first, frame_start, next_piece)


def find_transitions(
    traffic: Traffic, blind: Bools, priors: Priors, among: OpenChains, horizon: float, local: bool
) -> Transitions:
    """The transitions `among` chains up to the time `horizon`. The `local` pass sees no further than the two ends."""
    count = len(among.chains)
    found = Transitions(
        np.full((count, MOST_SUCCESSORS), -1),
        np.full((count, MOST_SUCCESSORS), np.inf),
        np.zeros(count),
        np.zeros(count),
    )
    steps, path = np.zeros(traffic.frames + 2, STEP), np.zeros(traffic.frames + 2)
    order = along_the_road(traffic.summaries, among.chains["tail"])
    _follow_ends(traffic, blind, priors, among, (horizon, local), (order, steps, path), found)
    return found


@kernel
def _follow_ends(
    traffic: Traffic,
    blind: Bools,
    priors: Priors,
    among: OpenChains,
    sight: tuple[float, bool],
    work: tuple[Ints, Records, Floats],
    found: Transitions,
) -> None:
    """`work` has the order in which to take the chains, and scratch for a forecast and for a path."""
    (chains, chain_of, starts), (horizon, local), (order, steps, path) = among, sight, work
    fit = traffic.fitted[0]
    for i in order:
        before = chains[i]
        end, rules = before["end"], traffic.summaries[before["tail"]]
        informed = not local and rules["cost"] == BRIDGE
        longest = min(rules["local_gap"], rules["max_gap"]) if local else rules["max_gap"]
        if informed:
            longest = max(longest, rules["max_blind_gap"])
        known = min(int(max(min(longest, horizon - end["t"]), 0.0) / FRAME) + 2, len(steps))
        found.unseen[i] = unseen_cost(fit, max(horizon - end["t"], 0.0))
        if informed:
            for n in range(known):
                path[n] = end["y"]
            known = forecast(traffic, blind, end, path[:known], rules["max_gap"], steps)
            last = steps[known - 1]
            found.unseen[i] = unseen_cost(fit, last["visible"])
            if last["s"] < traffic.downstream:
                found.hidden[i] = (known - 1) * FRAME - last["visible"]
        limit = LOCAL_PRICE if local else rules["entry_cost"] + rules["exit_cost"]

        for_parts = (
            VEHICLE.longest / 2 if before["longest"] >= VEHICLE.long or rules["width"] > VEHICLE.widest_car else 0.0
        )
        earliest = max(frame_at(end["t"] - _LONGEST_OVERLAP), starts.first_frame)
        for frame in range(earliest, min(frame_at(end["t"]) + known, starts.first_frame + len(starts.frame_start) - 1)):
            low, high = _gate(fit, end, steps, frame - frame_at(end["t"]), informed, rules["max_gap"])
            low, high = low - for_parts, high + for_parts
            if rules["cost"] == DISTANCE:
                low, high = end["s"] - limit * FEET_A_NAT, end["s"] + limit * FEET_A_NAT
            begin, stop = (
                starts.frame_start[frame - starts.first_frame],
                starts.frame_start[frame - starts.first_frame + 1],
            )
            begin = _bisect(starts.s, begin, stop, low)
            for k in range(begin, min(stop, begin + _MOST_TRIED)):
                if starts.s[k] > high:
                    break
                j = starts.chain[k]
                after = chains[j]
                gap = after["start"]["t"] - end["t"]
                if j <= i or not -_LONGEST_OVERLAP <= gap <= longest or after["start"]["t"] <= rules["start"]["t"]:
                    continue
                if rules["cost"] == BRIDGE:
                    n = min(max(frame_at(gap), 0), known - 1)
                    if informed and gap > rules["max_gap"] and n * FRAME - steps[n]["visible"] < gap - rules["max_gap"]:
                        continue
                    cost = bridge_cost(fit, priors, before, after, steps[n], gap - n * FRAME if informed else math.nan)
                    if informed and cost < limit and n > 1:
                        bridge_path(steps, n, gap - n * FRAME, after["start"], path)
                        cost += passage_cost(traffic, chain_of, before, after, path, n, limit - cost)
                else:
                    cost = cone_cost(traffic, before, after) if rules["cost"] == CONE else distance_cost(before, after)
                if cost < limit and not split_apart(rules, traffic.summaries[after["head"]]):
                    _keep_if_cheap(found.successor[i], found.cost[i], j, cost)
        rest = starts.next_piece[i]
        piece = traffic.summaries[chains[rest]["head"]]
        if rest > i and not split_apart(rules, piece):
            _offer_rejoin(fit, piece, found.successor[i], found.cost[i], rest)


@subroutine
def _offer_rejoin(fit: Record, piece: Record, successors: Ints, costs: Floats, successor: int) -> None:
    cost = math.inf
    for k in range(len(costs)):
        if successors[k] == successor:
            cost, successors[k], costs[k] = costs[k], -1, math.inf
    _keep_if_cheap(successors, costs, successor, rejoin_cost(fit, piece, cost))


@subroutine
def _gate(fit: Record, end: Record, steps: Records, n: int, informed: bool, max_gap: float) -> tuple[float, float]:
    """The stretch of road on which a successor may start, `n` frames after the end."""
    s, _, variance, _, _ = carry_on(fit, end, min(n * FRAME, max_gap))
    slack = end["v"] * FRAME + _BACKWARDS
    low, high = s - _GATE * math.sqrt(variance), s + _GATE * math.sqrt(variance)
    if informed and n >= 0:
        spread = _LED_GATE * math.sqrt(steps[n]["var_s"])
        low, high = min(low, steps[n]["s"] - spread), max(high, steps[n]["s"] + spread)
    if n >= 0:
        low = max(low, end["s"])
    return low - slack, high + slack


@subroutine
def _bisect(values: Floats, low: int, high: int, value: float) -> int:
    """The first place from `low` to `high` that has no less than `value`. It has no branch for the CPU to guess."""
    size = high - low
    while size:
        half = size // 2
        low, size = low + (size - half) * (values[low + half] < value), half
    return low


@subroutine
def _keep_if_cheap(successors: Ints, costs: Floats, successor: int, cost: float) -> None:
    dearest = 0
    for k in range(len(costs)):
        if costs[k] > costs[dearest]:
            dearest = k
    if cost < costs[dearest]:
        successors[dearest], costs[dearest] = successor, cost
