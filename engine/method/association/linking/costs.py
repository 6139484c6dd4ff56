"""What a link costs, in nats: `bridge`, and the paper's `cone` and `distance`."""

import math

from engine.method.association.traffic.forecast import carry_on
from engine.method.association.traffic.index import Traffic, frame_at, length_of, points_near, position_at
from engine.method.association.traffic.priors import SIZE_ERROR, Priors
from engine.method.tracklets.packing import FRAME
from engine.model.parameters import ROAD, VEHICLE
from engine.model.records import Floats, Ints, Record
from engine.runtime.kernels import subroutine

_LOOSELY = 4.0
"""How many times the forecast's variance a vehicle has that leaves its lane, and with it the neighbours that led it."""
_MOST_CHANGES = 0.25
"""The chance of a lane change in a gap, however long, unless one is under way."""
_CHANGE_SLACK = 1.5
"""Feet across the road that noise and a vehicle's place in its lane add to a lane change."""
_CHANGE_SPREAD, _SECOND_LANE_FEET = 6.0, 10.0
"""How the density falls off beyond one lane: quickly, in square feet, or slowly, for a second lane change."""
_SECOND_LANE, _SECOND_LANE_SECONDS = 0.05, 10.0
"""The most weight of a second lane change, and the gap from which it has that."""
_SIZE_TAILS, _SIZE_FLOOR, _TYPICAL_SIZE = 8, 0.05, 0.6
"""For a size: degrees of freedom, the share of its error that averaging never removes, and a true link's usual nats."""
_SHIFTED = 2.0
"""Feet across the road between two ends from which their path may collide in either lane."""
_LOOK_BEHIND, _LOOK_AHEAD = 40.0, 20.0
"""Feet around a hidden vehicle in which others are looked for: half a truck, and a frame's drive."""
_PART_ERROR = 0.16
"""How far apart the fronts of two tracklets of one long vehicle lie, as a share of its length."""
_EMERGENCY_SPEED = 15.0
"""Ft/s. A smaller loss of speed is ordinary driving."""
NO_DENSITY = 1e-300
"""Keeps the log of an impossible link finite."""
FEET_A_NAT = 20.0
"""The scale of the `distance` cost."""
_CONE_ASPECT = 5.0
"""The cone is this many times narrower across the road than along it."""


@subroutine
def unseen_cost(fit: Record, visible: float) -> float:
    """-log of the chance that a lost vehicle stays lost for `visible` seconds in plain view (a log-logistic law)."""
    return math.log(1 + (visible / fit["half_found"]) ** 2)


@subroutine
def bridge_cost(fit: Record, priors: Priors, before: Record, after: Record, step: Record, extra: float) -> float:
    """-log of the density of `after`'s start, given `before`'s end.

    `step` is the forecast for `extra` seconds before that start. If `extra` is NaN, only the two ends count.
    """
    end, start = before["end"], after["start"]
    gap = start["t"] - end["t"]
    in_lane, changing = _lateral_density(fit, priors, end, start, max(gap, 0.0))
    longest, density = max(before["longest"], after["longest"]), 0.0
    for as_parts in range(1 + (longest >= VEHICLE.long)):
        # Where one of two tracklets may be the front of a long vehicle, their fronts agree and their rears need not.
        shift = as_parts * (before["last_length"] - after["first_length"])
        loose = as_parts * (_PART_ERROR * longest) ** 2
        s, v, pss, psv, pvv = carry_on(fit, end, gap)
        alone = motion_density(fit, start, s + shift, v, (pss + loose, psv, pvv))
        moves = alone * (in_lane + changing)
        if not math.isnan(extra):
            s, v = step["s"] + step["v"] * extra + shift, step["v"]
            pss, psv, pvv = step["var_s"], step["cov_sv"], step["var_v"]
            led = motion_density(fit, start, s, v, (pss + loose, psv, pvv))
            loosely_led = motion_density(fit, start, s, v, (_LOOSELY * pss + loose, _LOOSELY * psv, _LOOSELY * pvv))
            moves = in_lane * (fit["independent"] * alone + (1 - fit["independent"]) * led)
            moves += changing * (alone + loosely_led) / 2
        moves *= math.exp(-fit["neighbour"] * _beyond_its_footprint(fit, end, start, shift, loose) ** 2)
        moves += fit["emergency"] * _emergency_density(end, start) * (in_lane + changing)
        density += moves * _size_odds(fit, priors, before, after, as_parts)
    visible = max(gap, 0.0) if math.isnan(extra) else step["visible"]
    waiting = fit["waiting_scale"] * unseen_cost(fit, visible / fit["waiting_scale"])
    cost: float = waiting - math.log(density + NO_DENSITY) - fit["typical_link"]
    return cost


