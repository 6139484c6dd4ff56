"""The last step of a window: paths for the new links, which links cannot be driven at all, and what overlaps."""

from typing import NamedTuple

import numpy as np

from engine.association.gaps.clearance import Bodies, find_contacts, index_gaps, move_apart, seen_overlaps
from engine.association.gaps.imputing import Gaps, blank_gaps, impute
from engine.association.linking.passes import Fates, Situation
from engine.association.traffic.index import CAR_LENGTH, CAR_WIDTH, Traffic
from engine.model import GUIDE, Bools, Floats, Ints, Records
from engine.preparation.packing import BRIDGE, FRAME

_SHORTEST = 2.0
"""Seconds of gap that need no guide unless another vehicle is in the way."""
_INTO, _THROUGH, _BEYOND_DOUBT = 7.0, 28.0, 0.9995
"""A link is given up for half a car's length of overlap, or for two cars' if it is that confident."""
_SLIGHT, _OFTEN = 22.0, 0.3
"""A chain with lesser `log_odds_real`, about 3 s, is false if it lies inside another vehicle for that share of them."""
_WEIGHT, _TIGHT_WEIGHT = 2.0, 6.0
"""How many samples a row of a guide counts for, and how many where it is all but touching another vehicle."""
_TIGHT = 4.5
"""Feet between two bumpers that count as all but touching."""
_HALF_WEIGHT = 2.0
"""The freedom, in square feet, at which a row has half its weight. Near a gap's ends the samples know better."""
_TOUCH = 1.0
"""Feet of overlap that are worth a flag."""
_STEPS_A_FOOT = 4
_TYPICAL = {"length": CAR_LENGTH, "width": CAR_WIDTH}


class Guides(NamedTuple):
    """By track, and meant for the tracks that are due."""

    rows: dict[int, bytes]
    """`Decision.guide` for the gap before the track."""
    blocked: Bools
    """The link into the track would drive through another vehicle, and is the less sure of the two."""
    overlap: Bools
    inside: Bools
    """The track's chain is slight, and lies inside another vehicle."""


def make_guides(
    situation: Situation,
    fates: Fates,
    chain_of: Ints,
    parent: Ints,
    confidence: Floats,
    earlier: list[bytes],
    due: Ints,
    direction: int,
) -> Guides:
    """`parent` gives each track's predecessor or -1, and `earlier` its guide, if it is decided."""
    traffic, heads = situation.traffic, situation.traffic.heads
    bodies = _bodies(heads, chain_of, fates.left_out[chain_of])
    gaps = _gaps(situation, fates, chain_of, parent, earlier, direction)
    unseen = index_gaps(traffic, gaps)
    inside = _slight_and_inside(situation, unseen, gaps, bodies) & fates.ended[chain_of]
    bodies.length[inside] = 0

    contacts = find_contacts(traffic, unseen, gaps, bodies)
    contacts = contacts[bodies.length[gaps.before[contacts["gap"]]] > 0]
    negotiable = situation.fresh[gaps.after] & (heads["cost"][gaps.before] == BRIDGE)
    driven, contacts, overlap = _make_room(gaps, contacts, np.where(negotiable, confidence[gaps.after], 1.0))

    result = Guides({}, np.zeros(len(heads), bool), np.zeros(len(heads), bool), inside)
    result.blocked[gaps.after[~driven & (gaps.after >= 0)]] = True
    result.overlap[gaps.after[contacts["gap"][overlap > _TOUCH]]] = True
    gaps = gaps._replace(after=np.where(driven, gaps.after, -1))
    result.overlap[due] |= seen_overlaps(traffic, index_gaps(traffic, gaps), gaps, bodies, due) > 0
    tight = np.zeros(len(gaps.nodes), bool)
    tight[contacts["node"][overlap > -_TIGHT]] = True
    _write_rows(heads, gaps, tight, np.isin(gaps.after, due), direction, result.rows)
    return result


def _slight_and_inside(situation: Situation, unseen: Traffic, gaps: Gaps, bodies: Bodies) -> Bools:
    """For each track, whether its chain is new, slight, and often inside another vehicle."""
    chain, count = bodies.chain, len(bodies.chain)
    slight = (np.bincount(chain, situation.traffic.heads["log_odds_real"]) < _SLIGHT) & (
        np.bincount(chain, ~situation.fresh) == 0
    )
    tracks = np.flatnonzero(slight[chain])
    covered = np.bincount(chain[tracks], seen_overlaps(situation.traffic, unseen, gaps, bodies, tracks), count)
    inside: Bools = covered[chain] > _OFTEN * np.bincount(chain)[chain]
    return inside


