"""Merging: tracklets that show one vehicle at the same time, whole or in parts."""

import math

import numpy as np

from engine.method.association.linking.costs import split_apart
from engine.method.association.linking.groups import Groups, join, root_of
from engine.method.association.linking.long_vehicles import TOWED
from engine.method.association.traffic.index import (
    Traffic,
    along_the_road,
    frame_at,
    length_of,
    points_near,
    position_at,
)
from engine.method.association.traffic.priors import SIZE_ERROR
from engine.method.tracklets.packing import FRAME
from engine.model.parameters import VEHICLE
from engine.model.records import TYPICAL_SIZES, Bools, Floats, Ints, Record
from engine.runtime.kernels import kernel, subroutine

_ALONG_SHARE = 0.6
"""The half footprint along the road, as a share of the length, where that is more than the fitted least."""
_SPEED_SIGMAS, _LEAST_SPEED = 5.0, 10.0
"""Speeds count only when they differ by far more than their errors, and by more than so many ft/s."""
_MOST_PARTNERS, _MOST_PROBES = 6, 40
"""Bound the work on damaged input: partners at one end of a tracklet, and moments or members that are compared."""
_CAR_WIDTH, _CAR_HEIGHT = TYPICAL_SIZES[1][1:]
_SHAPE_RANGE = (-2.3, 5.0)
"""The nats that width and height can give against a part. One vehicle in ten is a truck, which bounds them below."""
_NOT_A_SEMI = 3.0
"""The nats against each of two tracklets, one before the other, that is too short or too long for its
role."""
_TOGETHER_SECONDS, _TOGETHER = 0.3, 1.5
"""Nats in favour of parts that are found and lost at the same moments, as one vehicle's are."""
_NATS_A_SCORE = (6.0, 2.0)
"""Turn the log odds against two parts into a score, below and above 1, which stands for even odds."""


