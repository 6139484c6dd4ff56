"""Blind spots, learned from the traffic in reach: stretches that nothing is seen on, at which tracklets end and
begin."""

import math

import numpy as np
from numpy.typing import NDArray

from engine.method.association.traffic.index import Traffic, column_at, frame_at
from engine.method.tracklets.packing import FRAME
from engine.model.records import Bools
from engine.runtime.kernels import kernel, subroutine

_BIN = 10.0
"""Feet of road in a cell of the map: a little less than a car."""
_MOST_BINS = 1 << 16
"""Bounds the map's memory. On a longer road the cells grow."""
_ROW_FRAMES = 8
"""Frames in a row of the map: 4 s, in which dense traffic passes every place."""
_SHORTEST_BINS, _LONGEST_BINS = 2, 150
"""The size of a hole that can be a blind spot: from 20 ft to a failed node's 1,500 ft."""
_WITNESSES, _WITNESS_ROWS, _WITNESS_BINS = 5, 30, 2
"""A hole is blind once this many tracklets have ended or begun at it, within two minutes and 20 ft. Chosen by trial."""
_LEAST_COVER = 4.0
"""Feet either way that a standing vehicle shows to be in view."""


def blind_map(traffic: Traffic, marks: Bools) -> Bools:
    """For each few seconds and each few feet of road, whether the cameras were blind there."""
    rows = traffic.frames // _ROW_FRAMES + 1
    bins = min(int((traffic.downstream - traffic.upstream) / _BIN) + 1, _MOST_BINS)
    blind = np.zeros((rows, bins), bool)
    _find_blind(traffic, marks, np.zeros((rows, bins), np.int32), np.zeros((rows + 1, bins + 1), np.int32), blind)
    return blind


@kernel
def _find_blind(
    traffic: Traffic, marks: Bools, seen_to: NDArray[np.int32], ends: NDArray[np.int32], blind: Bools
) -> None:
    """Two tables are scratch. `seen_to` gets the end of the seen stretch that begins in each cell, and `ends` becomes a
    summed-area table of the tracklets' ends and starts.
    """
    rows, bins = blind.shape
    width = _bin_width(traffic, bins)
    for tracklet in range(len(traffic.summaries)):
        summary, first = traffic.summaries[tracklet], traffic.offset[tracklet]
        if marks[tracklet]:
            continue
        shift, origin = summary["first_frame"] - traffic.first_frame, summary["origin"]
        least, most = summary["start"]["s"], summary["end"]["s"]
        for n in range(max(0, -shift), min(summary["frames"], traffic.frames - shift)):
            node, cover = traffic.nodes[first + n], seen_to[(shift + n) // _ROW_FRAMES]
            s, reach = origin + node["s"], max(node["v"] * FRAME / 2, _LEAST_COVER)
            low = column_at(max(s - reach, least), traffic.upstream, width, bins)
            cover[low] = max(cover[low], column_at(min(s + reach, most), traffic.upstream, width, bins) + 1)

    for summary in traffic.summaries:
        for state in (summary["start"], summary["end"]):
            row = (frame_at(state["t"]) - traffic.first_frame) // _ROW_FRAMES
            if row < rows:
                ends[max(row, 0) + 1, column_at(state["s"], traffic.upstream, width, bins) + 1] += 1
    for row in range(1, rows + 1):
        for b in range(1, bins + 1):
            ends[row, b] += ends[row - 1, b] + ends[row, b - 1] - ends[row - 1, b - 1]

    for row in range(rows):
        early, late, begin, seen_until = max(row - _WITNESS_ROWS, 0), min(row + _WITNESS_ROWS, rows), 0, 0
        for b in range(bins):
            seen_until = max(seen_until, seen_to[row, b], seen_to[min(row + 1, rows - 1), b])
            if b >= seen_until:
                continue
            if _SHORTEST_BINS <= b - begin <= _LONGEST_BINS:
                left, right = max(begin - _WITNESS_BINS, 0), min(b + _WITNESS_BINS, bins)
                if ends[late, right] - ends[late, left] - ends[early, right] + ends[early, left] >= _WITNESSES:
                    for hidden in range(max(begin - 1, 0), b + 1):
                        blind[row, hidden] = True
            begin = b + 1


@subroutine
def is_blind(traffic: Traffic, blind: Bools, time: float, s: float) -> bool:
    rows, bins = blind.shape
    row = min(max((frame_at(time) - traffic.first_frame) // _ROW_FRAMES, 0), rows - 1)
    return bool(blind[row, column_at(s, traffic.upstream, _bin_width(traffic, bins), bins)])


@subroutine
def _bin_width(traffic: Traffic, bins: int) -> float:
    return max(_BIN, math.ceil((traffic.downstream - traffic.upstream) / bins))
