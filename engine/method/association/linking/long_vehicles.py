"""Long vehicles, which a tracker may see in parts: only the front, or cab and trailer apart.

A part's x is its own rear, so the x of a front part lies ahead of the vehicle's. That distance is its `offset`.
"""

import math
from typing import NamedTuple

import numpy as np

from engine.model.parameters import VEHICLE
from engine.model.records import Bools, Floats, Ints
from engine.runtime.kernels import kernel, subroutine

_LENGTH_ERROR = 0.13
"""The relative error of one tracklet's length."""
_SHORTEST, _LENGTHS_TRIED = 14.0, 22
"""The lengths that are tried begin at a car's, since one long tracklet among its own may be a false one."""
_FALSE_LENGTH = 6.0
"""The most nats that such a tracklet costs."""
_WIDTH_ERROR, _NARROW_COST = 0.11, 4.0
"""A part is as wide as its vehicle, within this relative error. A narrower one costs up to so many nats."""
_TAILS = 6.0
"""Degrees of freedom of Student's t, for lengths and for misses."""
_PART_COST, _SHORT_REAR_COST = 3.2, 4.5
"""Nats for taking a tracklet as a front part, or as a rear part with no cab: about one in ten is, of any length."""
_LARGEST_PART = 0.85
"""A tracklet with more of its vehicle's length than this share is no part."""
TOWED = 0.7
"""A tracklet is a trailer if another of its vehicle is ahead of it by this share of its length, at the same time."""
_ITERATIONS = 8
_REAR, _FRONT = range(2)


class Parts(NamedTuple):
    """The tracklets of some chains. Chain c has the rows `first[c]:first[c + 1]`, in order of their starts."""

    first: Ints
    length: Floats
    width: Floats
    """NaN where they are unknown."""
    miss: Floats
    variance: Floats
    """How far each starts ahead of where the one before it is by then, and how well that is known."""
    concurrent: Bools
    """Whether the one before it is still under way."""


@kernel
def part_offsets(parts: Parts) -> tuple[Floats, Floats]:
    """Each tracklet's offset, and for each chain its whole length, or NaN if none of its tracklets is a front part."""
    count, chains = len(parts.length), len(parts.first) - 1
    offset, whole = np.zeros(count), np.full(chains, np.nan)
    role, came_from = np.zeros(count, np.int64), np.zeros((count, 2), np.int64)
    for chain in range(chains):
        rows, best, least = (parts.first[chain], parts.first[chain + 1]), VEHICLE.long, math.inf
        for n in range(_LENGTHS_TRIED):
            length = _SHORTEST * (VEHICLE.longest / _SHORTEST) ** (n / (_LENGTHS_TRIED - 1))
            cost = _assign_roles(parts, rows, length, came_from, role)
            if cost < least:
                best, least = length, cost
        _assign_roles(parts, rows, best, came_from, role)
        whole[chain] = _place_fronts(parts, rows, best, role, offset)
    return offset, whole


@subroutine
def _assign_roles(parts: Parts, rows: tuple[int, int], whole: float, came_from: Ints, role: Ints) -> float:
    """By the Viterbi algorithm, whether each tracklet has the vehicle's rear or only its front. Returns the cost."""
    begin, stop = rows
    totals, width, long = (0.0, 0.0), 0.0, 0
    for i in range(begin, stop):
        if parts.length[i] >= VEHICLE.long and math.isfinite(parts.width[i]):
            long += 1
            width += (parts.width[i] - width) / long
    for i in range(begin, stop):
        rear = front = math.inf
        for before in (_REAR, _FRONT):
            to_rear, to_front = totals[before], totals[before]
            if i > begin:
                to_rear += _miss_cost(parts, i, whole, before, _REAR)
                to_front += _miss_cost(parts, i, whole, before, _FRONT)
            if to_rear < rear:
                rear, came_from[i, _REAR] = to_rear, before
            if to_front < front:
                front, came_from[i, _FRONT] = to_front, before
        if math.isfinite(parts.length[i]):
            part = _surprise(max(math.log(parts.length[i] / (_LARGEST_PART * whole)), 0.0) ** 2 / _LENGTH_ERROR**2)
            entire = _surprise(math.log(parts.length[i] / whole) ** 2 / _LENGTH_ERROR**2)
            rear += part if _is_trailer(parts, rows, i) else min(entire, part + _SHORT_REAR_COST, _FALSE_LENGTH)
            if parts.width[i] < width:
                part += min(math.log(parts.width[i] / width) ** 2 / (2 * _WIDTH_ERROR**2), _NARROW_COST)
            totals = (rear, front + part + _PART_COST)
        else:
            totals = (rear, math.inf)
    role[stop - 1] = _REAR if totals[_REAR] <= totals[_FRONT] else _FRONT
    for i in range(stop - 1, begin, -1):
        role[i - 1] = came_from[i, role[i]]
    return min(totals)


@subroutine
def _is_trailer(parts: Parts, rows: tuple[int, int], i: int) -> bool:
    behind_last = i > rows[0] and parts.concurrent[i] and -parts.miss[i] > TOWED * parts.length[i]
    behind_next = i + 1 < rows[1] and parts.concurrent[i + 1] and parts.miss[i + 1] > TOWED * parts.length[i]
    return bool(behind_last or behind_next)


@subroutine
def _miss_cost(parts: Parts, i: int, whole: float, before: int, own: int) -> float:
    miss, variance = parts.miss[i], parts.variance[i]
    for row, role, sign in ((i - 1, before, 1.0), (i, own, -1.0)):
        if role == _FRONT and math.isfinite(parts.length[row]):
            miss += sign * max(whole - parts.length[row], 0.0)
            variance += (_LENGTH_ERROR * parts.length[row]) ** 2
    return _surprise(miss * miss / variance) + math.log(variance) / 2


@subroutine
def _surprise(squared: float) -> float:
    return (_TAILS + 1) / 2 * math.log(1 + squared / _TAILS)


@subroutine
def _place_fronts(parts: Parts, rows: tuple[int, int], whole: float, role: Ints, offset: Floats) -> float:
    """Fill in the offsets of the front parts, by least squares. Returns the length that all tracklets then agree on."""
    begin, stop = rows
    for _ in range(_ITERATIONS):
        total = count = fronts = 0.0
        for i in range(begin, stop):
            if role[i] == _FRONT:
                weight = 1 / ((_LENGTH_ERROR * parts.length[i]) ** 2 + (_LENGTH_ERROR * whole) ** 2 / (stop - begin))
                pull = weight * (whole - parts.length[i])
                for other, row, sign in ((i - 1, i, 1.0), (i + 1, i + 1, -1.0)):
                    if begin <= other < stop:
                        weight += 1 / parts.variance[row]
                        pull += (offset[other] + sign * parts.miss[row]) / parts.variance[row]
                offset[i], fronts = max(pull / weight, 0.0), fronts + 1
            reach = offset[i] + parts.length[i]
            if role[i] == _FRONT or (reach > _LARGEST_PART * whole and not _is_trailer(parts, rows, i)):
                total, count = total + reach, count + 1
        if not fronts:
            return math.nan
        whole = total / count
    return whole
