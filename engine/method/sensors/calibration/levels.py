"""From differences to errors: the hand-offs give each node's clock, and the edges each stretch's shift.

Only differences can be measured. The reference is that most nodes and most of the road are right.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from engine.method.sensors.calibration.edges import USUAL_DS, USUAL_DY, Edge
from engine.method.sensors.calibration.hand_offs import HandOff

_SOUND_S, _SOUND_ERRORS = 0.05, 3.0
"""Clocks are left alone unless two differ by more than this, and by so many times the measurement's error."""
_USUAL_LATE = 0.12
"""Seconds by which a working clock is off. Thin evidence is shrunk towards that."""
_LEAST_LATE = 0.025
"""Seconds. A smaller error moves a vehicle by less than a tracker's noise."""
_SAME_CLOCK, _SAME_AMONG_MORE = 0.25, 0.5
"""Seconds. Two clocks share the reference if they are this close, and so do the middle two of four or more."""

_LEAST_DS, _LEAST_DY = 7.0, 2.4
"""Feet. A stretch that is off by less is within what sound cameras are."""
_FAULT, _RETURN, _UNEXPLAINED = 7.5, 0.5, 14.0
"""Prices in nats: of a camera being bad, of the road being right again after it, and at most of a lone step."""
_AT_AN_END = 3.0
"""Nats off for a fault at an end of the road, where only one edge can speak for it."""
_CAMERA_FEET, _LONGER = 350.0, 4.0
"""A fault that is longer than one camera's view costs so many nats for each factor of e."""
_STRETCHED = 12.0
"""A camera that is far off is also stretched: by about the square root of 1 / this of its shift."""
_OF_NEIGHBOUR = 0.2
"""Of a sound step, a little under half is one camera's error, and that camera is one of a fault's two neighbours."""
_ACCOUNTS = 24
"""How many of the best accounts of the road so far are carried on to the next edge."""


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
    if (np.abs(measured) < np.maximum(_SOUND_S, _SOUND_ERRORS * error)).all():
        return dict.fromkeys(nodes, 0.0)
    design = np.zeros((len(hand_offs), len(nodes)))
    for row, one in zip(design, hand_offs, strict=True):
        row[[nodes.index(node) for node in one.nodes]] = -1, 1
    weighted, late = design.T / error**2, np.full(len(nodes), 100.0)
    for _ in range(2):  # The first round shows which clocks are far off, and the second shrinks only the others.
        prior = np.diag(1 / (_USUAL_LATE**2 + late**2))
        late = np.linalg.solve(weighted @ design + prior, weighted @ measured)
        late -= _reference(late.tolist())
    return {node: round(s, 2) if abs(s) >= _LEAST_LATE else 0.0 for node, s in zip(nodes, late.tolist(), strict=True)}


def _reference(clocks: list[float]) -> float:
    """The median. Where two clocks far apart share the middle, it is one that its other neighbour agrees with."""
    ordered = sorted(clocks)
    below, above = ordered[: (len(clocks) + 1) // 2][::-1], ordered[len(clocks) // 2 :]
    apart = above[0] - below[0] >= (_SAME_CLOCK if len(clocks) == 2 else _SAME_AMONG_MORE)
    backed = [side[0] for side in (below, above) if len(side) == 1 or abs(side[1] - side[0]) < _SAME_CLOCK]
    return min(backed, key=clocks.index) if apart and backed else (below[0] + above[0]) / 2


class Level(NamedTuple):
    """The error of a stretch's positions."""

    ds: float = 0.0
    dy: float = 0.0


class _Account(NamedTuple):
    """One way to explain the edges so far."""

    cost: float
    levels: tuple[Level, ...]
    """Before the first edge, and after each."""
    steps: int = 0
    """How many edges have been added up since the road was last right."""
    since: float = 0.0
    """The s at which the present fault began."""


def levels_from(edges: Sequence[Edge], start: float, stop: float) -> list[Level]:
    """The error before the first of one direction's `edges` and after each, on a road from s = `start` to `stop`.

    It is the cheapest account of them, in which each edge is either a sound one or leads into or out of a fault.
    """
    accounts = [_Account(0.0, (Level(),))]
    for number, edge in enumerate(edges):
        # The road may also begin in a fault, which then ends here.
        cost = _FAULT - _AT_AN_END + _length_cost(edge.before - start) + sum(map(_as_sound, edges[:number]))
        first = _Account(cost, (*[Level(-edge.ds, -edge.dy)] * (number + 1), Level()))
        accounts = sorted([first, *(new for old in accounts for new in _across(old, edge))])[:_ACCOUNTS]
    best = min(accounts, key=lambda one: one.cost + (_length_cost(stop - one.since) - _AT_AN_END if one.steps else 0))
    return [_rounded(level) for level in _against_the_road(best.levels, edges)]


def _against_the_road(levels: Sequence[Level], edges: Sequence[Edge]) -> Iterator[Level]:
    """Each fault was measured against the cameras beside it. Their other edges tell how far off those are."""
    place = 0
    for faulty, group in itertools.groupby(levels, key=any):
        run = list(group)
        ds = dy = 0.0
        for own, other, side in ((place - 1, place - 2, 1), (place + len(run) - 1, place + len(run), -1)):
            sound = faulty and 0 <= other < len(edges) and not any(levels[other] + levels[other + 1])
            if sound and abs(edges[other].after - edges[own].after) < 1.3 * _CAMERA_FEET and not is_large(edges[other]):
                ds, dy = ds + side * _OF_NEIGHBOUR * edges[other].ds, dy + side * _OF_NEIGHBOUR * edges[other].dy
        yield from (Level(level.ds + ds, level.dy + dy) for level in run)
        place += len(run)


def is_large(edge: Edge) -> bool:
    """Whether the edge is too large for two sound cameras."""
    return _as_sound(edge) >= _UNEXPLAINED


def _nats(ds: float, dy: float) -> float:
    return ((ds / USUAL_DS) ** 2 + (dy / USUAL_DY) ** 2) / 2


def _as_sound(edge: Edge) -> float:
    return min(_nats(edge.ds, edge.dy), _UNEXPLAINED)


def _length_cost(feet: float) -> float:
    return _LONGER * math.log(max(feet / _CAMERA_FEET, 1))


def _across(account: _Account, edge: Edge) -> list[_Account]:
    cost, levels, steps, since = account
    ds, dy = levels[-1].ds + edge.ds, levels[-1].dy + edge.dy
    so_far = _length_cost(edge.before - since) if steps else 0.0
    ways = [
        _Account(cost + _as_sound(edge), (*levels, levels[-1]), steps, since),
        _Account(cost + so_far + _FAULT, (*levels, Level(ds, dy)), steps + 1, edge.after),
    ]
    if steps:  # What the steps in and out fail to add up to is the error of the cameras on either side: share it.
        first = len(levels) - levels[::-1].index(Level())
        shared = (Level(level.ds - ds / 2, level.dy - dy / 2) for level in levels[first:])
        misfit = _nats(ds, dy) / (steps + 1 + _nats(*levels[-1]) / _STRETCHED)
        ways.append(_Account(cost + so_far + _RETURN + misfit, (*levels[:first], *shared, Level())))
    return ways


def _rounded(level: Level) -> Level:
    far_off = math.hypot(level.ds / _LEAST_DS, level.dy / _LEAST_DY) >= 1
    return Level(round(level.ds * 2) / 2, round(level.dy * 4) / 4) if far_off else Level()
