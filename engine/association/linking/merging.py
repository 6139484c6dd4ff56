"""Merging: tracks that show one vehicle at the same time."""

import math

import numpy as np

from engine.association.linking.groups import Groups, join, root_of
from engine.association.traffic.index import Traffic, frame_at, length_of, points_near, position_at
from engine.model import Bools, Floats, Ints
from engine.preparation.packing import FRAME
from engine.runtime.kernels import kernel, subroutine

_ACROSS = 4.5
_LEAST_ALONG = 10.0
_MOST_PARTNERS = 6
_MOST_PROBES = 40
_CONTRADICTION = 3.0
"""Two tracks that disagree by this much are two vehicles, whatever a third says."""


@kernel
def merge_candidates(traffic: Traffic, fresh: Bools, eligible: Bools) -> tuple[Ints, Ints, Floats]:
    """Pairs of a `fresh` track and an `eligible` one that agree at the fresh one's start or end, and their scores."""
    heads = traffic.heads
    room = 2 * _MOST_PARTNERS * np.count_nonzero(fresh)
    ones, others, scores, count = np.empty(room, np.int64), np.empty(room, np.int64), np.empty(room), 0
    for track in range(len(heads)):
        if not fresh[track]:
            continue
        for state in (heads[track]["start"], heads[track]["end"]):
            frame, found = frame_at(state["t"]), 0
            s, _, y = position_at(traffic, track, frame * FRAME)
            reach = heads[track]["merge_tolerance"] * (length_of(heads, track) * 0.6 + 12)
            low, high = points_near(traffic, frame, s - reach, s + reach)
            for k in range(low, high):
                point = traffic.points[k]
                other = point["track"] + 0  # as a 64-bit integer, like all track numbers
                if other == track or not eligible[other] or abs(point["s"] - s) > reach:
                    continue
                if abs(point["y"] - y) < 2 * _ACROSS * heads[track]["merge_tolerance"] and found < _MOST_PARTNERS:
                    score = disagreement(traffic, track, other)
                    if score < 1:
                        ones[count], others[count], scores[count] = track, other, score
                        count, found = count + 1, found + 1
    return ones[:count], others[:count], scores[:count]


@subroutine
def disagreement(traffic: Traffic, one: int, other: int) -> float:
    """The mean squared distance of two tracks over their shared time, in half footprints. NaN if they share none."""
    a, b = traffic.heads[one], traffic.heads[other]
    begin, end = max(a["start"]["t"], b["start"]["t"]), min(a["end"]["t"], b["end"]["t"])
    if end < begin:
        return math.nan
    along = max(_LEAST_ALONG, 0.6 * min(length_of(traffic.heads, one), length_of(traffic.heads, other)))
    speed_spread = 25 * (a["end"]["var_v"] + b["end"]["var_v"]) + 100
    probes = min(int((end - begin) / FRAME) + 1, _MOST_PROBES)
    total = 0.0
    for n in range(probes):
        time = begin + (end - begin) * (n + 0.5) / probes
        s_a, v_a, y_a = position_at(traffic, one, time)
        s_b, v_b, y_b = position_at(traffic, other, time)
        total += ((s_a - s_b) / along) ** 2 + ((y_a - y_b) / _ACROSS) ** 2 + (v_a - v_b) ** 2 / speed_spread
    score: float = total / probes / max(a["merge_tolerance"], b["merge_tolerance"], 1e-9) ** 2
    return score


@kernel
def merge(traffic: Traffic, groups: Groups, ones: Ints, others: Ints, scores: Floats) -> None:
    """Join the pairs in the given order, except where that would put two vehicles in one group."""
    for k in range(len(ones)):
        one, other = ones[k], others[k]
        a, b = root_of(groups, one), root_of(groups, other)
        if a == b or (groups.settled[a] and groups.settled[b]) or _contradict(traffic, groups, a, b):
            continue
        later = one if traffic.heads[one]["start"]["t"] >= traffic.heads[other]["start"]["t"] else other
        groups.cost[later], groups.confidence[later] = scores[k], 1 / (1 + math.exp(8 * (scores[k] - 1)))
        join(groups, a, b)


@subroutine
def _contradict(traffic: Traffic, groups: Groups, a: int, b: int) -> bool:
    one = a
    for _ in range(_MOST_PROBES):
        other = b
        for _ in range(_MOST_PROBES):
            if disagreement(traffic, one, other) > _CONTRADICTION:
                return True
            other = groups.ring[other]
            if other == b:
                break
        one = groups.ring[one]
        if one == a:
            break
    return False
