"""The last step of a window: paths through gaps, room for each vehicle, and which links cannot be driven."""

from typing import NamedTuple

import numpy as np

from engine.association.fitted import FITTED
from engine.association.gaps.clearance import Bodies, Limits, find_contacts, index_gaps, move_apart, seen_overlaps
from engine.association.gaps.imputing import Gaps, blank_gaps, impute
from engine.association.linking.passes import Fates, Situation
from engine.association.traffic.index import CAR_LENGTH, CAR_WIDTH, Traffic, copied, reindexed
from engine.association.verdicts import STEPS_A_FOOT, Decision
from engine.model import GUIDE, Bools, Floats, Ints, Records
from engine.preparation.packing import BRIDGE, FRAME

_SHORTEST = 2.0
"""Seconds of gap that need no guide unless another vehicle is in the way."""
_THROUGH, _BEYOND_DOUBT = 28.0, 0.9995
"""Feet of overlap, two cars' length, for which even a link that is so confident is given up."""
_SLIGHT, _OFTEN = 22.0, 0.3
"""A chain with lesser `log_odds_real`, about 3 s, is false if it lies inside another vehicle for that share of them."""
_WEIGHT, _TIGHT_WEIGHT = 2.0, 6.0
"""How many samples a row of a guide counts for, and how many where it is all but touching another vehicle."""
_TIGHT = 4.5
"""Feet between two bumpers that count as all but touching."""
_HALF_WEIGHT = 2.0
"""The freedom, in square feet, at which a row has half its weight. Near a gap's ends the samples know better."""
_MOST_STEPS = np.iinfo(np.int8).max
_LEAST_NUDGE = 1.0
"""Feet. A track that would move less stays as it was seen."""
_TYPICAL = {"length": CAR_LENGTH, "width": CAR_WIDTH}


class Chained(NamedTuple):
    """By track, how a window has joined them."""

    chain_of: Ints
    parent: Ints
    """-1 where there is none."""
    confidence: Floats
    earlier: list[Decision]
    """What an earlier window decided, if one did."""
    offset: Floats
    """How far it lies ahead of its vehicle's rear. Guides are stored as if it did not."""
    direction: int


class Guides(NamedTuple):
    """By track, and meant for the tracks that are due."""

    rows: dict[int, bytes]
    """`Decision.guide` for the gap before the track."""
    nudges: dict[int, bytes]
    blocked: Bools
    """The link into the track would drive through another vehicle, and is the less sure of the two."""
    inside: Bools
    """The track's chain is slight, and lies inside another vehicle."""


def make_guides(situation: Situation, fates: Fates, chained: Chained, due: Ints) -> Guides:
    situation = situation._replace(traffic=_nudged(situation.traffic, chained.earlier))
    traffic, heads, chain_of = situation.traffic, situation.traffic.heads, chained.chain_of
    bodies = _bodies(heads, chain_of, fates.left_out[chain_of])
    gaps = _gaps(situation, fates, chained)
    inside = _slight_and_inside(situation, index_gaps(traffic, gaps), gaps, bodies) & fates.ended[chain_of]
    bodies.length[inside] = 0

    movable = np.flatnonzero(situation.fresh & (bodies.length > 0) & (heads["cost"] == BRIDGE))
    bodies.movable[movable] = len(gaps.before) + np.arange(len(movable))
    gaps, limits = _with_seen(traffic, gaps, movable, bodies.movable)
    contacts = find_contacts(traffic, index_gaps(traffic, gaps), gaps, bodies)
    contacts = contacts[bodies.length[gaps.before[contacts["gap"]]] > 0]
    negotiable = situation.fresh[gaps.after] & (heads["cost"][gaps.before] == BRIDGE) & (gaps.after != gaps.before)
    sureness = np.where(negotiable, chained.confidence[gaps.after], 1.0)
    driven, tight, shift = _make_room(gaps, limits, contacts, sureness)
    gaps.nodes["s"] += shift

    result = Guides({}, {}, np.zeros(len(heads), bool), inside)
    result.blocked[gaps.after[~driven & (gaps.after >= 0)]] = True
    wanted = driven & np.isin(gaps.after, due) & (heads["cost"][gaps.before] == BRIDGE)
    _write_rows(heads, gaps, tight, wanted & (gaps.after != gaps.before), chained, result.rows)
    steps = np.rint(np.clip(shift * STEPS_A_FOOT, -_MOST_STEPS, _MOST_STEPS)).astype(np.int8)
    moved = np.bincount(np.repeat(np.arange(len(wanted)), np.diff(gaps.offset)), abs(shift) > _LEAST_NUDGE, len(wanted))
    for g in np.flatnonzero(wanted & (gaps.after == gaps.before) & (moved > 0)).tolist():
        result.nudges[int(gaps.after[g])] = steps[gaps.offset[g] : gaps.offset[g + 1]].tobytes()
    return result


