"""Finds each chain's possible successors, by following its end through an index of starts, and prices them."""

import math
from typing import NamedTuple

import numpy as np

from engine.association.linking.costs import (
    FEET_A_NAT,
    bridge_cost,
    cone_cost,
    distance_cost,
    passage_cost,
    unseen_cost,
)
from engine.association.traffic.forecast import STEP, bridge_path, coast, forecast
from engine.association.traffic.index import Traffic, frame_at
from engine.association.traffic.priors import Priors
from engine.model import Bools, Floats, Ints, Records
from engine.preparation.packing import BRIDGE, CONE, DISTANCE, FRAME, Record
from engine.runtime.kernels import kernel, subroutine

LOCAL_PRICE = 8.0
"""Entry plus exit in the local pass: it is there for cheap links only."""
MOST_SUCCESSORS = 12
_LONGEST_OVERLAP = 1.5
"""Seconds by which a hand-off between cameras may overlap and still be a link, if its tracks did not merge."""
_BACKWARDS = 15.0
"""Feet by which a successor may seem to start behind its predecessor's end."""
_MOST_TRIED = 64


class Starts(NamedTuple):
    """The chains that may get a predecessor, ordered by the frame and then the s of their start."""

    chain: Ints
    s: Floats
    first_frame: int
    frame_start: Ints


class Transitions(NamedTuple):
    successor: Ints
    cost: Floats
    """A row for each chain: its cheapest successors, with -1 and infinity where there are fewer."""
    unseen: Floats
    """For each chain, -log of the chance that it has not been found again by now although it is still there."""
    hidden: Floats
    """For each chain, the seconds of its forecast that lie in blind spots."""


def index_starts(chains: Records) -> Starts:
    which = np.flatnonzero(chains["settled"] == 0)
    start = chains["start"][which]
    frame = np.floor(start["t"] / FRAME + 0.5).astype(np.int64)
    order = np.lexsort((start["s"], frame))
    first, last = (int(frame.min()), int(frame.max())) if len(which) else (0, 0)
    return Starts(which[order], start["s"][order], first, np.searchsorted(frame[order], np.arange(first, last + 2)))


@kernel
def find_transitions(
    traffic: Traffic,
    blind: Bools,
    priors: Priors,
    chains: Records,
    chain_of: Ints,
    starts: Starts,
    horizon: float,
    local: bool,
) -> Transitions:
    """The transitions among `chains` up to the time `horizon`. The `local` pass sees no further than the two ends."""
    count = len(chains)
    found = Transitions(
        np.full((count, MOST_SUCCESSORS), -1),
        np.full((count, MOST_SUCCESSORS), np.inf),
        np.zeros(count),
        np.zeros(count),
    )
    steps, path = np.zeros(traffic.frames + 2, STEP), np.zeros(traffic.frames + 2)
    for i in range(count):
        before = chains[i]
        end, rules = before["end"], traffic.heads[before["tail"]]
        informed = not local and rules["cost"] == BRIDGE
        longest = min(rules["local_gap"], rules["max_gap"]) if local else rules["max_gap"]
        if informed:
            longest = max(longest, rules["max_blind_gap"])
        known = min(int(max(min(longest, horizon - end["t"]), 0.0) / FRAME) + 2, len(steps))
        found.unseen[i] = unseen_cost(max(horizon - end["t"], 0.0))
        if informed:
            path[:known] = end["y"]
            known = forecast(traffic, blind, end, path[:known], rules["max_gap"], steps)
            last = steps[known - 1]
            found.unseen[i] = unseen_cost(last["visible"])
            if last["s"] < traffic.downstream:
                found.hidden[i] = (known - 1) * FRAME - last["visible"]
        limit = LOCAL_PRICE if local else rules["entry_cost"] + rules["exit_cost"]

        earliest = max(frame_at(end["t"] - _LONGEST_OVERLAP), starts.first_frame)
        for frame in range(earliest, min(frame_at(end["t"]) + known, starts.first_frame + len(starts.frame_start) - 1)):
            low, high = _gate(end, steps, frame - frame_at(end["t"]), informed, rules["max_gap"])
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
                    cost = bridge_cost(priors, before, after, steps[n], gap - n * FRAME, informed)
                    if informed and cost < limit and n > 1:
                        bridge_path(steps, n, gap - n * FRAME, after["start"], path)
                        cost += passage_cost(traffic, chain_of, before, after, path, n)
                else:
                    cost = cone_cost(traffic, before, after) if rules["cost"] == CONE else distance_cost(before, after)
                if cost < limit:
                    _keep_if_cheap(found.successor[i], found.cost[i], j, cost)
    return found


@subroutine
def _gate(end: Record, steps: Records, n: int, informed: bool, max_gap: float) -> tuple[float, float]:
    """The stretch of road on which a successor may start, `n` frames after the end."""
    s, _, variance, _, _ = coast(end, min(n * FRAME, max_gap))
    slack = end["v"] * FRAME + _BACKWARDS
    low, high = s - 4 * math.sqrt(variance), s + 4 * math.sqrt(variance)
    if informed and n >= 0:
        spread = 6 * math.sqrt(steps[n]["var_s"])
        low, high = min(low, steps[n]["s"] - spread), max(high, steps[n]["s"] + spread)
    if n >= 0:
        low = max(low, end["s"])
    return low - slack, high + slack


@subroutine
def _bisect(values: Floats, low: int, high: int, value: float) -> int:
    while low < high:
        middle = (low + high) // 2
        if values[middle] < value:
            low = middle + 1
        else:
            high = middle
    return low


@subroutine
def _keep_if_cheap(successors: Ints, costs: Floats, successor: int, cost: float) -> None:
    dearest = 0
    for k in range(len(costs)):
        if costs[k] > costs[dearest]:
            dearest = k
    if cost < costs[dearest]:
        successors[dearest], costs[dearest] = successor, cost
