"""The last step of a window: paths through gaps, room for each vehicle, and which links cannot be driven."""

import itertools
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from engine.method.association.decisions import STEPS_A_FOOT
from engine.method.association.gaps.clearance import move_apart
from engine.method.association.gaps.imputing import Gaps, blank_gaps, impute
from engine.method.association.gaps.spacing import Bodies, find_spacing_constraints
from engine.method.association.linking.passes import Fates, Situation
from engine.method.association.traffic.index import ranges
from engine.method.fitted import FITTED
from engine.method.tracklets.packing import BRIDGE, FRAME
from engine.model.parameters import VEHICLE
from engine.model.records import PSEUDO_MEASUREMENT, Bools, Floats, Ints, Records

_SHORTEST = 2.0
"""Seconds of gap that need no pseudo-measurements unless another vehicle is in the way."""
_THROUGH, _ALL_BUT_CERTAIN = 28.0, 0.9995
"""Feet of overlap, two cars' length, for which even a link that is so confident is given up."""
_WEIGHT, _TIGHT_WEIGHT = 2.0, 6.0
"""How many samples a pseudo-measurement counts for, and how many where it is all but touching another vehicle."""
_TIGHT = 4.5
"""Feet between two bumpers that count as all but touching."""
_HALF_WEIGHT = 2.0
"""The freedom, in square feet, at which a row has half its weight. Near a gap's ends the samples know better."""
_ATTEMPTS = 3
"""How often vehicles are moved apart, each time without the links that could not be driven the time before."""
_TYPICAL = {"length": VEHICLE.car_length, "width": VEHICLE.car_width}


class Chained(NamedTuple):
    """By tracklet, how a window has joined them."""

    chain_of: Ints
    parent: Ints
    """-1 where there is none."""
    confidence: Floats
    stored_paths: Callable[[Ints], Iterable[bytes]]
    """`Decision.pseudo_measurements` for tracklets that earlier windows have decided."""
    offset: Floats
    """How far it lies ahead of its vehicle's rear. GapPaths are stored as if it did not."""
    direction: int


class GapPaths(NamedTuple):
    """By tracklet, and meant for the tracklets that are due."""

    rows: dict[int, bytes]
    """`Decision.pseudo_measurements` for the gap before the tracklet."""
    blocked: Bools
    """The link into the tracklet would drive through another vehicle, and is the less sure of the two."""
    gaps: Gaps
    lengths: Floats
    """All of the window's gaps, and for each tracklet the length of its vehicle."""


def fill_gaps(situation: Situation, fates: Fates, chained: Chained, due: Ints) -> GapPaths:
    """The paths through the gaps before the tracklets `due`, clear of all other vehicles."""
    traffic, summaries, chain_of = situation.traffic, situation.traffic.summaries, chained.chain_of
    bodies = _bodies(summaries, chain_of, fates.left_out[chain_of])
    gaps = _gaps(situation, fates, chained)
    bridged = summaries["cost"] == BRIDGE
    negotiable = situation.fresh[gaps.after] & bridged[gaps.before]
    sureness = np.where(negotiable, chained.confidence[gaps.after], 1.0)
    driven, tight, shift = _make_room(
        gaps, find_spacing_constraints(traffic, gaps, bodies), sureness, situation.priors.place
    )
    gaps.nodes["s"] += shift

    is_due, blocked = np.zeros(len(summaries) + 1, bool), np.zeros(len(summaries), bool)
    is_due[due] = True  # Its last entry stands for no tracklet.
    blocked[gaps.after[~driven & (gaps.after >= 0)]] = True
    wanted = np.flatnonzero(driven & is_due[gaps.after] & bridged[gaps.before])
    return GapPaths(_rows(summaries, gaps, wanted, tight, chained), blocked, gaps, bodies.length)


def _make_room(gaps: Gaps, constraints: Records, sureness: Floats, place_error: float) -> tuple[Bools, Bools, Floats]:
    """Which gaps can be driven and, for each node, whether it all but touches another vehicle and how far it moves."""
    present, hidden = np.append(gaps.after >= 0, True), gaps.after < 0  # The last entry stands for seen vehicles.
    known, shift = constraints, np.zeros(len(gaps.nodes) + 1)
    for attempt in range(1, _ATTEMPTS + 1):
        known = known.compress(present.take(known["gap"]) & present.take(known["other_gap"]))
        overlap = move_apart(known, gaps, shift)
        if attempt == _ATTEMPTS or not (
            blocked := _blocked(known, overlap - FITTED["forgiven"] * place_error, np.append(sureness, 1.0))
        ):
            break
        present[blocked], shift[:] = False, 0
    if attempt == 1 and hidden.any():  # Every link can be driven, so begin again by making way for hidden vehicles.
        shift[:] = 0
        move_apart(constraints, gaps, shift)
        overlap = move_apart(known, gaps, shift)
    tight = np.zeros(len(gaps.nodes), bool)
    tight[known["node"][overlap > -_TIGHT]] = True
    return present[:-1], tight, shift[:-1]


def _bodies(summaries: Records, chain_of: Ints, left_out: Bools) -> Bodies:
    sizes = []
    for name, typical in _TYPICAL.items():
        known = np.isfinite(summaries[name])
        count = np.bincount(chain_of, known)[chain_of]
        total = np.bincount(chain_of, np.where(known, summaries[name], 0))[chain_of]
        sizes.append(np.where(count > 0, total / np.maximum(count, 1), typical))
    return Bodies(chain_of, np.where(left_out, 0.0, sizes[0]), sizes[1])