@subroutine
def _beyond_its_footprint(fit: Record, end: Record, start: Record, shift: float, variance: float) -> float:
    """By how many half footprints a start misses the end before it, beyond what noise and driving explain.

    Student's t forgives any miss in the end. But across a short gap, a miss of two lengths is the next car in the lane.
    """
    gap = start["t"] - end["t"]
    miss = abs(start["s"] - end["s"] - shift - (start["v"] + end["v"]) / 2 * gap)
    variance += end["var_s"] + start["var_s"] + gap * gap * (end["var_v"] + start["var_v"]) / 4
    explained = 2 * math.sqrt(variance) + VEHICLE.hardest_braking * gap * gap / 8
    half = fit["merge_along"] + fit["merge_headway"] * min(start["v"], end["v"])
    beyond: float = max(miss - explained - half / 2, 0.0) / (half / 2)
    return beyond


@subroutine
def _emergency_density(end: Record, start: Record) -> float:
    """The density of a start's position and speed if the vehicle made an emergency stop at some moment of the gap."""
    gap, lost = start["t"] - end["t"], end["v"] - start["v"]
    if gap <= 0 or lost < _EMERGENCY_SPEED:
        return 0.0
    slack = 2 * math.sqrt(end["var_s"] + start["var_s"] + end["var_v"] * gap * gap)
    nearest, furthest = start["v"] * gap - slack, end["v"] * gap + slack
    if not nearest < start["s"] - end["s"] < furthest:
        return 0.0
    standing = math.exp(-(start["v"] ** 2) / (2 * start["var_v"])) / math.sqrt(2 * math.pi * start["var_v"])
    slowed = (lost < VEHICLE.hardest_braking * gap) / end["v"]
    density: float = (standing + slowed / 2) / (furthest - nearest)
    return density


@subroutine
def split_apart(one: Record, other: Record) -> bool:
    """Whether the operator has put these tracklets on the two sides of a split."""
    return bool(one["before_split"] and one["before_split"] == other["after_split"])


@subroutine
def rejoin_cost(fit: Record, piece: Record, cost: float) -> float:
    """The price of joining a piece to the one before it, where two strangers in their places would pay `cost`."""
    sizes = min(max(fit["size_weight"] * piece["size_odds"], -fit["most_size_odds"]), fit["most_size_odds"])
    step = fit["step_weight"] * math.log(1 + piece["step"] / fit["step_scale"]) + piece["step"] / fit["wild_step"]
    price: float = min(cost, step) + sizes - fit["same_fragment"]
    return price


@subroutine
def motion_density(fit: Record, start: Record, s: float, v: float, covariance: tuple[float, float, float]) -> float:
    """Student's t density of the start's position and speed about a prediction."""
    ds, dv = start["s"] - s, start["v"] - v
    pss, psv, pvv = covariance[0] + start["var_s"], covariance[1] + start["cov_sv"], covariance[2] + start["var_v"]
    det = pss * pvv - psv * psv
    distance = (pvv * ds * ds - 2 * psv * ds * dv + pss * dv * dv) / det
    return math.pow(1 + distance / fit["tails"], -fit["tails"] / 2 - 1) / (2 * math.pi * math.sqrt(det))


@subroutine
def _lateral_density(fit: Record, priors: Priors, end: Record, start: Record, gap: float) -> tuple[float, float]:
    """The density of the move across the road: by staying in the lane, and by changing it."""
    dy = start["y"] - end["y"]
    variance = 2 * (fit["lateral_noise"] * priors.lateral) ** 2 + fit["lateral_growth"] * gap / (
        1 + gap / fit["lateral_seconds"]
    )
    in_lane = 3 / 8 / math.sqrt((1 + dy * dy / (4 * variance)) ** 5 * variance)  # Student's t, with 4 degrees

    # An end that is already moving across, the way that the link goes, is in the middle of a lane change.
    towards = max(end["vy"], start["vy"]) if dy > 0 else -min(end["vy"], start["vy"])
    under_way = min(max(towards, 0.0) / fit["under_way_speed"], 1.0)
    chance = min(priors.lane_changes * (gap + FRAME), _MOST_CHANGES) + under_way**3 / 2
    furthest = min(fit["lateral_speed"] * gap, ROAD.lane_width) + _CHANGE_SLACK
    beyond = max(abs(dy) - furthest, 0.0)
    second = _SECOND_LANE * min(gap / _SECOND_LANE_SECONDS, 1.0) * math.exp(-beyond / _SECOND_LANE_FEET)
    changing = (math.exp(-beyond * beyond / _CHANGE_SPREAD) + second) / (
        2 * furthest + math.sqrt(math.pi * _CHANGE_SPREAD)
    )

    # One that moves out before the gap and in after it has more likely left by a ramp, and another has entered.
    turn = min(abs(end["vy"]), abs(start["vy"])) if end["vy"] * start["vy"] < 0 else 0.0
    straight = 1 / (1 + (turn / fit["turn_speed"]) ** 4)
    return straight * (1 - min(chance, 0.5)) * in_lane, straight * chance * changing


