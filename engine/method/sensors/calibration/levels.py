"""Turns measured differences into absolute errors: each node's clock offset, and each stretch's position error.

Only differences between neighbours can be measured. The reference is the assumption that most nodes, and most of the
road, are right.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from engine.method.sensors.calibration.edges import USUAL_DS, USUAL_DY, Edge
from engine.method.sensors.calibration.hand_offs import HandOff

_NOMINAL_S, _NOMINAL_ERRORS = 0.05, 3.0
"""Clocks are left alone unless two differ by more than this many seconds, and this many standard errors."""
_USUAL_LATE = 0.12
"""Seconds. The prior standard deviation of a working clock's offset, which shrinks poorly measured ones to 0."""
_LEAST_LATE = 0.025
"""Seconds. A smaller error moves a vehicle by less than a tracker's noise."""
_SAME_CLOCK, _SAME_AMONG_MORE = 0.25, 0.5
"""Seconds within which the two middle clocks are averaged as the reference: of two nodes, and of four or more."""

_LEAST_DS, _LEAST_DY = 7.0, 2.4
"""Feet. A smaller error is within the range of well-calibrated cameras, and is not corrected."""
_FAULT_COST, _RETURN_COST, _UNEXPLAINED_COST = 7.5, 0.5, 14.0
"""Costs, as negative log probabilities: of entering a fault, of leaving it, and at most of an unexplained edge."""
_UNSEEN_FEET = 60.0
"""Across so much road that no camera sees, what all drivers do there makes as large a jump as nominal cameras do."""
_END_DISCOUNT = 1.0
"""A fault at an end of the road costs this much less, since only one edge can show it."""
_CAMERA_FEET, _LONGER = 350.0, 4.0
"""A fault longer than one camera's view of `_CAMERA_FEET` costs `_LONGER` times the log of the ratio."""
_STRETCHED = 12.0
"""A displaced camera also has a scale error, whose variance is the square of its shift divided by this."""
_OF_NEIGHBOUR = 0.2
"""The share of the jump at a neighbouring camera's far edge that is attributed to that camera."""
_BEAM_WIDTH = 24
"""The width of the beam search: how many of the best hypotheses are carried on to the next edge."""


def clocks_from(hand_offs: Sequence[HandOff]) -> dict[str, float]:
    """How late each node's clock is against the median of those that it is linked with, directly or not."""
    groups: list[list[HandOff]] = []
    for new in (one for one in hand_offs if one.late_s is not None):
        linked = [group for group in groups if any(set(old.nodes) & set(new.nodes) for old in group)]
        groups = [*(group for group in groups if group not in linked), [*(old for g in linked for old in g), new]]
    return {node: late for group in groups for node, late in _solve(group).items()}


def _solve(hand_offs: list[HandOff]) -> dict[str, float]:
    nodes = sorted({node for one in hand_offs for node in one.nodes})
    measured = np.array([one.late_s for one in hand_offs], float)
    error = np.array([max(one.error_s, 0.002) for one in hand_offs])
    if (np.abs(measured) < np.maximum(_NOMINAL_S, _NOMINAL_ERRORS * error)).all():
        return dict.fromkeys(nodes, 0.0)
    design = np.zeros((len(hand_offs), len(nodes)))
    for row, one in zip(design, hand_offs, strict=True):
        row[[nodes.index(node) for node in one.nodes]] = -1, 1
    weighted, late = design.T / error**2, np.full(len(nodes), 100.0)
    for _ in range(2):  # The first pass finds the clocks that are far off, and the second shrinks only the others.
        prior = np.diag(1 / (_USUAL_LATE**2 + late**2))
        late = np.linalg.solve(weighted @ design + prior, weighted @ measured)
        late -= _reference(late.tolist())
    return {node: round(s, 2) if abs(s) >= _LEAST_LATE else 0.0 for node, s in zip(nodes, late.tolist(), strict=True)}