def _gaps(situation: Situation, fates: Fates, chained: Chained) -> Gaps:
    """The new gaps, the decided ones beside them, and the open ends at blind spots, each with its path."""
    summaries, chain_of, parent = situation.traffic.summaries, chained.chain_of, chained.parent
    begins, ends = summaries["end"]["t"][parent], summaries["start"]["t"]
    linked = (parent >= 0) & (ends > begins) & ~fates.left_out[chain_of]
    since = begins[linked & situation.fresh].min(initial=situation.horizon)
    after = np.flatnonzero(linked & (ends > since))
    hidden = np.flatnonzero(fates.hiding & (chain_of == np.arange(len(summaries))) & ~fates.left_out)
    gaps = blank_gaps(
        summaries, np.append(parent[after], hidden), np.append(after, np.full(len(hidden), -1)), situation.horizon
    )

    sizes, decided = np.diff(gaps.offset), np.flatnonzero(~situation.fresh[after])
    earlier = chained.stored_paths(after[decided])
    fits = np.fromiter(map(len, earlier), np.int64) == np.maximum(sizes[decided], 1) * PSEUDO_MEASUREMENT.itemsize
    guided = decided[fits]
    impute(situation.traffic, situation.blind, chain_of, gaps, np.delete(np.arange(len(sizes)), guided))
    rows = np.frombuffer(b"".join(itertools.compress(earlier, fits)), PSEUDO_MEASUREMENT)
    nodes = ranges(gaps.offset[guided], sizes[guided])
    gaps.nodes["s"][nodes] = rows["x"] * chained.direction - _origins(summaries, gaps, guided, chained.offset)
    gaps.nodes["y"][nodes] = rows["y"]
    gaps.freedom[ranges(gaps.offset[decided], sizes[decided])] = 0
    return gaps


def _blocked(constraints: Records, overlap: Floats, sureness: Floats) -> list[int]:
    """Gaps to give up so that no vehicle drives through another, the least sure first."""
    constraints, overlap = constraints.compress(overlap > 0), overlap[overlap > 0]
    least = np.minimum(sureness[constraints["gap"]], sureness[constraints["other_gap"]])
    collisions = constraints[(overlap > np.where(least < _ALL_BUT_CERTAIN, FITTED["into"], _THROUGH)) & (least < 1)]
    pairs = set(zip(collisions["gap"].tolist(), collisions["other_gap"].tolist(), strict=True))
    weaker = {pair: min(pair, key=lambda gap: (sureness[gap], gap)) for pair in pairs}
    given_up: set[int] = set()
    for pair in sorted(pairs, key=lambda pair: (sureness[weaker[pair]], pair)):
        if given_up.isdisjoint(pair):
            given_up.add(weaker[pair])
    return sorted(given_up)


def _origins(summaries: Records, gaps: Gaps, which: Ints, offset: Floats) -> Floats:
    """For each node of the gaps `which`, what to add to its s to get that of a stored pseudo-measurement."""
    sizes, before, after = np.diff(gaps.offset)[which], gaps.before[which], gaps.after[which]
    share = ranges(np.zeros_like(sizes), sizes) / np.repeat(np.maximum(sizes - 1, 1), sizes)
    first, change = summaries["end"]["s"][before] + offset[before], offset[after] - offset[before]
    origins: Floats = np.repeat(first, sizes) + share * np.repeat(change, sizes)
    return origins


def _rows(summaries: Records, gaps: Gaps, which: Ints, tight: Bools, chained: Chained) -> dict[int, bytes]:
    """The pseudo-measurements for those of the gaps `which` that need one, by the tracklet after each."""
    sizes, tight_before = np.diff(gaps.offset), np.append(0, np.cumsum(tight))
    needed = (sizes * FRAME > _SHORTEST) | (np.diff(tight_before[gaps.offset]) > 0)
    which = which[needed[which]]
    sizes = sizes[which]
    nodes, rows = ranges(gaps.offset[which], sizes), np.empty(sizes.sum(), PSEUDO_MEASUREMENT)
    rows["t"] = ranges(gaps.first_frame[which], sizes) * FRAME
    s = _origins(summaries, gaps, which, chained.offset) + gaps.nodes["s"][nodes]
    rows["x"] = np.round(s * STEPS_A_FOOT) / STEPS_A_FOOT * chained.direction
    rows["y"] = np.round(gaps.nodes["y"][nodes] * STEPS_A_FOOT) / STEPS_A_FOOT
    inwards = gaps.freedom[nodes] / (gaps.freedom[nodes] + _HALF_WEIGHT)
    rows["x_weight"], rows["y_weight"] = np.where(tight[nodes], _TIGHT_WEIGHT, _WEIGHT) * inwards, _WEIGHT * inwards
    stops = np.cumsum(sizes) * PSEUDO_MEASUREMENT.itemsize
    return _slices(rows.tobytes(), gaps.after[which], stops - sizes * PSEUDO_MEASUREMENT.itemsize, stops)


def _slices(data: bytes, tracklets: Ints, begins: Ints, stops: Ints) -> dict[int, bytes]:
    return {
        i: data[begin:stop] for i, begin, stop in zip(tracklets.tolist(), begins.tolist(), stops.tolist(), strict=True)
    }