@subroutine
def _size_odds(fit: Record, priors: Priors, before: Record, after: Record, as_parts: int) -> float:
    """What length, width and height say for a link, each by Student's t. The length of a part says nothing."""
    both_long = min(before["longest"], after["longest"]) >= VEHICLE.long
    noise = priors.size_noise * (fit["long_size_error"] if both_long else 1.0)
    nats, against = both_long * fit["long_pair"] - as_parts * fit["part_link"], 1.0
    for axis in range(as_parts, 3):
        if before["sized"][axis] and after["sized"][axis]:
            share = ((1 / before["sized"][axis] + 1 / after["sized"][axis]) / 2 + _SIZE_FLOOR) * noise**2
            distance = (before["size"][axis] - after["size"][axis]) ** 2 / (2 * share * SIZE_ERROR[axis] ** 2)
            nats, against = nats + _TYPICAL_SIZE, against * (1 + distance / _SIZE_TAILS) ** (_SIZE_TAILS + 1) * share
    return math.exp(nats) / math.sqrt(against)


@subroutine
def passage_cost(
    traffic: Traffic, chain_of: Ints, before: Record, after: Record, path: Floats, last: int, enough: float
) -> float:
    """The price of driving through seen vehicles on `path`, changing lane at the best moment if that is needed.

    It is counted only until it is more than `enough`.
    """
    end, start, ends = before["end"], after["start"], (before["tail"], after["head"])
    stay = change = 0.0
    for n in range(1, last):
        time = end["t"] + n * FRAME
        old_lane = new_lane = collision_cost(traffic, chain_of, ends, time, path[n], end["y"])
        if abs(start["y"] - end["y"]) > _SHIFTED:
            new_lane = collision_cost(traffic, chain_of, ends, time, path[n], start["y"])
        change = min(stay, change) + new_lane
        stay += old_lane
        if min(stay, change) > enough:
            break
    return min(stay, change)


@subroutine
def collision_cost(traffic: Traffic, chain_of: Ints, ends: tuple[int, int], time: float, s: float, y: float) -> float:
    """The price of spending one frame at (s, y), for a vehicle hidden between two tracklets."""
    before, after = ends
    frame, length, worst = frame_at(time), length_of(traffic.summaries, before), 0.0
    low, high = points_near(traffic, frame, s - _LOOK_BEHIND, s + length + _LOOK_AHEAD)
    for k in range(low, high):
        point = traffic.points[k]
        ahead = point["s"] + point["v"] * (time - frame * FRAME) - s
        if abs(point["y"] - y) > ROAD.same_lane - 1 or ahead > length:
            continue
        if chain_of[point["tracklet"]] == chain_of[before] or chain_of[point["tracklet"]] == chain_of[after]:
            continue
        depth = 1 - ahead / length if ahead > 0 else 1 + ahead / length_of(traffic.summaries, point["tracklet"])
        worst = max(worst, min(2 * depth, 1.0) * traffic.summaries[point["tracklet"]]["trust"])
    cost: float = traffic.fitted[0]["collision"] * FRAME * worst
    return cost


@subroutine
def cone_cost(traffic: Traffic, before: Record, after: Record) -> float:
    """The paper's eq. (cost): the mean over the successor of log(σ²)/2 + miss²/(2σ²), with σ² = α + βΔt.

    The miss is from a straight line through the predecessor's last `cone_seconds`.
    """
    tail, summary = traffic.summaries[before["tail"]], traffic.summaries[after["head"]]
    ended, look = tail["end"]["t"], tail["cone_seconds"]
    back = min(look, ended - tail["start"]["t"])
    earlier, _, _ = position_at(traffic, before["tail"], ended - back)
    speed = (tail["end"]["s"] - earlier) / back if back > 1 else tail["end"]["v"]
    count = int(min(look, summary["end"]["t"] - summary["start"]["t"]) / FRAME) + 1
    total = 0.0
    for n in range(count):
        time = summary["start"]["t"] + n * FRAME
        s, _, y = position_at(traffic, after["head"], time)
        variance = tail["cone_alpha"] + tail["cone_beta"] * max(time - ended, 0.0)
        miss = (s - tail["end"]["s"] - speed * (time - ended)) ** 2 + (_CONE_ASPECT * (y - tail["end"]["y"])) ** 2
        total += (math.log(variance) + miss / variance) / 2
    return total / count


@subroutine
def distance_cost(before: Record, after: Record) -> float:
    """The paper's baseline: the distance between the two ends."""
    return math.hypot(after["start"]["s"] - before["end"]["s"], after["start"]["y"] - before["end"]["y"]) / FEET_A_NAT
