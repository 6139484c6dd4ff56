"""Measures how one node's clock stands to the next one's, from the vehicles that the two hand to each other.

Each vehicle is missed by `ds = step - speed * late`, where the step is the cameras' disagreement about the place.
Which vehicle is which is not known, so the search first finds the shift in time that lines up the most of them.
"""

import math
from collections import defaultdict
from typing import NamedTuple

import msgspec
import numpy as np

from engine.model import Bools, Floats, Ints, Records
from engine.preparation.calibration.evidence import Sightings
from engine.preparation.calibration.pairing import Pairs, pair_up

MOST_LATE = 45.0
"""Seconds of error that are searched and corrected. That covers a clock on GPS time or TAI, 18 and 37 s from UTC."""
_CRAWLING = 5.0
"""Feet a second, under which a vehicle's time of passing means little."""
_INSIDE, _OUTSIDE = 70.0, 25.0
"""Feet from a node's edge within which its tracks count as beginning or ending there. An edge crosses lanes aslant."""
_WIDEST_GAP = 400.0
"""Feet of unseen road across which two nodes are still neighbours."""
_NEWEST, _MOST = 20, 150
"""Vehicles of each direction: so few show a jump at once, and so many give a precise estimate."""
_LEAST_MATCHED, _LEAST_SHARE, _LEAST_DEVIATIONS = 6, 0.3, 5.0
"""A shift is believed if it lines up so many vehicles, such a share of all, and so far more than other shifts do."""
_ENOUGH_TO_FAIL = 40
"""If so many vehicles line up at no shift, something is wrong."""
_BIN = 0.05
_MISS, _MISS_S = 8.0, 2.0
"""Feet by which a pair may miss at the right shift, and the seconds between its views at which noise has doubled."""
_USUAL_STEP, _STEP_PER_DY = 3.5, 3.0
"""Feet by which two cameras disagree along the road: usually, and for each foot that they disagree across it."""
_OWN_STEP = 1.0
"""Feet of that which the two directions do not share."""
_BIAS = 0.5
"""Feet of error that go with speed, as a lane's does, and that no number of vehicles averages away."""


class HandOff(msgspec.Struct, frozen=True, array_like=True):
    nodes: tuple[str, str]
    """In order of name."""
    late_s: float | None
    """The second node's clock less the first's. None if many vehicles pass, and no shift lines them up."""
    error_s: float = 0.0
    since: float = -math.inf
    """The stamp from which vehicles line up at this shift, as far back as they were looked at."""


class _Crossing(NamedTuple):
    """The traffic of one direction from one node to its neighbour."""

    ends: Ints
    starts: Ints
    sign: int
    """1 if it goes from the first node by name to the second."""


def find_hand_offs(seen: Sightings) -> list[HandOff]:
    found = (_measure(seen.rows, nodes, crossings) for nodes, crossings in sorted(_crossings(seen).items()))
    return [hand_off for hand_off in found if hand_off]


def _crossings(seen: Sightings) -> dict[tuple[str, str], list[_Crossing]]:
    crossings = defaultdict(list)
    nodes = [number for number, name in enumerate(seen.names) if name]
    if len(nodes) < 2:
        return {}
    low, high = seen.rows["low"].copy(), seen.rows["high"].copy()
    arrives, leaves = (seen.rows[end]["v"] > _CRAWLING for end in ("first", "last"))
    group = np.where(seen.rows["measured"] & (arrives | leaves), (seen.node + 1) * seen.rows["direction"], 0)
    order = np.argsort(group, kind="stable")
    groups, firsts = np.unique(group[order], return_index=True)
    members = dict(zip(groups.tolist(), np.split(order, firsts[1:]), strict=True))
    for direction in (-1, 1):
        own = {n: rows for n in nodes if len(rows := members.get((n + 1) * direction, order[:0])) > 2}
        spans = {n: (_least(low[rows]), -_least(-high[rows])) for n, rows in own.items()}
        for later, (entry, leaving) in spans.items():
            behind = [n for n, span in spans.items() if n != later and span[0] + span[1] <= entry + leaving]
            earlier = min(behind, key=lambda n: abs(spans[n][1] - entry), default=None)
            if earlier is None or entry - spans[earlier][1] > _WIDEST_GAP:
                continue
            inside_end, inside_start = spans[earlier][1] - high[own[earlier]], low[own[later]] - entry
            ends = own[earlier][(inside_end > -_OUTSIDE) & (inside_end < _INSIDE) & leaves[own[earlier]]]
            starts = own[later][(inside_start > -_OUTSIDE) & (inside_start < _INSIDE) & arrives[own[later]]]
            names = seen.names[min(earlier, later)], seen.names[max(earlier, later)]
            crossings[names].append(_Crossing(ends, starts[:_MOST], 1 if earlier < later else -1))
    return crossings


def _least(values: Floats) -> float:
    """The lowest of `values`, a few strays aside."""
    strays = 1 + len(values) // 100
    return float(np.partition(values, strays)[strays])