def _nudged(traffic: Traffic, earlier: list[Decision]) -> Traffic:
    """The traffic as earlier windows have moved it."""
    nodes = copied(traffic.nodes)
    for track, decision in enumerate(earlier):
        if decision.nudge and len(decision.nudge) == traffic.heads["frames"][track]:
            nodes["s"][traffic.offset[track] : traffic.offset[track + 1]] += decision.nudge_feet()
    return reindexed(traffic._replace(nodes=nodes))


def _with_seen(traffic: Traffic, gaps: Gaps, tracks: Ints, gap_of: Ints) -> tuple[Gaps, Limits]:
    """`gaps`, and after them one that stands for each of the seen `tracks`."""
    heads, sizes = traffic.heads[tracks], traffic.heads["frames"][tracks]
    stops = np.cumsum(sizes)
    nodes = traffic.nodes[np.repeat(traffic.offset[tracks] - stops + sizes, sizes) + np.arange(sizes.sum())]
    nodes["s"] += np.repeat(heads["origin"] - heads["end"]["s"], sizes)
    freedom = np.repeat(FITTED["seen_freedom"] * heads["end"]["var_s"], sizes)
    more = tracks, tracks, heads["first_frame"], gaps.offset[-1] + stops, nodes, freedom
    most = np.append(np.zeros(len(gaps.before)), FITTED["most_nudge"] * np.sqrt(heads["end"]["var_s"]))
    gaps = Gaps._make(np.concatenate(pair) for pair in zip(gaps, more, strict=True))
    before, after = gap_of[gaps.before], gap_of[gaps.after]
    first, last = np.where(before >= 0, gaps.offset[before + 1] - 1, -1), np.where(after >= 0, gaps.offset[after], -1)
    return gaps, Limits(first, last, most)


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


def _make_room(gaps: Gaps, limits: Limits, contacts: Records, sureness: Floats) -> tuple[Bools, Bools, Floats]:
    """Which gaps can be driven and, for each node, whether it all but touches another vehicle and how far it moves."""
    shift = np.zeros(len(gaps.nodes))
    present = np.ones(len(gaps.before) + 1, bool)  # the last entry, -1, stands for seen vehicles
    if (gaps.after < 0).any():  # first leave room for the vehicles that are still hidden, as far as possible
        move_apart(contacts, gaps, limits, shift)
        present[:-1] = gaps.after >= 0
    for attempts_left in (2, 1, 0):
        contacts = contacts[present[contacts["gap"]] & present[contacts["other_gap"]]]
        overlap = move_apart(contacts, gaps, limits, shift)
        if not attempts_left or not (blocked := _blocked(contacts, overlap, np.append(sureness, 1.0))):
            break
        present[blocked] = False
        shift[:] = 0
    tight = np.zeros(len(gaps.nodes), bool)
    tight[contacts["node"][overlap > -_TIGHT]] = True
    return present[:-1], tight, shift


