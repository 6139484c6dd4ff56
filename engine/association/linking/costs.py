"""What a link costs, in nats: `bridge`, and the paper's `cone` and `distance`."""

import math

from engine.association.traffic.forecast import coast
from engine.association.traffic.index import LANE, Traffic, frame_at, length_of, points_near, position_at
from engine.association.traffic.priors import LANE_WIDTH, SIZE_ERROR, Priors
from engine.model import Floats, Ints
from engine.preparation.packing import FRAME, Record
from engine.runtime.kernels import subroutine

_TYPICAL = 7.0
"""The negative log density of an ordinary true link, taken off so that such a link costs about nothing."""
_INDEPENDENT = 0.03
"""The share of gaps in which a vehicle ignores its neighbours."""
_TAILS = 5.0
"""Degrees of freedom of Student's t for position and speed."""
_SWAY, _SWAY_GROWTH = 0.8, 0.25
"""The lateral error between two ends in one lane, and its growth in variance per second, which levels off."""
_COLLISION = 2.5
"""Nats for each second that a path spends inside a seen vehicle."""
FEET_A_NAT = 20.0
"""The scale of the `distance` cost."""
_CONE_ASPECT = 5.0
"""The cone is this many times narrower across the road than along it."""


@subroutine
def unseen_cost(visible: float) -> float:
    """-log of the chance that a lost vehicle stays lost for `visible` seconds in plain view (a log-logistic law)."""
    return math.log(1 + (visible / 2.2) ** 2)


@subroutine
def bridge_cost(priors: Priors, before: Record, after: Record, step: Record, extra: float, informed: bool) -> float:
    """-log of the density of `after`'s start, given `before`'s end.

    If `informed`, `step` is the forecast for `extra` seconds before that start. Otherwise only the ends count.
    """
    end, start = before["end"], after["start"]
    gap = start["t"] - end["t"]
    s, v, pss, psv, pvv = coast(end, gap)
    alone = motion_density(start, s, v, pss, psv, pvv)
    in_lane, changing = _lateral_density(priors, end, start, max(gap, 0.0))
    density, visible = alone * (in_lane + changing), max(gap, 0.0)
    if informed:
        s, v, visible = step["s"] + step["v"] * extra, step["v"], step["visible"]
        pss, psv, pvv = step["var_s"], step["cov_sv"], step["var_v"]
        led = motion_density(start, s, v, pss, psv, pvv)
        loosely_led = motion_density(start, s, v, 4 * pss, 4 * psv, 4 * pvv)
        density = in_lane * (_INDEPENDENT * alone + (1 - _INDEPENDENT) * led)
        density += changing * (alone + loosely_led) / 2
    waiting = 1.2 + 1.5 * unseen_cost(visible / 1.5)
    return waiting - math.log(density + 1e-300) + _size_cost(priors, before, after) - _TYPICAL


@subroutine
def motion_density(start: Record, s: float, v: float, pss: float, psv: float, pvv: float) -> float:
    """Student's t density of the start's position and speed about a prediction."""
    ds, dv = start["s"] - s, start["v"] - v
    pss, psv, pvv = pss + start["var_s"], psv + start["cov_sv"], pvv + start["var_v"]
    det = pss * pvv - psv * psv
    distance = (pvv * ds * ds - 2 * psv * ds * dv + pss * dv * dv) / det
    return math.pow(1 + distance / _TAILS, -_TAILS / 2 - 1) / (2 * math.pi * math.sqrt(det))


@subroutine
def _lateral_density(priors: Priors, end: Record, start: Record, gap: float) -> tuple[float, float]:
    """The density of the move across the road: by staying in the lane, and by changing it."""
    dy = start["y"] - end["y"]
    variance = _SWAY**2 + _SWAY_GROWTH * gap / (1 + gap / 8)
    in_lane = 0.375 * math.pow(1 + dy * dy / (4 * variance), -2.5) / math.sqrt(variance)

    # An end that is already moving across, the way that the link goes, is in the middle of a lane change.
    under_way = min(max(max(end["vy"], start["vy"]) if dy > 0 else -min(end["vy"], start["vy"]), 0.0) / 2, 1.0)
    chance = min(priors.lane_changes * (gap + 0.5), 0.25) + 0.5 * under_way**3
    furthest = min(3.5 * gap + 1.5, LANE_WIDTH + 1.5)
    beyond = max(abs(dy) - furthest, 0.0)
    changing = (math.exp(-beyond * beyond / 6) + min(gap / 200, 0.05) * math.exp(-beyond / 10)) / (2 * furthest + 4)
    return (1 - min(chance, 0.5)) * in_lane, chance * changing


