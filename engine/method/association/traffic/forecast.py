"""Where a vehicle goes after its tracklet ends, judged by the seen vehicles in its lane.

In dense traffic each driver repeats what the one ahead did a moment earlier (Newell's model), so speed is constant
along lines that run upstream at the wave speed. The nearest seen vehicle each way along such a line tells how fast
the hidden one is moving, even in the middle of a blind spot. The hidden one's speed relaxes towards theirs,

    dv = (a_neighbours - rate * (v - v_neighbours)) dt + sqrt(noise) dW,

and with no neighbour this is plain random acceleration.
The numbers are in `fitted.toml`; those here only bound the search.
"""

import math

import numpy as np

from engine.method.association.traffic.blind_spots import is_blind
from engine.method.association.traffic.index import Traffic, frame_at, points_near
from engine.method.tracklets.packing import FRAME
from engine.model.parameters import ROAD, VEHICLE
from engine.model.records import Bools, Floats, Record, Records
from engine.runtime.kernels import subroutine

STEP = np.dtype([(name, np.float64) for name in ("s", "v", "var_s", "cov_sv", "var_v", "keep", "visible")])
"""A forecast, every FRAME seconds from the end. `keep` is the share of a speed error that outlasts the step, and
`visible` counts the seconds so far in which the cameras could have found the vehicle again."""

_NEAR_PULL = 0.9
"""The pull of the nearest neighbour: even a close follower has a mind of its own."""
_SEEN_LAG, _BLIND_LAG = 7, 16
"""How many seconds of the wave's travel are searched for a neighbour, in plain view and in a blind spot."""
_HALF_STEP, _SEARCH_STEP, _SEARCH_FEET = 0.55, 0.6, 8.0
"""The search goes second by second, so each step takes a little over half a second either way, and 8 ft more."""
_OWN_LAG = 0.6
"""Seconds of lag below which a tracklet is the vehicle itself, and no neighbour."""
_LAG_FLOOR = 0.5
"""Seconds added to a lag, so that the nearest neighbour's weight is bounded."""
_TRUSTED = 0.5
"""The `trust` of a neighbour that ends the search."""
_TRAILING = 30.0
"""The most feet that a vehicle is taken to trail its forecast, when asking whether it may still be hidden."""
_SURELY_PAST = 3.0
"""Standard deviations past the road's end at which a forecast stops."""
_FRAMES_A_SECOND = round(1 / FRAME)


@subroutine
def forecast(traffic: Traffic, blind: Bools, end: Record, lanes: Floats, longest_unseen: float, steps: Records) -> int:
    """Fill a step for each y in `lanes`, but stop after `longest_unseen` visible seconds or past the road's end.

    Returns how many steps it filled.
    """
    s, v, pss, psv, pvv = end["s"], end["v"], end["var_s"], end["cov_sv"], end["var_v"]
    visible = pull = speed = acceleration = unrest = 0.0
    keep, fit, occluded_until = 1.0, traffic.fitted[0], -math.inf
    for n in range(len(lanes)):
        time, spread = end["t"] + n * FRAME, min(math.sqrt(pss), _TRAILING)
        hidden = is_blind(traffic, blind, time, s) or is_blind(traffic, blind, time, s - spread)
        if n % _FRAMES_A_SECOND == 0:
            if v < fit["free_speed"] and _beside_a_truck(traffic, time, s, lanes[n], spread):
                occluded_until = time + fit["occlusion_seconds"]
            reach = _BLIND_LAG if hidden else _SEEN_LAG
            pull, speed, acceleration, unrest = _neighbours(traffic, time + FRAME, s + v * FRAME, lanes[n], v, reach)
            keep = math.exp(-(pull ** fit["relaxation_power"]) * fit["relaxation"] * FRAME)
        else:
            speed += acceleration * FRAME
        step = steps[n]
        step["s"], step["v"], step["var_s"], step["cov_sv"], step["var_v"] = s, v, pss, psv, pvv
        step["keep"], step["visible"] = keep, visible
        if visible > longest_unseen or (s - _SURELY_PAST * math.sqrt(pss) > traffic.downstream and n > 2):
            return n + 1

        moving = min(max(speed, v) / fit["crawl_speed"], 1.0)
        following = fit["standing_noise"] + moving * fit["following_noise"] + unrest
        alone = fit["alone_noise"] * (fit["alone_at_rest"] + moving) / (1 + (v / fit["cruise_speed"]) ** 2)
        noise = pull * following + (1 - pull) ** 2 * alone
        next_v = max(speed + (v + min(fit["acceleration_pull"] * pull, 1.0) * acceleration * FRAME - speed) * keep, 0.0)
        s, v = s + (v + next_v) / 2 * FRAME, next_v
        lever = FRAME * (1 + keep) / 2
        pss += lever * (2 * psv + lever * pvv) + noise * FRAME**3 / 3
        psv = keep * (psv + lever * pvv) + noise * FRAME**2 / 2
        pvv = keep * keep * pvv + noise * FRAME
        if not hidden and time > occluded_until and s < traffic.downstream:
            visible += FRAME
    return len(lanes)