def _bodies(heads: Records, chain_of: Ints, left_out: Bools) -> Bodies:
    sizes = []
    for name, typical in _TYPICAL.items():
        known = np.isfinite(heads[name])
        count = np.bincount(chain_of, known)[chain_of]
        total = np.bincount(chain_of, np.where(known, heads[name], 0))[chain_of]
        sizes.append(np.where(count > 0, total / np.maximum(count, 1), typical))
    return Bodies(chain_of, np.where(left_out, 0.0, sizes[0]), sizes[1], np.full(len(heads), -1))


def _gaps(situation: Situation, fates: Fates, chained: Chained) -> Gaps:
    """The new gaps, the decided ones beside them, and the open ends at blind spots, each with its path."""
    heads, chain_of, parent = situation.traffic.heads, chained.chain_of, chained.parent
    earlier = [decision.guide for decision in chained.earlier]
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
    gaps.nodes["s"][nodes] = rows["x"] * chained.direction - _origins(heads, gaps, chained.offset)[nodes]
    gaps.nodes["y"][nodes] = rows["y"]
    gaps.freedom[np.repeat((gaps.after >= 0) & ~situation.fresh[gaps.after], sizes)] = 0
    return gaps


def _blocked(contacts: Records, overlap: Floats, sureness: Floats) -> list[int]:
    """Gaps to give up so that no vehicle drives through another, the least sure first."""
    least = np.minimum(sureness[contacts["gap"]], sureness[contacts["other_gap"]])
    collisions = contacts[(overlap > np.where(least < _BEYOND_DOUBT, FITTED["into"], _THROUGH)) & (least < 1)]
    pairs = set(zip(collisions["gap"].tolist(), collisions["other_gap"].tolist(), strict=True))
    weaker = {pair: min(pair, key=lambda gap: (sureness[gap], gap)) for pair in pairs}
    given_up: set[int] = set()
    for pair in sorted(pairs, key=lambda pair: (sureness[weaker[pair]], pair)):
        if given_up.isdisjoint(pair):
            given_up.add(weaker[pair])
    return sorted(given_up)


def _origins(heads: Records, gaps: Gaps, offset: Floats) -> Floats:
    """For each node, what to add to its s to get that of a stored guide."""
    sizes = np.diff(gaps.offset)
    gap = np.repeat(np.arange(len(sizes)), sizes)
    share = (np.arange(len(gap)) - gaps.offset[gap]) / np.maximum(sizes - 1, 1)[gap]
    before, after = gaps.before[gap], gaps.after[gap]
    origins: Floats = heads["end"]["s"][before] + offset[before] + share * (offset[after] - offset[before])
    return origins


def _write_rows(
    heads: Records, gaps: Gaps, tight: Bools, wanted: Bools, chained: Chained, into: dict[int, bytes]
) -> None:
    sizes = np.diff(gaps.offset)
    gap_of = np.repeat(np.arange(len(sizes)), sizes)
    rows = np.empty(len(gap_of), GUIDE)
    rows["t"] = (gaps.first_frame[gap_of] + np.arange(len(gap_of)) - gaps.offset[gap_of]) * FRAME
    s = _origins(heads, gaps, chained.offset) + gaps.nodes["s"]
    rows["x"] = np.round(s * STEPS_A_FOOT) / STEPS_A_FOOT * chained.direction
    rows["y"] = np.round(gaps.nodes["y"] * STEPS_A_FOOT) / STEPS_A_FOOT
    inwards = gaps.freedom / (gaps.freedom + _HALF_WEIGHT)
    rows["x_weight"], rows["y_weight"] = np.where(tight, _TIGHT_WEIGHT, _WEIGHT) * inwards, _WEIGHT * inwards
    needed = (sizes * FRAME > _SHORTEST) | (np.bincount(gap_of, tight, len(sizes)) > 0)
    for g in np.flatnonzero(wanted & needed).tolist():
        into[int(gaps.after[g])] = rows[gaps.offset[g] : gaps.offset[g + 1]].tobytes()