def merge_candidates(traffic: Traffic, fresh: Bools, eligible: Bools, limit: float) -> tuple[Ints, Ints, Floats]:
    """Pairs of a `fresh` tracklet and an `eligible` one that meet at the fresh one's start or end, within `limit`."""
    tracklets = np.flatnonzero(fresh)
    others, scores = np.full((len(tracklets), 2, _MOST_PARTNERS), -1), np.empty((len(tracklets), 2, _MOST_PARTNERS))
    _find_partners(traffic, tracklets, along_the_road(traffic.summaries, tracklets), eligible, limit, others, scores)
    found = np.flatnonzero(others >= 0)
    return tracklets[found // (2 * _MOST_PARTNERS)], others.take(found), scores.take(found)


@kernel
def _find_partners(
    traffic: Traffic, tracklets: Ints, order: Ints, eligible: Bools, limit: float, others: Ints, scores: Floats
) -> None:
    summaries = traffic.summaries
    for n in order:
        tracklet = tracklets[n]
        tolerance, length = summaries[tracklet]["merge_tolerance"], length_of(summaries, tracklet)
        across = 2 * traffic.fitted[0]["merge_across"] * tolerance
        for side in range(2):
            frame, found = frame_at(summaries[tracklet]["end"]["t"] if side else summaries[tracklet]["start"]["t"]), 0
            s, _, y = position_at(traffic, tracklet, frame * FRAME)
            low, high = points_near(traffic, frame, s - VEHICLE.longest, s + VEHICLE.longest)
            for k in range(low, high):
                point = traffic.points[k]
                other = point["tracklet"] + 0  # as a 64-bit integer, like all tracklet numbers
                if (
                    not abs(point["y"] - y) < across
                    or other == tracklet
                    or not eligible[other]
                    or found == _MOST_PARTNERS
                ):
                    continue
                if abs(point["s"] - s) < tolerance * (max(length, length_of(summaries, other)) + VEHICLE.long / 2):
                    score = disagreement(traffic, tracklet, other)
                    apart = split_apart(summaries[tracklet], summaries[other]) or split_apart(
                        summaries[other], summaries[tracklet]
                    )
                    if score < limit and not apart:
                        others[n, side, found], scores[n, side, found] = other, score
                        found += 1


@subroutine
def disagreement(traffic: Traffic, one: int, other: int) -> float:
    """The mean squared distance of two tracklets over their shared time, in half footprints. NaN if they share none."""
    a, b, fit = traffic.summaries[one], traffic.summaries[other], traffic.fitted[0]
    begin, end = max(a["start"]["t"], b["start"]["t"]), min(a["end"]["t"], b["end"]["t"])
    if end < begin:
        return math.nan
    probes = min(int((end - begin) / FRAME) + 1, _MOST_PROBES)
    ahead = along = across = faster = speed = 0.0
    for n in range(probes):
        time = begin + (end - begin) * (n + 0.5) / probes
        s_a, v_a, y_a = position_at(traffic, one, time)
        s_b, v_b, y_b = position_at(traffic, other, time)
        ahead, along, speed = ahead + (s_b - s_a) / probes, along + (s_b - s_a) ** 2 / probes, speed + v_a / probes
        across, faster = across + (y_a - y_b) ** 2 / probes, faster + (v_a - v_b) ** 2 / probes
    half = max(
        fit["merge_along"], _ALONG_SHARE * min(length_of(traffic.summaries, one), length_of(traffic.summaries, other))
    )
    half += fit["merge_headway"] * speed
    score = along / half**2
    rear, front = (a, b) if ahead > 0 else (b, a)
    if rear["length"] >= VEHICLE.long and rear["trust"] >= front["trust"] / 2:  # A truck's shadow has no parts.
        against = _odds_against_parts(fit, rear, front, abs(ahead), speed)
        score = min(
            score, max(1 + against / _NATS_A_SCORE[int(against > 0)], 0.0) + (along - ahead * ahead) / (2 * half**2)
        )
    score += across / fit["merge_across"] ** 2
    score += faster / (_SPEED_SIGMAS**2 * (a["end"]["var_v"] + b["end"]["var_v"]) + _LEAST_SPEED**2)
    scaled: float = score / max(a["merge_tolerance"], b["merge_tolerance"], 1e-9) ** 2
    return scaled


@subroutine
def _odds_against_parts(fit: Record, rear: Record, front: Record, ahead: float, speed: float) -> float:
    """The log odds that `front`, which is `ahead` of the long tracklet `rear`, is another vehicle and not its cab."""
    variance = fit["part_noise"] ** 2 + (SIZE_ERROR[0] * rear["length"]) ** 2
    too_far = max(ahead - rear["length"], 0.0)
    too_long = max(ahead + (front["length"] if math.isfinite(front["length"]) else 0.0) - VEHICLE.longest, 0.0)
    too_close = max(rear["length"] + VEHICLE.standstill_gap + VEHICLE.least_headway * speed - ahead, 0.0)
    shape = 0.0
    for own, long, car, error in (
        (front["width"], rear["width"], _CAR_WIDTH, SIZE_ERROR[1]),
        (front["height"], rear["height"], _CAR_HEIGHT, 2 * SIZE_ERROR[2]),
    ):
        if math.isfinite(own) and math.isfinite(long):
            shape += (math.log(own / long) ** 2 - math.log(own / car) ** 2) / (4 * error**2)
    apart = max(abs(rear["start"]["t"] - front["start"]["t"]), abs(rear["end"]["t"] - front["end"]["t"]))
    odds = (too_far**2 + too_long**2 - too_close**2) / (2 * variance) + min(
        max(shape, _SHAPE_RANGE[0]), _SHAPE_RANGE[1]
    )
    if ahead > TOWED * rear["length"]:
        odds += _NOT_A_SEMI * (rear["length"] < VEHICLE.shortest_trailer) + _NOT_A_SEMI * (
            front["length"] > VEHICLE.longest_cab
        )
    against: float = odds + fit["part_prior"] - _TOGETHER * (apart < _TOGETHER_SECONDS)
    return against


@kernel
def merge(traffic: Traffic, groups: Groups, ones: Ints, others: Ints, scores: Floats) -> None:
    """Join the pairs in the given order, except where that would put two vehicles in one group."""
    fit = traffic.fitted[0]
    for k in range(len(ones)):
        one, other = ones[k], others[k]
        a, b = root_of(groups, one), root_of(groups, other)
        if a == b or (groups.settled[a] and groups.settled[b]) or _contradict(traffic, groups, a, b):
            continue
        later = one if traffic.summaries[one]["start"]["t"] >= traffic.summaries[other]["start"]["t"] else other
        groups.cost[later] = scores[k]
        groups.confidence[later] = 1 / (1 + math.exp(fit["merge_slope"] * (scores[k] - fit["merge_even"])))
        join(groups, a, b)


@subroutine
def _contradict(traffic: Traffic, groups: Groups, a: int, b: int) -> bool:
    """Whether two tracklets disagree so much that they are two vehicles, whatever a third says."""
    one = a
    for _ in range(_MOST_PROBES):
        other = b
        for _ in range(_MOST_PROBES):
            if disagreement(traffic, one, other) > traffic.fitted[0]["contradiction"]:
                return True
            other = groups.ring[other]
            if other == b:
                break
        one = groups.ring[one]
        if one == a:
            break
    return False
