"""What the other vehicles in a lane say of one of them: how fast it goes, and where it has room.

In dense traffic speed is constant along lines that run upstream at the wave speed (Newell's model). The vehicles that
cross such a line were measured with errors of their own, so their mean speed is an independent estimate of this one's.
"""

import math
from typing import NamedTuple

from engine.method.association.traffic.index import Traffic, points_near
from engine.method.tracklets.packing import FRAME
from engine.model.parameters import ROAD, VEHICLE
from engine.model.records import Floats, Ints, Record
from engine.runtime.kernels import subroutine

FRAMES_A_SECOND = round(1 / FRAME)
_MOST_LAG = 8
"""Seconds of the wave's travel that are searched each way."""
_FREE_FLOW = 85.0
"""Ft/s. A faster vehicle follows nobody, and no search is made for it."""
_NEAR = 25.0
"""Feet between two bumpers from which no error of position brings them together."""


class Vehicles(NamedTuple):
    """A window's traffic after linking."""

    seen: Traffic
    imputed: Traffic
    """The paths through gaps, indexed as if they were tracklets."""
    before_gap: Ints
    """The tracklet that each of those follows, or -1 if it is not to be believed."""
    chain_of: Ints
    length: Floats
    """For each tracklet its chain, or -1 if that is false, and that chain's length."""


@subroutine
def lane_speed(vehicles: Vehicles, tracklet: int, second: int, state: Record) -> tuple[float, float]:
    """The speed that the lane's traffic predicts for a vehicle in this `state`, and that prediction's variance.

    Only seen vehicles count, and not its own chain, which is that of `tracklet`.
    """
    traffic, chain_of = vehicles.seen, vehicles.chain_of
    fit, s, y = traffic.fitted[0], state["s"], state["y"]
    wave = fit["wave_speed"]
    reach, total, speed, square = (wave + state["v"]) / 2 + _NEAR / 2, 0.0, 0.0, 0.0
    for lag in range(-_MOST_LAG, _MOST_LAG + 1 if state["v"] < _FREE_FLOW else -_MOST_LAG):
        centre = s + lag * wave  # A positive lag is ahead and earlier.
        low, high = points_near(traffic, (second - lag) * FRAMES_A_SECOND, centre - reach, centre + reach)
        for k in range(low, high):
            point = traffic.points[k]
            if abs(point["y"] - y) > ROAD.same_lane:
                continue
            since = (point["s"] - centre) / (wave + point["v"])  # Seconds since it crossed the line.
            chain = chain_of[point["tracklet"]]
            if abs(since) > 0.5 or chain < 0 or chain == chain_of[tracklet]:
                continue
            weight = traffic.summaries[point["tracklet"]]["trust"] / (1 + ((lag + since) / fit["half_lag"]) ** 2) ** 2
            its_speed = max(point["v"] - point["a"] * since, 0.0)
            total, speed, square = total + weight, speed + weight * its_speed, square + weight * its_speed**2
    if not total:
        return 0.0, math.inf
    speed /= total
    spread = max(square / total - speed**2, 0.0)
    variance = (fit["one_neighbour"] / total + fit["spread_share"] * spread) * (1 + (speed / fit["loose_speed"]) ** 2)
    return speed, variance


@subroutine
def room_around(vehicles: Vehicles, tracklet: int, second: int, state: Record) -> tuple[float, float]:
    """The feet between the bumpers of a vehicle in this `state` and those of the near vehicles behind and ahead."""
    s, length, behind, ahead = state["s"], vehicles.length[tracklet], math.inf, math.inf
    for imputed in range(2):
        traffic = vehicles.imputed if imputed else vehicles.seen
        low, high = points_near(traffic, second * FRAMES_A_SECOND, s - VEHICLE.longest, s + length + _NEAR)
        for k in range(low, high):
            point = traffic.points[k]
            other = vehicles.before_gap[point["tracklet"]] if imputed else point["tracklet"]
            if abs(point["y"] - state["y"]) > ROAD.same_lane or other < 0:
                continue
            if vehicles.chain_of[other] < 0 or vehicles.chain_of[other] == vehicles.chain_of[tracklet]:
                continue
            if point["s"] > s:
                ahead = min(ahead, point["s"] - s - length)
            else:
                behind = min(behind, s - point["s"] - vehicles.length[other])
    return behind if behind < _NEAR else math.inf, ahead if ahead < _NEAR else math.inf
