"""The existence score of a new chain: the log of the odds that it is a vehicle and no false track.

It is judged after linking, on the whole chain, as the sum of these terms:

    + its tracklets' own evidence, which grows with their duration, their distance and the detector's confidence
    − the surprise of a vehicle that appears and vanishes in plain view, which fades as it covers the local view
    − the share of its time in which a better-founded vehicle is seen on its footprint

The two mistakes do not cost the same. A false track that is kept is flagged, while a vehicle that is dropped is lost.
So a chain is dropped only when it is clearly more likely false than real.
"""

from typing import NamedTuple

import numpy as np

from engine.method.association.linking.passes import Situation
from engine.method.association.traffic.index import Traffic, length_of, points_near
from engine.method.association.traffic.lane_ends import view_around
from engine.method.association.traffic.static_clutter import stands
from engine.method.fitted import FITTED
from engine.model.parameters import ROAD, VEHICLE
from engine.model.reasons import DropReason
from engine.model.records import Floats, Ints
from engine.runtime.kernels import kernel

_LEAST_SPEED = 5.0
"""Ft/s. The time that a slower vehicle needs for the rest of the view is worked out at this speed."""
_CERTAIN = 40.0
"""Nats of a chain's own evidence that no other term can outweigh, so that they need not be worked out."""


class Existence(NamedTuple):
    """By the last tracklet of each chain."""

    false_chance: Floats
    """The probability that it is no vehicle. It is 0 for a chain that an earlier window has kept."""
    dropped: dict[int, DropReason]


def judge_existence(situation: Situation, chain_of: Ints) -> Existence:
    summaries, count, fit = situation.traffic.summaries, len(chain_of), FITTED[0]
    # Standing for long says nothing against static clutter, so it makes a chain likely and no more.
    standing = stands(summaries)
    evidence = np.bincount(chain_of, summaries["log_odds_real"] * ~standing, count).astype(float)
    vouched = ~situation.fresh | (summaries["edited"] > 0) | (summaries["end"]["t"] > situation.horizon)
    is_tail = chain_of == np.arange(count)
    judged = np.flatnonzero(is_tail & (np.bincount(chain_of, vouched, count) == 0) & (evidence < _CERTAIN))

    only_stubs = np.bincount(chain_of, summaries["stub"] == 0, count)[judged] == 0
    covered = np.where(only_stubs, 0.0, _share_of_the_view(situation, chain_of, judged))
    in_plain_view = summaries["entry_cost"][judged] + summaries["exit_cost"][judged] + fit["false_prior"]
    log_odds = evidence[judged] - in_plain_view * np.maximum(1 - covered / fit["whole_view"], 0.0)
    stood = np.bincount(chain_of, standing * (summaries["end"]["t"] - summaries["start"]["t"]), count)[judged]
    has_stood = stood > 0
    log_odds = np.where(
        has_stood, np.maximum(log_odds, np.minimum(stood - fit["brief_stand"], fit["standing"])), log_odds
    )
    inside = fit["inside"] * _share_inside_another(situation.traffic, chain_of, judged, evidence) * ~has_stood
    log_odds -= inside

    false_chance = np.zeros(count)
    false_chance[judged] = 1 / (1 + np.exp(log_odds))
    dropped = {}
    for k in np.flatnonzero(log_odds < fit["least_existence"]).tolist():
        if log_odds[k] + inside[k] >= fit["least_existence"]:
            dropped[int(judged[k])] = DropReason.INSIDE
        else:
            dropped[int(judged[k])] = DropReason.UNLINKED if only_stubs[k] else DropReason.GHOST
    return Existence(false_chance, dropped)


def _share_of_the_view(situation: Situation, chain_of: Ints, tails: Ints) -> Floats:
    """The seconds for which each chain is seen, over those for which a vehicle like it would be in the local view.

    That time is cut short where the input begins and ends.
    """
    summaries = situation.traffic.summaries
    starts, ends = summaries["start"], summaries["end"]
    by_start = np.argsort(-starts["t"], kind="stable")
    first_of = np.zeros(len(chain_of), np.int64)
    first_of[chain_of[by_start]] = by_start
    start, end = starts[first_of[tails]], ends[tails]
    view_begins, view_ends = view_around(situation.passages, start["s"], end["s"])
    speed = np.maximum(np.maximum(start["v"], end["v"]), _LEAST_SPEED)
    before = np.clip((start["s"] - view_begins) / speed, 0, start["t"] - starts["t"].min())
    after = np.clip((view_ends - end["s"]) / speed, 0, ends["t"].max() - end["t"])
    span = end["t"] - start["t"]
    seen = np.minimum(np.bincount(chain_of, ends["t"] - starts["t"], len(chain_of))[tails], span)
    share: Floats = seen / np.maximum(span + before + after, 1e-9)
    return share


def _share_inside_another(traffic: Traffic, chain_of: Ints, tails: Ints, evidence: Floats) -> Floats:
    members, frames, inside = np.flatnonzero(np.isin(chain_of, tails)), np.zeros(len(chain_of)), np.zeros(len(chain_of))
    _count_frames_inside(traffic, chain_of, evidence, members, frames, inside)
    share: Floats = inside[tails] / np.maximum(frames[tails], 1)
    return share


@kernel
def _count_frames_inside(
    traffic: Traffic, chain_of: Ints, evidence: Floats, members: Ints, frames: Floats, inside: Floats
) -> None:
    """For each chain, count its frames, and those in which its middle lies within a chain with more evidence."""
    for tracklet in members:
        summary, chain = traffic.summaries[tracklet], chain_of[tracklet]
        for n in range(summary["frames"]):
            node, hit = traffic.nodes[traffic.offset[tracklet] + n], False
            middle = summary["origin"] + node["s"] + length_of(traffic.summaries, tracklet) / 2
            low, high = points_near(traffic, summary["first_frame"] + n, middle - VEHICLE.longest, middle)
            for k in range(low, high):
                point = traffic.points[k]
                if (
                    abs(point["y"] - node["y"]) < ROAD.same_lane
                    and evidence[chain_of[point["tracklet"]]] > evidence[chain]
                ):
                    hit |= 0 < middle - point["s"] < length_of(traffic.summaries, point["tracklet"])
            frames[chain] += 1
            inside[chain] += hit
