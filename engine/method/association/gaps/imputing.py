"""The likeliest path through each gap, one gap at a time. `clearance` then keeps these paths apart."""

import math
from typing import NamedTuple

import numpy as np

from engine.method.association.linking.costs import NO_DENSITY, collision_cost, motion_density
from engine.method.association.traffic.forecast import STEP, bridge_path, forecast
from engine.method.association.traffic.index import Traffic, along_the_road, frame_at
from engine.method.tracklets.packing import FRAME, NODE
from engine.model.parameters import ROAD, VEHICLE
from engine.model.records import Bools, Floats, Ints, Records
from engine.runtime.kernels import kernel, subroutine

_END_NOISE = 3.0
"""Feet by which a path may miss the end of a tracklet, which is itself that unsure."""
_MOMENTS = 12
"""How many moments in a gap are tried for a lane change."""
_OFF_CENTRE, _UNDER_WAY = 0.2, 2.0
"""Nats against a lane change at a gap's edge, and in favour of it for each ft/s that the tracklet there moves
across."""
_SPARE_STEPS = 3
"""A route begins before a gap's first node and ends after its last."""
_MOST_FREEDOM = 36.0
"""Square feet. Deep in a gap, all nodes give way alike."""


class Gaps(NamedTuple):
    """Stretches of paths that can move. Gap g has a node at each frame from `first_frame[g]`, in its `offset` rows."""

    before: Ints
    after: Ints
    """The tracklets at its two ends. `after` is -1 for a vehicle that is still hidden."""
    first_frame: Ints
    offset: Ints
    nodes: Records
    """Their s counts from the end of tracklet `before`."""
    freedom: Floats
    """For each node, roughly the variance of its s. It is 0 where an earlier window has fixed the path."""


class _Route(NamedTuple):
    """Every FRAME seconds from the beginning of a gap: the forecast, s and y."""

    steps: Records
    path: Floats
    lanes: Floats


def blank_gaps(summaries: Records, before: Ints, after: Ints, horizon: float) -> Gaps:
    """Gaps with room for a node at each frame that lies strictly inside them."""
    first = np.floor(summaries["end"]["t"][before] / FRAME).astype(np.int64) + 1
    until = np.where(after >= 0, summaries["start"]["t"][after], horizon)
    offset = np.concatenate([[0], np.cumsum(np.maximum(np.ceil(until / FRAME).astype(np.int64) - first, 0))])
    return Gaps(before, after, first, offset, np.zeros(offset[-1], NODE), np.zeros(offset[-1]))


def impute(traffic: Traffic, blind: Bools, chain_of: Ints, gaps: Gaps, which: Ints) -> None:
    """Fill in the nodes of the gaps `which`."""
    room = np.diff(gaps.offset).max(initial=0) + _SPARE_STEPS
    scratch = _Route(np.zeros(room, STEP), np.zeros(room), np.zeros(room))
    _impute(traffic, blind, chain_of, gaps, which[along_the_road(traffic.summaries, gaps.before[which])], scratch)


@kernel
def _impute(traffic: Traffic, blind: Bools, chain_of: Ints, gaps: Gaps, which: Ints, scratch: _Route) -> None:
    for g in which:
        count = gaps.offset[g + 1] - gaps.offset[g]
        end, room = traffic.summaries[gaps.before[g]]["end"], count + _SPARE_STEPS
        steps, path, lanes = scratch.steps[:room], scratch.path[:room], scratch.lanes[:room]
        for n in range(room):
            lanes[n] = end["y"]
        if gaps.after[g] < 0:
            known = forecast(traffic, blind, end, lanes, math.inf, steps)
            for n in range(len(path)):
                path[n] = steps[min(n, known - 1)]["s"]
        else:
            _bridge(traffic, blind, chain_of, (gaps.before[g], gaps.after[g]), _Route(steps, path, lanes))

        lead = (gaps.first_frame[g] * FRAME - end["t"]) / FRAME
        for n in range(count):
            node = gaps.nodes[gaps.offset[g] + n]
            node["s"] = path[n] + lead * (path[n + 1] - path[n]) - end["s"]
            node["y"] = lanes[n] + lead * (lanes[n + 1] - lanes[n])
            node["v"] = max(path[n + 1] - path[n], 0.0) / FRAME
            inside = n + 1 if gaps.after[g] < 0 else min(n + 1, count - n)
            gaps.freedom[gaps.offset[g] + n] = min((inside * FRAME) ** 2, _MOST_FREEDOM)


@subroutine
def _bridge(traffic: Traffic, blind: Bools, chain_of: Ints, ends: tuple[int, int], route: _Route) -> None:
    """Fill in the route between two tracklets, changing lane when that fits the traffic best."""
    (before, after), (steps, path, lanes) = ends, route
    end, start = traffic.summaries[before]["end"], traffic.summaries[after]["start"]
    gap, dy = start["t"] - end["t"], start["y"] - end["y"]
    last = frame_at(gap)
    extra = gap - last * FRAME
    takes = min(abs(dy) / VEHICLE.lane_change_speed, gap) if abs(dy) > ROAD.same_lane else gap
    moments = 0 if takes == gap else min(int(gap - takes) + 2, _MOMENTS)
    best, least = 0.0, math.inf
    for moment in range(moments + 1):  # the last round is with the best moment
        begins = best if moment == moments else (gap - takes) * moment / (moments - 1)
        for n in range(len(lanes)):
            lanes[n] = end["y"] + dy * min(max((n * FRAME - begins) / takes, 0.0), 1.0)
        known = forecast(traffic, blind, end, lanes[: last + 1], math.inf, steps)
        bridge_path(steps, known - 1, gap - (known - 1) * FRAME, start, path)
        for n in range(known, len(path)):
            path[n] = start["s"] + start["v"] * (n * FRAME - gap)
        if moment < moments:
            step = steps[known - 1]
            s, v = step["s"] + step["v"] * extra, step["v"]
            density = motion_density(traffic.fitted[0], start, s, v, (step["var_s"], step["cov_sv"], step["var_v"]))
            cost = -math.log(density + NO_DENSITY)
            for n in range(1, last):
                cost += collision_cost(traffic, chain_of, ends, end["t"] + n * FRAME, path[n], lanes[n])
            cost += _OFF_CENTRE * abs(2 * moment / (moments - 1) - 1)
            cost -= (
                _UNDER_WAY * math.copysign(1, dy) * ((moment == 0) * end["vy"] + (moment == moments - 1) * start["vy"])
            )
            if cost < least:
                best, least = begins, cost

    # However unlikely the link, its path must begin and end where the vehicle was seen.
    early = _beyond_noise(end["s"] - path[0])
    late = _beyond_noise(start["s"] - start["v"] * extra - path[last])
    for n in range(last + 1):
        path[n] += early + (late - early) * n / max(last, 1)


@subroutine
def _beyond_noise(feet: float) -> float:
    return feet - min(max(feet, -_END_NOISE), _END_NOISE)
