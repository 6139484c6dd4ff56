"""The last step of a window: paths for the new links, which links cannot be driven at all, and what overlaps."""

from typing import NamedTuple

import numpy as np

from engine.association.gaps.clearance import Bodies, find_contacts, index_gaps, move_apart, seen_overlaps
from engine.association.gaps.imputing import Gaps, blank_gaps, impute
from engine.association.linking.passes import Outcome, Scene
from engine.association.traffic.index import Traffic
from engine.model import Bools, Floats, Ints
from engine.preparation.packing import BRIDGE, FRAME, Records

_SHORTEST = 2.0
"""Seconds of gap that need no guide unless another vehicle is in the way."""
_INTO, _THROUGH = 7.0, 28.0
"""Feet of overlap for which a link is given up, and for which even one that is beyond doubt is."""
_BEYOND_DOUBT = 0.9995
_SLIGHT = 22.0
"""The worth below which a chain that mostly lies inside another vehicle is false."""
_WEIGHT, _TIGHT_WEIGHT = 2.0, 6.0
"""How many samples a row of a guide counts for, and how many where it is all but touching another vehicle."""
_TIGHT = 4.5
_ROW_BYTES = 5 * 8
_TYPICAL = {"length": 15.0, "width": 6.0}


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
    scene: Scene,
    outcome: Outcome,
    chain_of: Ints,
    parent: Ints,
    confidence: Floats,
    earlier: list[bytes],
    due: Ints,
    direction: int,
) -> Guides:
    """`parent` gives each track's predecessor or -1, and `earlier` its guide, if it is decided."""
    traffic, heads = scene.traffic, scene.traffic.heads
    bodies = _bodies(heads, chain_of, outcome.left_out[chain_of])
    gaps = _gaps(scene, outcome, chain_of, parent, earlier, direction)
    unseen = index_gaps(traffic, gaps)
    inside = _slight_and_inside(scene, unseen, gaps, bodies) & outcome.ended[chain_of]
    bodies.length[inside] = 0

    contacts = find_contacts(traffic, unseen, gaps, bodies)
    contacts = contacts[bodies.length[gaps.before[contacts["gap"]]] > 0]
    negotiable = scene.fresh[gaps.after] & (heads["cost"][gaps.before] == BRIDGE)
    driven, contacts, overlap = _make_room(gaps, contacts, np.where(negotiable, confidence[gaps.after], 1.0))

    result = Guides({}, np.zeros(len(heads), bool), np.zeros(len(heads), bool), inside)
    result.blocked[gaps.after[~driven & (gaps.after >= 0)]] = True
    result.overlap[gaps.after[contacts["gap"][overlap > 1]]] = True
    gaps = gaps._replace(after=np.where(driven, gaps.after, -1))
    result.overlap[due] |= seen_overlaps(traffic, index_gaps(traffic, gaps), gaps, bodies, due) > 0
    tight = np.zeros(len(gaps.nodes), bool)
    tight[contacts["node"][overlap > -_TIGHT]] = True
    _write_rows(heads, gaps, tight, np.isin(gaps.after, due), direction, result.rows)
    return result


def _slight_and_inside(scene: Scene, unseen: Traffic, gaps: Gaps, bodies: Bodies) -> Bools:
    """For each track, whether its chain is new, slight, and often inside another vehicle."""
    chain, count = bodies.chain, len(bodies.chain)
    slight = (np.bincount(chain, scene.traffic.heads["worth"]) < _SLIGHT) & (np.bincount(chain, ~scene.fresh) == 0)
    tracks = np.flatnonzero(slight[chain])
    covered = np.bincount(chain[tracks], seen_overlaps(scene.traffic, unseen, gaps, bodies, tracks), count)
    inside: Bools = covered[chain] > 0.3 * np.bincount(chain)[chain]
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


def _gaps(scene: Scene, outcome: Outcome, chain_of: Ints, parent: Ints, earlier: list[bytes], direction: int) -> Gaps:
    """The new gaps, the decided ones beside them, and the open ends at blind spots, each with its path."""
    heads = scene.traffic.heads
    begins, ends = heads["end"]["t"][parent], heads["start"]["t"]
    linked = (parent >= 0) & (ends > begins) & ~outcome.left_out[chain_of]
    since = begins[linked & scene.fresh].min(initial=scene.horizon)
    after = np.flatnonzero(linked & (ends > since))
    hidden = np.flatnonzero(outcome.hiding & (chain_of == np.arange(len(heads))) & ~outcome.left_out)
    gaps = blank_gaps(
        heads, np.append(parent[after], hidden), np.append(after, np.full(len(hidden), -1)), scene.horizon
    )

    sizes = np.diff(gaps.offset)
    guided = np.array([len(earlier[i]) for i in gaps.after.tolist()]) == np.maximum(sizes, 1) * _ROW_BYTES
    guided &= gaps.after >= 0
    impute(scene.traffic, scene.blind, chain_of, gaps, np.flatnonzero(~guided))
    rows = np.frombuffer(b"".join([earlier[i] for i in gaps.after[guided].tolist()]), np.float64).reshape(-1, 5)
    nodes = np.repeat(guided, sizes)
    gaps.nodes["s"][nodes] = rows[:, 1] * direction - np.repeat(heads["end"]["s"][gaps.before], sizes)[nodes]
    gaps.nodes["y"][nodes] = rows[:, 2]
    gaps.freedom[np.repeat((gaps.after >= 0) & ~scene.fresh[gaps.after], sizes)] = 0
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
    rows = np.empty((len(gap_of), 5))
    rows[:, 0] = (gaps.first_frame[gap_of] + np.arange(len(gap_of)) - gaps.offset[gap_of]) * FRAME
    rows[:, 1] = np.round((heads["end"]["s"][gaps.before][gap_of] + gaps.nodes["s"]) * 4) / 4 * direction
    rows[:, 2] = np.round(gaps.nodes["y"] * 4) / 4
    inwards = gaps.freedom / (gaps.freedom + 2)
    rows[:, 3], rows[:, 4] = np.where(tight, _TIGHT_WEIGHT, _WEIGHT) * inwards, _WEIGHT * inwards
    needed = (sizes * FRAME > _SHORTEST) | (np.bincount(gap_of, tight, len(sizes)) > 0)
    for g in np.flatnonzero(wanted & needed & (heads["cost"][gaps.before] == BRIDGE)).tolist():
        into[int(gaps.after[g])] = rows[gaps.offset[g] : gaps.offset[g + 1]].tobytes()