def _make_room(gaps: Gaps, contacts: Records, sureness: Floats) -> tuple[Bools, Records, Floats]:
    """Move the gaps' nodes apart. Returns which gaps can be driven, their contacts, and each contact's overlap."""
    shift = np.zeros(len(gaps.nodes))
    present = np.ones(len(gaps.before) + 1, bool)  # the last entry, -1, stands for seen vehicles
    if (gaps.after < 0).any():  # first leave room for the vehicles that are still hidden, as far as possible
        move_apart(contacts, gaps, shift)
        present[:-1] = gaps.after >= 0
    for attempts_left in (2, 1, 0):
        contacts = contacts[present[contacts["gap"]] & present[contacts["other_gap"]]]
        overlap = move_apart(contacts, gaps, shift)
        if not attempts_left or not (blocked := _blocked(contacts, overlap, np.append(sureness, 1.0))):
            break
        present[blocked] = False
        shift[:] = 0
    gaps.nodes["s"] += shift
    return present[:-1], contacts, overlap


def _bodies(heads: Records, chain_of: Ints, left_out: Bools) -> Bodies:
    sizes = []
    for name, typical in _TYPICAL.items():
        known = np.isfinite(heads[name])
        count = np.bincount(chain_of, known)[chain_of]
        total = np.bincount(chain_of, np.where(known, heads[name], 0))[chain_of]
        sizes.append(np.where(count > 0, total / np.maximum(count, 1), typical))
    return Bodies(chain_of, np.where(left_out, 0.0, sizes[0]), sizes[1])


def _gaps(
    situation: Situation, fates: Fates, chain_of: Ints, parent: Ints, earlier: list[bytes], direction: int
) -> Gaps:
    """The new gaps, the decided ones beside them, and the open ends at blind spots, each with its path."""
    heads = situation.traffic.heads
    begins, ends = heads["end"]["t"][parent], heads["start"]["t"]
    linked = (parent >= 0) & (ends > begins) & ~fates.left_out[chain_of]
    since = begins[linked & situation.fresh].min(initial=situation.horizon)
    after = np.flatnonzero(linked & (ends > since))
    hidden = np.flatnonzero(fates.hiding & (chain_of == np.arange(len(heads))) & ~fates.left_out)
    gaps = blank_gaps(
        heads, np.append(parent[after], hidden), np.append(after, np.full(len(hidden), -1)), situation.horizon
    )

    sizes = np.diff(gaps.offset)
    guided = np.array([len(earlier[i]) for i in gaps.after.tolist()]) == np.maximum(sizes, 1) * GUIDE.itemsize
    guided &= gaps.after >= 0
    impute(situation.traffic, situation.blind, chain_of, gaps, np.flatnonzero(~guided))
    rows = np.frombuffer(b"".join([earlier[i] for i in gaps.after[guided].tolist()]), GUIDE)
    nodes = np.repeat(guided, sizes)
    gaps.nodes["s"][nodes] = rows["x"] * direction - np.repeat(heads["end"]["s"][gaps.before], sizes)[nodes]
    gaps.nodes["y"][nodes] = rows["y"]
    gaps.freedom[np.repeat((gaps.after >= 0) & ~situation.fresh[gaps.after], sizes)] = 0
    return gaps


def _blocked(contacts: Records, overlap: Floats, sureness: Floats) -> list[int]:
    """Gaps to give up so that no vehicle drives through another, the least sure first."""
    least = np.minimum(sureness[contacts["gap"]], sureness[contacts["other_gap"]])
    collisions = contacts[(overlap > np.where(least < _BEYOND_DOUBT, _INTO, _THROUGH)) & (least < 1)]
    pairs = set(zip(collisions["gap"].tolist(), collisions["other_gap"].tolist(), strict=True))
    weaker = {pair: min(pair, key=lambda gap: (sureness[gap], gap)) for pair in pairs}
    given_up: set[int] = set()
    for pair in sorted(pairs, key=lambda pair: (sureness[weaker[pair]], pair)):
        if given_up.isdisjoint(pair):
            given_up.add(weaker[pair])
    return sorted(given_up)


def _write_rows(
    heads: Records, gaps: Gaps, tight: Bools, wanted: Bools, direction: int, into: dict[int, bytes]
) -> None:
    """Positions are rounded, so that a slight change in the traffic around does not change a stored guide."""
    sizes = np.diff(gaps.offset)
    gap_of = np.repeat(np.arange(len(sizes)), sizes)
    rows = np.empty(len(gap_of), GUIDE)
    rows["t"] = (gaps.first_frame[gap_of] + np.arange(len(gap_of)) - gaps.offset[gap_of]) * FRAME
    rows["x"] = (
        np.round((heads["end"]["s"][gaps.before][gap_of] + gaps.nodes["s"]) * _STEPS_A_FOOT) / _STEPS_A_FOOT * direction
    )
    rows["y"] = np.round(gaps.nodes["y"] * _STEPS_A_FOOT) / _STEPS_A_FOOT
    inwards = gaps.freedom / (gaps.freedom + _HALF_WEIGHT)
    rows["x_weight"], rows["y_weight"] = np.where(tight, _TIGHT_WEIGHT, _WEIGHT) * inwards, _WEIGHT * inwards
    needed = (sizes * FRAME > _SHORTEST) | (np.bincount(gap_of, tight, len(sizes)) > 0)
    for g in np.flatnonzero(wanted & needed & (heads["cost"][gaps.before] == BRIDGE)).tolist():
        into[int(gaps.after[g])] = rows[gaps.offset[g] : gaps.offset[g + 1]].tobytes()
