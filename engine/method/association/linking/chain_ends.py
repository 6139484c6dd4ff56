"""Summaries of the chains that can still be linked: their two ends and their size."""

import math

import numpy as np

from engine.method.association.linking.groups import Groups
from engine.method.association.traffic.index import Traffic, length_of
from engine.method.tracklets.packing import STATE
from engine.model.parameters import ROAD
from engine.model.records import Ints, Record, Records
from engine.runtime.kernels import kernel, subroutine

CHAIN = np.dtype(
    [
        ("start", STATE),
        ("end", STATE),
        ("size", np.float64, (3,)),
        ("sized", np.float64, (3,)),
        ("log_odds_real", np.float64),
        *((name, np.float64) for name in ("longest", "first_length", "last_length")),
        ("head", np.int64),
        ("tail", np.int64),
        ("settled", np.int64),
    ]
)
"""`size` is the mean log length, width and height of `sized` tracklets. `head` starts first and `tail` ends last."""
_MEMORY = 12.0
"""Seconds of a chain that tell about its end."""
_BRIEF = 2.5
"""Seconds. A longer tracklet knows its own speed better than its neighbour in the chain does."""


def summarise_chains(traffic: Traffic, groups: Groups, tails: Ints) -> Records:
    """One record for the group of each root in `tails`."""
    chains = np.zeros(len(tails), CHAIN)
    _summarise(traffic, groups, tails, chains)
    return chains


@kernel
def _summarise(traffic: Traffic, groups: Groups, tails: Ints, chains: Records) -> None:
    summaries = traffic.summaries
    for n in range(len(tails)):
        chain, tail = chains[n], tails[n]
        chain["tail"], chain["head"], chain["settled"] = tail, tail, groups.settled[tail]
        tracklet = tail
        while True:
            summary = summaries[tracklet]
            if summary["start"]["t"] < summaries[chain["head"]]["start"]["t"]:
                chain["head"] = tracklet
            chain["log_odds_real"] += summary["log_odds_real"]
            if summary["length"] > chain["longest"]:
                chain["longest"] = summary["length"]
            for axis, feet in enumerate((summary["length"], summary["width"], summary["height"])):
                if math.isfinite(feet):
                    chain["sized"][axis] += 1
                    chain["size"][axis] += (math.log(feet) - chain["size"][axis]) / chain["sized"][axis]
            tracklet = groups.ring[tracklet]
            if tracklet == tail:
                break
        chain["first_length"], chain["last_length"] = length_of(summaries, chain["head"]), length_of(summaries, tail)
        _estimate_end(traffic, groups.ring, tail, 1.0, chain["end"])
        _estimate_end(traffic, groups.ring, chain["head"], -1.0, chain["start"])


@subroutine
def _estimate_end(traffic: Traffic, ring: Ints, last: int, sign: float, state: Record) -> None:
    """The state at the end (sign 1) or start (sign -1) of tracklet `last`. A brief tracklet borrows from the one
    before."""
    summaries, noise = traffic.summaries, traffic.fitted[0]["acceleration_noise"]
    own = summaries[last]["end"] if sign > 0 else summaries[last]["start"]
    state["t"], state["s"], state["v"], state["y"], state["vy"] = own["t"], own["s"], own["v"], own["y"], own["vy"]
    state["var_s"], state["var_v"] = own["var_s"], own["var_v"]
    if summaries[last]["end"]["t"] - summaries[last]["start"]["t"] > _BRIEF:
        return

    best, least, tracklet = last, math.inf, ring[last]
    while tracklet != last:
        other = summaries[tracklet]["end"] if sign > 0 else summaries[tracklet]["start"]
        apart = abs(own["t"] - other["t"])
        if apart < _MEMORY and other["var_v"] + noise * apart < least:
            best, least = tracklet, other["var_v"] + noise * apart
        tracklet = ring[tracklet]
    if best == last:
        return

    # One Kalman step: carry the other end over to this one, and weigh the two.
    other = summaries[best]["end"] if sign > 0 else summaries[best]["start"]
    dt = own["t"] - other["t"]
    pvv = least
    psv = dt * (other["var_v"] + noise * abs(dt) / 2)
    pss = other["var_s"] + dt * dt * (other["var_v"] + noise * abs(dt) / 3)
    ds, dv = other["s"] + other["v"] * dt - own["s"], other["v"] - own["v"]
    rs, rv = own["var_s"], own["var_v"]
    det = (pss + rs) * (pvv + rv) - psv * psv
    iss, isv, ivv = (pvv + rv) / det, -psv / det, (pss + rs) / det
    state["s"] += rs * (iss * ds + isv * dv)
    state["v"] = max(state["v"] + rv * (isv * ds + ivv * dv), 0.0)
    state["var_s"], state["cov_sv"], state["var_v"] = rs - rs * rs * iss, -rs * rv * isv, rv - rv * rv * ivv
    if abs(other["y"] - own["y"]) < ROAD.same_lane:
        state["y"] += (other["y"] - own["y"]) * 0.5 * (1 - summaries[last]["trust"])
