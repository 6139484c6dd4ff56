"""The last step of a window: paths for the new links, which links cannot be driven at all, and what overlaps."""

from typing import NamedTuple

import numpy as np

from engine.association.clearance import Bodies, find_contacts, index_gaps, move_apart, seen_overlaps
from engine.association.gaps import Gaps, blank_gaps, impute
from engine.association.layout import BRIDGE, FRAME, Records
from engine.association.passes import Outcome, Scene
from engine.model import Bools, Floats, Ints

_SHORTEST = 2.0
"""Seconds of gap that need no guide unless another vehicle is in the way."""
_INTO, _THROUGH = 7.0, 28.0
"""Feet of overlap for which a link is given up, and for which even one that is beyond doubt is."""
_BEYOND_DOUBT = 0.9995
_SLIGHT = 22.0
"""The worth below which a chain that mostly lies inside another vehicle is false."""
_WEIGHT, _TIGHT_WEIGHT = 2.0, 6.0
"""How many samples a row of a guide counts for, and how many where it is all but touching another vehicle."""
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

    worth = np.bincount(chain_of, heads["worth"])[chain_of]
    slight = np.flatnonzero((worth < _SLIGHT) & (np.bincount(chain_of, ~scene.fresh)[chain_of] == 0))
    covered = np.bincount(chain_of[slight], seen_overlaps(traffic, unseen, gaps, bodies, slight), len(heads))
    inside = (covered / np.maximum(np.bincount(chain_of, minlength=len(heads)), 1) > 0.3)[chain_of]
    inside &= outcome.ended[chain_of]
    bodies.length[inside] = 0

    contacts = find_contacts(traffic, unseen, gaps, bodies)
    contacts = contacts[bodies.length[gaps.before[contacts["gap"]]] > 0]
    shift = np.zeros(len(gaps.nodes))
    present = np.ones(len(gaps.before) + 1, bool)  # the last entry stands for seen vehicles
    if (gaps.after < 0).any():  # first leave room for the vehicles that are still hidden, as far as possible
        move_apart(contacts, gaps, shift)
        present[:-1] = gaps.after >= 0
    sureness = np.append(np.where(scene.fresh[gaps.after], confidence[gaps.after], 1.0), 1.0)
    for attempt in range(3):
        contacts = contacts[present[contacts["gap"]] & present[contacts["other_gap"]]]
        overlap = move_apart(contacts, gaps, shift)
        blocked = _blocked(contacts, overlap, sureness)
        if attempt == 2 or not blocked:
            break
        present[blocked] = False
        shift[:] = 0

    result = Guides({}, np.zeros(len(heads), bool), np.zeros(len(heads), bool), inside)
    result.blocked[gaps.after[~present[:-1] & (gaps.after >= 0)]] = True
    result.overlap[gaps.after[contacts["gap"][overlap > 1]]] = True
    gaps.nodes["s"] += shift
    real = gaps._replace(after=np.where(present[:-1], gaps.after, -1))
    result.overlap[due] |= seen_overlaps(traffic, index_gaps(traffic, gaps), real, bodies, due) > 0
    tight = np.zeros(len(gaps.nodes), bool)
    tight[contacts["node"][overlap > -4.5]] = True
    _write_rows(heads, gaps, tight, np.isin(gaps.after, due) & present[:-1], direction, result.rows)
    return result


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