def _reference(clocks: list[float]) -> float:
    """The median offset. If the two middle clocks disagree, it is the one that agrees with its other neighbour."""
    ordered = sorted(clocks)
    below, above = ordered[: (len(clocks) + 1) // 2][::-1], ordered[len(clocks) // 2 :]
    apart = above[0] - below[0] >= (_SAME_CLOCK if len(clocks) == 2 else _SAME_AMONG_MORE)
    backed = [side[0] for side in (below, above) if len(side) == 1 or abs(side[1] - side[0]) < _SAME_CLOCK]
    return min(backed, key=clocks.index) if apart and backed else (below[0] + above[0]) / 2


class Level(NamedTuple):
    """The error of a stretch's positions."""

    ds: float = 0.0
    dy: float = 0.0


class _Hypothesis(NamedTuple):
    """One way to explain the edges so far, as a position error for each stretch between them."""

    cost: float
    levels: tuple[Level, ...]
    """Before the first edge, and after each."""
    steps: int = 0
    """How many edges have been added up since the road was last right."""
    since: float = 0.0
    """The s at which the present fault began."""


def levels_from(edges: Sequence[Edge], start: float, stop: float) -> list[Level]:
    """The error before the first of one direction's `edges` and after each, on a road from s = `start` to `stop`.

    A beam search finds the cheapest hypothesis, in which each edge is either the usual disagreement of two good
    cameras, or leads into or out of a fault.
    """
    hypotheses = [_Hypothesis(0.0, (Level(),))]
    for number, edge in enumerate(edges):
        # The road may also begin in a fault, which then ends here.
        cost = (
            _FAULT_COST - _END_DISCOUNT + _length_cost(edge.before - start) + sum(map(_cost_as_nominal, edges[:number]))
        )
        first = _Hypothesis(cost, (*[Level(-edge.ds, -edge.dy)] * (number + 1), Level()))
        hypotheses = sorted([first, *(new for old in hypotheses for new in _extended(old, edge))])[:_BEAM_WIDTH]
    best = min(
        hypotheses, key=lambda one: one.cost + (_length_cost(stop - one.since) - _END_DISCOUNT if one.steps else 0)
    )
    return [_rounded(level) for level in _against_the_road(best.levels, edges)]


def _against_the_road(levels: Sequence[Level], edges: Sequence[Edge]) -> Iterator[Level]:
    """Correct each fault for the errors of the cameras beside it, which their other edges reveal."""
    place = 0
    for faulty, group in itertools.groupby(levels, key=any):
        run = list(group)
        ds = dy = 0.0
        for own, other, side in ((place - 1, place - 2, 1), (place + len(run) - 1, place + len(run), -1)):
            nominal = faulty and 0 <= other < len(edges) and not any(levels[other] + levels[other + 1])
            if (
                nominal
                and abs(edges[other].after - edges[own].after) < 1.3 * _CAMERA_FEET
                and not is_large(edges[other])
            ):
                ds, dy = ds + side * _OF_NEIGHBOUR * edges[other].ds, dy + side * _OF_NEIGHBOUR * edges[other].dy
        yield from (Level(level.ds + ds, level.dy + dy) for level in run)
        place += len(run)


def is_large(edge: Edge) -> bool:
    """Whether the jump is too large for two well-calibrated cameras."""
    return _cost_as_nominal(edge) >= _UNEXPLAINED_COST


def _jump_cost(ds: float, dy: float) -> float:
    """The negative log likelihood of this jump between two well-calibrated cameras, up to a constant."""
    return ((ds / USUAL_DS) ** 2 + (dy / USUAL_DY) ** 2) / 2


def _cost_as_nominal(edge: Edge) -> float:
    unseen = max(edge.after - edge.before - edge.ds, 0.0)
    return min(_jump_cost(edge.ds / math.hypot(1, unseen / _UNSEEN_FEET), edge.dy), _UNEXPLAINED_COST)


def _length_cost(feet: float) -> float:
    return _LONGER * math.log(max(feet / _CAMERA_FEET, 1))


def _extended(hypothesis: _Hypothesis, edge: Edge) -> list[_Hypothesis]:
    """The ways to extend a hypothesis by one edge: the edge is nominal, enters a fault, or leaves one."""
    cost, levels, steps, since = hypothesis
    ds, dy = levels[-1].ds + edge.ds, levels[-1].dy + edge.dy
    so_far = _length_cost(edge.before - since) if steps else 0.0
    ways = [
        _Hypothesis(cost + _cost_as_nominal(edge), (*levels, levels[-1]), steps, since),
        _Hypothesis(cost + so_far + _FAULT_COST, (*levels, Level(ds, dy)), steps + 1, edge.after),
    ]
    if steps:  # The jumps into and out of a fault should cancel. What is left is shared among its stretches.
        first = len(levels) - levels[::-1].index(Level())
        shared = (Level(level.ds - ds / 2, level.dy - dy / 2) for level in levels[first:])
        misfit = _jump_cost(ds, dy) / (steps + 1 + _jump_cost(*levels[-1]) / _STRETCHED)
        ways.append(_Hypothesis(cost + so_far + _RETURN_COST + misfit, (*levels[:first], *shared, Level())))
    return ways


def _rounded(level: Level) -> Level:
    far_off = math.hypot(level.ds / _LEAST_DS, level.dy / _LEAST_DY) >= 1
    return Level(round(level.ds * 2) / 2, round(level.dy * 4) / 4) if far_off else Level()
