"""Keeps imputed paths out of other vehicles, seen or imputed.

The nodes are moved until their spacing constraints hold, each in proportion to its freedom, without reversing and
without a sudden change of speed.
"""

from typing import NamedTuple

import numpy as np

from engine.method.association.gaps.imputing import Gaps
from engine.method.tracklets.packing import FRAME
from engine.model.records import Bools, Floats, Ints, Record, Records
from engine.runtime.kernels import kernel, subroutine

_BUMPER = 3.5
"""Feet kept between two vehicles, where there is room."""
_ITERATIONS, _ITERATIONS_A_SURVEY = 96, 12
"""How often all spacing constraints are relaxed, which settles a queue. Only those close at the last survey are worked
on."""
_CLOSE_ENOUGH = 0.25
"""Feet of lacking room that are not worth a move."""
_STIFFNESS = 0.5
"""Square feet added to the freedom of a pair, so that nodes next to a seen end hardly move."""
_LEEWAY, _LEEWAY_SHARE = 2.5, 0.3
"""A move may change a speed by so many ft/s, and by that share of it. Chosen by trial."""
_END_MOVE = 2.0
"""Feet by which the first and last node of a gap may move from the tracklet beside it."""


class _Close(NamedTuple):
    """The spacing constraints that were close at the last survey, in a run for each gap that has any.

    Most soon hold, and stay so until one of their two gaps moves. Meanwhile their run sleeps.
    """

    constraints: Records
    first: Ints
    """Run r has spacing constraints[first[r]:first[r + 1]]."""
    awake_through: Ints
    """For each run, the last iteration that needs to look at it."""
    watchers: Ints
    first_watcher: Ints
    """For each gap, the runs that it has a part in, as a linked list: rows of a run and the next row, or -1."""


class _Moved(NamedTuple):
    """What an iteration has moved."""

    gaps: Ints
    listed: Bools
    """For each gap, whether it is among them."""


def move_apart(constraints: Records, gaps: Gaps, shift: Floats) -> Floats:
    """Change `shift`, each node's move along the road, until the spacing constraints hold. Returns each one's overlap
    in feet.

    `shift` ends in a further 0, which stands for the vehicles that cannot move.
    """
    count, overlap = len(gaps.before) + 1, np.empty(len(constraints))
    first, awake_through, first_watcher, moved = np.empty((4, count), np.int64)
    watchers = np.empty((len(constraints) + count, 2), np.int64)
    close = _Close(np.empty_like(constraints), first, awake_through, watchers, first_watcher)
    _relax(constraints, gaps, close, _Moved(moved, np.zeros(count, bool)), shift, overlap)
    return overlap


@kernel
def _relax(constraints: Records, gaps: Gaps, close: _Close, moved: _Moved, shift: Floats, overlap: Floats) -> None:
    runs = 0
    for iteration in range(_ITERATIONS + 1):
        if iteration % _ITERATIONS_A_SURVEY == 0:
            for k in range(len(constraints)):
                overlap[k] = _overlap(constraints[k], shift)
            if iteration == _ITERATIONS:
                return
            runs = _list_close(constraints, overlap, close, iteration)
        count, bumper = 0, _BUMPER * min(2 - 2 * iteration / _ITERATIONS, 1.0)  # if there is no room, make do with less
        for run in range(runs):
            for k in range(close.first[run], close.first[run + 1] if close.awake_through[run] >= iteration else 0):
                constraint = close.constraints[k]
                lack = _overlap(constraint, shift) + bumper
                if lack > _CLOSE_ENOUGH:
                    node, other = constraint["node"], constraint["other_node"]
                    mine, theirs = gaps.freedom[node], gaps.freedom[other] if other >= 0 else 0.0
                    push = constraint["side"] * lack / (mine + theirs + _STIFFNESS)
                    shift[node] -= push * mine
                    shift[other] += push * theirs
                    for side in range(2 if theirs else 1):
                        g = constraint["other_gap"] if side else constraint["gap"]
                        if not moved.listed[g]:
                            moved.listed[g], moved.gaps[count] = True, g
                            count += 1
                            _wake_watchers(close, g, iteration + 1)
        if not count and iteration % _ITERATIONS_A_SURVEY == 0:
            return
        for g in moved.gaps[:count]:
            _smooth_shift(gaps, g, shift)
            moved.listed[g] = False


@subroutine
def _wake_watchers(close: _Close, gap: int, through: int) -> None:
    """Have the runs that a gap has a part in looked at again."""
    row = close.first_watcher[gap]
    while row >= 0:
        close.awake_through[close.watchers[row, 0]] = through
        row = close.watchers[row, 1]


@subroutine
def _list_close(constraints: Records, overlap: Floats, close: _Close, iteration: int) -> int:
    """Returns the number of runs."""
    count, runs, rows, last_gap = 0, 0, 0, -1
    for g in range(len(close.first_watcher)):
        close.first_watcher[g] = -1
    for k in range(len(constraints)):
        if overlap[k] > -2 * _BUMPER:
            constraint = constraints[k]
            if constraint["gap"] != last_gap:
                close.first[runs], close.awake_through[runs], runs, last_gap = (
                    count,
                    iteration,
                    runs + 1,
                    constraint["gap"],
                )
            close.constraints[count], count = constraint, count + 1
            for g in (constraint["gap"], constraint["other_gap"]):
                row = close.first_watcher[g]
                if row < 0 or close.watchers[row, 0] != runs - 1:
                    close.watchers[rows, 0], close.watchers[rows, 1] = runs - 1, row
                    close.first_watcher[g], rows = rows, rows + 1
    close.first[runs] = count
    return runs


@subroutine
def _overlap(constraint: Record, shift: Floats) -> float:
    moved = shift[constraint["other_node"]] - shift[constraint["node"]]
    feet: float = constraint["distance"] - constraint["side"] * (constraint["ahead"] + moved)
    return feet


@subroutine
def _smooth_shift(gaps: Gaps, g: int, shift: Floats) -> None:
    """Spread a gap's moves over time, so that none reverses the vehicle or changes its speed by much."""
    begin, stop = gaps.offset[g], gaps.offset[g + 1]
    for way in (1, -1):  # there and back
        for n in range(begin if way > 0 else stop - 2, stop - 1 if way > 0 else begin - 1, way):
            leeway = (_LEEWAY + _LEEWAY_SHARE * gaps.nodes[n]["v"]) * FRAME
            back = min(leeway, max(gaps.nodes[n + 1]["s"] - gaps.nodes[n]["s"], 0.0))
            change = shift[n + 1] - shift[n]
            if not -back <= change <= leeway:
                excess = change - min(max(change, -back), leeway)
                share = gaps.freedom[n] / (gaps.freedom[n] + gaps.freedom[n + 1])
                shift[n] += excess * share
                shift[n + 1] -= excess * (1 - share)
    shift[begin] = min(max(shift[begin], -_END_MOVE), _END_MOVE)
    if gaps.after[g] >= 0:
        shift[stop - 1] = min(max(shift[stop - 1], -_END_MOVE), _END_MOVE)