@subroutine
def _beside_a_truck(traffic: Traffic, time: float, s: float, y: float, spread: float) -> bool:
    """Whether a long vehicle in the next lane may hide this place. In a queue that can last for a minute."""
    front = s + spread + VEHICLE.car_length
    low, high = points_near(traffic, frame_at(time), s - spread - VEHICLE.longest, front)
    for k in range(low, high):
        point = traffic.points[k]
        if ROAD.same_lane < abs(point["y"] - y) < 3 * ROAD.same_lane:
            length = traffic.summaries[point["tracklet"]]["length"]
            if length >= VEHICLE.long and s - spread - length < point["s"] < front:
                return True
    return False


@subroutine
def _neighbours(
    traffic: Traffic, time: float, s: float, y: float, v: float, reach: int
) -> tuple[float, float, float, float]:
    """The lane's pull (0 to 1) on a vehicle here, its speed and acceleration, and the noise that its unrest adds."""
    total = speed = square = acceleration = 0.0
    freedom, fit = 1.0, traffic.fitted[0]
    frame = frame_at(time)
    s += v * (frame * FRAME - time)
    span = (fit["wave_speed"] + v) * _SEARCH_STEP + _SEARCH_FEET
    for side in (1, -1):  # ahead and earlier, then behind and later
        for lag in range(1, reach + 1):
            centre, found = s + side * lag * fit["wave_speed"], False
            low, high = points_near(traffic, frame - side * lag * _FRAMES_A_SECOND, centre - span, centre + span)
            for k in range(low, high):
                point = traffic.points[k]
                if abs(point["y"] - y) > ROAD.same_lane:
                    continue
                since = (point["s"] - centre) / (fit["wave_speed"] + point["v"])  # seconds since it crossed the line
                if abs(since) > _HALF_STEP or lag + side * since < _OWN_LAG:
                    continue
                trust = traffic.summaries[point["tracklet"]]["trust"]
                weight = trust / (lag + side * since + _LAG_FLOOR) * (1.0 if side > 0 else fit["follower_weight"])
                its_speed = max(point["v"] - point["a"] * since, 0.0)
                total, speed, square = total + weight, speed + weight * its_speed, square + weight * its_speed**2
                acceleration += weight * point["a"]
                freedom *= 1 - _NEAR_PULL * trust / (1 + (lag / fit["far_lag"]) ** 2)
                found = found or trust > _TRUSTED
            if found:
                break
    if total == 0:
        return 0.0, v, 0.0, 0.0
    speed, acceleration = speed / total, acceleration / total
    disagreement, distance = max(square / total - speed**2, 0.0), min(speed, fit["crawl_speed"]) / total
    unrest = (
        fit["disagreement_noise"] * disagreement
        + fit["braking_noise"] * acceleration**2
        + fit["distance_noise"] * distance
    )
    return (1 - freedom) / (1 + (speed / fit["free_speed"]) ** 2), speed, acceleration, unrest


@subroutine
def carry_on(fit: Record, end: Record, gap: float) -> tuple[float, float, float, float, float]:
    """s, speed and their covariance `gap` seconds on, for a vehicle that accelerates at random."""
    spread = fit["acceleration_noise"] * abs(gap)
    pss = end["var_s"] + gap * (2 * end["cov_sv"] + gap * (end["var_v"] + spread / 3))
    psv = end["cov_sv"] + gap * (end["var_v"] + spread / 2)
    return end["s"] + end["v"] * gap, end["v"], pss, psv, end["var_v"] + spread


@subroutine
def bridge_path(steps: Records, last: int, extra: float, start: Record, path: Floats) -> None:
    """The forecast's s at steps 0..last, given that the vehicle is at `start` `extra` seconds after step `last`."""
    final = steps[last]
    ds, dv = start["s"] - start["v"] * extra - final["s"], start["v"] - final["v"]
    pss, psv, pvv = final["var_s"] + start["var_s"], final["cov_sv"], final["var_v"] + start["var_v"]
    det = pss * pvv - psv * psv
    pull_s, pull_v = (pvv * ds - psv * dv) / det, (pss * dv - psv * ds) / det
    for n in range(last, -1, -1):
        step = steps[n]
        path[n] = step["s"] + step["var_s"] * pull_s + step["cov_sv"] * pull_v
        if n:
            keep = steps[n - 1]["keep"]
            pull_v = keep * pull_v + FRAME * (1 + keep) / 2 * pull_s
