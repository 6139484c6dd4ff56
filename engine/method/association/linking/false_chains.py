"""New chains that the solver kept, but that are no vehicle when they are looked at whole."""

import numpy as np

from engine.method.association.linking.passes import Fates, Situation
from engine.method.association.traffic.index import Traffic, frame_at, points_near
from engine.method.association.traffic.lane_ends import is_travelled
from engine.method.association.traffic.static_clutter import stands
from engine.model.reasons import DropReason
from engine.model.records import Bools, Ints, Records
from engine.runtime.kernels import kernel

_BRIEF = 1.2
"""Seconds. Ghost tracks and reflections are tracked for less, and a vehicle that is seen for no longer tells
nothing."""
_BESIDE_ALONG, _BESIDE_ACROSS = 80.0, 16.0
"""Feet from a vehicle within which its shadow or reflection lies."""
_ALREADY_THERE = 3.0
"""Seconds from the beginning of the input within which a standing vehicle needs no arrival."""


def false_chains(situation: Situation, fates: Fates, chain_of: Ints) -> dict[int, str]:
    """The reason for each, by its root."""
    summaries, count = situation.traffic.summaries, len(chain_of)
    members = np.bincount(chain_of, minlength=count)
    kept = ~situation.fresh | (summaries["edited"] > 0)
    new = (members > 0) & (np.bincount(chain_of, kept, count) == 0) & fates.ended & ~fates.left_out
    seconds = summaries["end"]["t"] - summaries["start"]["t"]

    brief = np.flatnonzero(new & (np.bincount(chain_of, seconds, count) < _BRIEF))
    beside = np.zeros(len(brief), bool)
    _find_beside_another(situation.traffic, brief, beside)
    reasons = dict.fromkeys(brief[beside].tolist(), DropReason.GHOST)

    # A vehicle cannot appear in a lane, stand there and vanish.
    late = summaries["start"]["t"] > summaries["start"]["t"].min() + _ALREADY_THERE
    standing = stands(summaries) & late
    standing[standing] = is_travelled(situation.passages, summaries["start"][standing])
    moves = np.bincount(chain_of, ~standing & (seconds >= _BRIEF), count)
    marks = new & (np.bincount(chain_of, standing, count) > 0) & (moves == 0)
    return reasons | dict.fromkeys(np.flatnonzero(marks).tolist(), DropReason.STATIC_CLUTTER)


def all_brief(summaries: Records, chain_of: Ints) -> Bools:
    """For each tracklet, whether its chain has none but brief ones, as when two shadows happen to line up."""
    start, end = summaries["start"]["t"], summaries["end"]["t"]
    cut_short = (start < start.min() + _BRIEF / 4) | (end > end.max() - _BRIEF / 4)  # by the input's own ends
    lasting = np.bincount(chain_of, (end - start >= _BRIEF) | cut_short)
    brief: Bools = lasting[chain_of] == 0
    return brief


@kernel
def _find_beside_another(traffic: Traffic, tracklets: Ints, found: Bools) -> None:
    for k in range(len(tracklets)):
        start = traffic.summaries[tracklets[k]]["start"]
        low, high = points_near(traffic, frame_at(start["t"]), start["s"] - _BESIDE_ALONG, start["s"] + _BESIDE_ALONG)
        for n in range(low, high):
            point = traffic.points[n]
            found[k] |= point["tracklet"] != tracklets[k] and abs(point["y"] - start["y"]) < _BESIDE_ACROSS