def _measure(rows: Records, nodes: tuple[str, str], crossings: list[_Crossing]) -> HandOff | None:
    for count in (_NEWEST, _MOST):
        pairs, signed = _pairs(rows, [one._replace(starts=one.starts[:count]) for one in crossings], 0.0, MOST_LATE)
        vehicles = len(np.unique(pairs.later))
        if (shift := _line_up(pairs, signed, vehicles)) is not None:
            return _refine(rows, nodes, crossings, shift)
    return HandOff(nodes, None) if vehicles >= _ENOUGH_TO_FAIL else None


def _pairs(rows: Records, crossings: list[_Crossing], late: float, within: float) -> tuple[Pairs, Floats]:
    """The candidates of all `crossings`, and the feet by which each falls back for a second of `late_s`."""
    parts = [pair_up(rows, one.ends, one.starts, one.sign * late, within) for one in crossings]
    signed = np.concatenate([one.sign * part.speed for one, part in zip(crossings, parts, strict=True)])
    return Pairs.together(parts), signed


def _noise(pairs: Pairs) -> Floats:
    """How much noisier each pair is than one whose two views are of the same moment."""
    return np.hypot(1.0, pairs.seconds / _MISS_S)


def _line_up(pairs: Pairs, signed: Floats, vehicles: int) -> float | None:
    """The shift that lines up the most vehicles, if it stands out from the rest."""
    shifts = np.arange(-round(MOST_LATE / _BIN), round(MOST_LATE / _BIN) + 1) * _BIN
    wanted, slack = -pairs.ds / signed, _MISS * _noise(pairs) / pairs.speed + _BIN
    changes = np.zeros(len(shifts) + 1)
    for width in (slack, 2 * slack):  # Each pair votes for the shifts near its own, and twice for the nearest.
        changes += np.bincount(shifts.searchsorted(wanted - width), pairs.likeness, len(changes))
        changes -= np.bincount(shifts.searchsorted(wanted + width), pairs.likeness, len(changes))
    votes = np.cumsum(changes[:-1]) / 2
    # Regular traffic also lines up a whole headway off, so of equals the smallest error wins.
    peak = int(np.argmax(votes * (1 - 0.06 * np.log1p(np.abs(shifts) / 0.5))))
    near = np.abs(wanted - shifts[peak]) < 2 * slack
    matched = near & (pairs.likeness > 0.1)
    # Chance is judged from the shifts around the peak, since a short file has no pairs at far ones.
    others = votes[(np.abs(shifts - shifts[peak]) < 15) & (np.abs(shifts - shifts[peak]) > 1)]
    chance = max(float(others.mean()), 0.0)
    stands_out = votes[peak] - chance > _LEAST_DEVIATIONS * math.sqrt(0.4 * chance)
    if not stands_out or len(np.unique(pairs.later[matched])) < max(_LEAST_MATCHED, _LEAST_SHARE * vehicles):
        return None
    return float(np.average(wanted[near], weights=(pairs.likeness / slack)[near]))


def _refine(rows: Records, nodes: tuple[str, str], crossings: list[_Crossing], late: float) -> HandOff | None:
    """Fits the clock and the cameras' step together, to the vehicles that line up near `late`."""
    pairs, signed = _pairs(rows, crossings, late, 3.0)
    noise, forward = _noise(pairs), signed > 0
    design = np.column_stack([-signed, np.ones(len(signed)), forward, ~forward])
    fitted, scatter = np.array([late, 0.0, 0.0, 0.0]), _MISS
    for _ in range(4):
        miss = (pairs.ds - design @ fitted) / noise
        score = pairs.likeness * np.exp(-0.5 * (miss / (2 * scatter)) ** 2)
        best = pairs.best(score)
        best = best[(pairs.likeness[best] > 0.05) & (np.abs(miss[best]) < 3 * scatter)]
        if len(best) < _LEAST_MATCHED:
            return None
        scatter = max(1.4826 * float(np.median(np.abs(miss[best]))), 1.5)
        weight = 1 / (1 + (miss[best] / (2 * scatter)) ** 2) / (scatter * noise[best]) ** 2
        weight /= 1 + _BIAS**2 * weight.sum()
        step = math.hypot(
            _USUAL_STEP, _STEP_PER_DY * float(np.median(np.abs(_means(pairs.dy[best], forward[best])))), fitted[1]
        )
        prior = np.diag([1e-6, step**-2, _OWN_STEP**-2, _OWN_STEP**-2])
        covariance = np.linalg.inv(design[best].T * weight @ design[best] + prior)
        fitted = covariance @ (design[best].T * weight @ pairs.ds[best])
    since = _since(rows, np.concatenate([one.starts for one in crossings]), pairs.later[best])
    return HandOff(nodes, round(float(fitted[0]), 3), round(math.sqrt(covariance[0, 0]), 3), since)


def _means(values: Floats, forward: Bools) -> list[float]:
    return [float(np.median(values[side])) for side in (forward, ~forward) if side.any()]


def _since(rows: Records, starts: Ints, matched: Ints) -> float:
    """The stamp that best divides the `starts` that are mostly `matched` from earlier ones that mostly are not."""
    stamps = rows["end"][starts] - rows["duration"][starts]
    newest_first = np.argsort(-stamps, kind="stable")
    lead = np.cumsum(np.isin(starts[newest_first], matched) - _LEAST_SHARE)
    return round(float(stamps[newest_first[np.argmax(lead)]]), 1)