@subroutine
def _size_cost(priors: Priors, before: Record, after: Record) -> float:
    cost = 0.0
    for axis in range(3):
        if before["sized"][axis] and after["sized"][axis]:
            share = ((1 / before["sized"][axis] + 1 / after["sized"][axis]) / 2 + 0.05) * priors.size_noise**2
            distance = (before["size"][axis] - after["size"][axis]) ** 2 / (2 * share * SIZE_ERROR[axis] ** 2)
            cost += 4.5 * math.log(1 + distance / 8) + 0.5 * math.log(share) - 0.6
    return cost


@subroutine
def passage_cost(traffic: Traffic, chain_of: Ints, before: Record, after: Record, path: Floats, last: int) -> float:
    """The price of driving through seen vehicles on `path`, changing lane at the best moment if that is needed."""
    end, start, ends = before["end"], after["start"], (before["tail"], after["head"])
    stay = change = 0.0
    for n in range(1, last):
        time = end["t"] + n * FRAME
        old_lane = new_lane = collision_cost(traffic, chain_of, ends, time, path[n], end["y"])
        if abs(start["y"] - end["y"]) > 2:
            new_lane = collision_cost(traffic, chain_of, ends, time, path[n], start["y"])
        change = min(stay, change) + new_lane
        stay += old_lane
    return min(stay, change)


@subroutine
def collision_cost(traffic: Traffic, chain_of: Ints, ends: tuple[int, int], time: float, s: float, y: float) -> float:
    """The price of spending one frame at (s, y), for a vehicle hidden between two tracks."""
    before, after = ends
    frame, length, worst = frame_at(time), length_of(traffic.heads, before), 0.0
    low, high = points_near(traffic, frame, s - 40, s + length + 20)
    for k in range(low, high):
        point = traffic.points[k]
        if abs(point["y"] - y) > LANE - 1 or chain_of[point["track"]] in (chain_of[before], chain_of[after]):
            continue
        ahead = point["s"] + point["v"] * (time - frame * FRAME) - s
        depth = 1 - ahead / length if ahead > 0 else 1 + ahead / length_of(traffic.heads, point["track"])
        worst = max(worst, min(2 * depth, 1.0) * traffic.heads[point["track"]]["trust"])
    return _COLLISION * FRAME * worst


@subroutine
def cone_cost(traffic: Traffic, before: Record, after: Record) -> float:
    """The paper's eq. (cost): the mean over the successor of log(σ²)/2 + miss²/(2σ²), with σ² = α + βΔt.

    The miss is from a straight line through the predecessor's last `cone_seconds`.
    """
    tail, head = traffic.heads[before["tail"]], traffic.heads[after["head"]]
    ended, look = tail["end"]["t"], tail["cone_seconds"]
    back = min(look, ended - tail["start"]["t"])
    earlier, _, _ = position_at(traffic, before["tail"], ended - back)
    speed = (tail["end"]["s"] - earlier) / back if back > 1 else tail["end"]["v"]
    count = int(min(look, head["end"]["t"] - head["start"]["t"]) / FRAME) + 1
    total = 0.0
    for n in range(count):
        time = head["start"]["t"] + n * FRAME
        s, _, y = position_at(traffic, after["head"], time)
        variance = tail["cone_alpha"] + tail["cone_beta"] * max(time - ended, 0.0)
        miss = (s - tail["end"]["s"] - speed * (time - ended)) ** 2 + (_CONE_ASPECT * (y - tail["end"]["y"])) ** 2
        total += (math.log(variance) + miss / variance) / 2
    return total / count


@subroutine
def distance_cost(before: Record, after: Record) -> float:
    """The paper's baseline: the distance between the two ends."""
    return math.hypot(after["start"]["s"] - before["end"]["s"], after["start"]["y"] - before["end"]["y"]) / FEET_A_NAT
