"""Lets a provisional trajectory grow by rectifying only its end, at a cost that does not rise with its length.

The result is close to what `assemble` gives for the whole chain, and is only ever a stand-in for that.
"""

import dataclasses
import itertools
from collections.abc import Callable, Collection, Sequence
from typing import Any, Protocol, TypeVar

import numpy as np

from engine.method.assembly.chain import Chain, Member
from engine.model.records import RATE, Floats, Trajectory, id_text

LEAD_S, BLEND_S, MARGIN_S = 2.0, 4.0, 1.0
"""The end is rectified from so long before the blend, which lasts so long and stops so long before what is new."""
LONGEST_SHARE = 0.7
"""An end that takes more of its chain's time saves too little."""
_FARTHEST_X, _FARTHEST_Y = 3.0, 1.5
"""Feet. Paths that lie further apart, as when a truck's rear has been judged anew, are not blended."""
_Entry = TypeVar("_Entry")


class Span(Protocol):
    @property
    def start(self) -> float: ...
    @property
    def end(self) -> float: ...


def end_of_chain(old: Sequence[Span], new: Sequence[Span]) -> tuple[float, float] | None:
    """When the blend stops, and the time from which on a tracklet's `end` puts it into the chain's end.

    None if the chain is better rectified whole.
    """
    last = max(tracklet.end for tracklet in old)
    seam = min(last, *(tracklet.start for tracklet in new)) - MARGIN_S
    needed = seam - BLEND_S - LEAD_S
    since = min(needed, max((tracklet.end for tracklet in old if tracklet.start <= needed), default=-np.inf))
    first, last = min(tracklet.start for tracklet in old), max(last, *(tracklet.end for tracklet in new))
    begins = min(tracklet.start for tracklet in old if tracklet.end >= since)
    return (seam, since) if last - begins <= LONGEST_SHARE * (last - first) else None


def extended(old: Trajectory, end: Trajectory, seam: float, new: list[Member]) -> Trajectory | None:
    """`old`, going over into the trajectory of the chain's `end`, which holds the `new` members, by the time `seam`.

    None if the two do not agree.
    """
    from engine.method.assembly.sightings import seen_in  # Loads numba, which a process that only plans is spared.

    stop = int(seam * RATE)
    ticks = range(stop - round(BLEND_S * RATE), stop)
    if any(ticks.start < one.first_tick or stop > one.first_tick + len(one.x) for one in (old, end)):
        return None
    own, other = (slice(ticks.start - one.first_tick, stop - one.first_tick) for one in (old, end))
    x, y = _blended(old.x, end.x, own, other, _FARTHEST_X), _blended(old.y, end.y, own, other, _FARTHEST_Y)
    if x is None or y is None:
        return None
    x[own.start :] = np.maximum.accumulate(x[own.start :] * old.direction) * old.direction

    added = sum(len(one.samples.t) for one in seen_in(Chain(new, old.direction)))
    share = added / (old.samples + added)
    fragments = {member.fragment.key: member.fragment for member in new}.values()
    again = set(map(id_text, end.fragment_ids))
    passes: dict[str, tuple[list[Any], list[Any]]] = {name: ([], []) for name in (*old.segments, *end.segments)}
    for name, groups, local in zip(old.segments, old.merged_ids, old.local_fragment_ids, strict=True):
        passes[name] = list(filter(None, (_without(group, again, lambda one: one) for group in groups))), local
    for name, groups, local in zip(end.segments, end.merged_ids, end.local_fragment_ids, strict=True):
        passes[name] = passes[name][0] + groups, passes[name][1] + [one for one in local if one not in passes[name][1]]
    relinked = {id_text(link.to_id) for link in end.links}
    return dataclasses.replace(
        old,
        x=x,
        y=y,
        fragment_ids=_without(old.fragment_ids, again, lambda one: one) + end.fragment_ids,
        segments=list(passes),
        merged_ids=[groups for groups, _ in passes.values()],
        local_fragment_ids=[local for _, local in passes.values()],
        flags=[*old.flags, *itertools.chain(*(fragment.flags for fragment in fragments))],
        road_segment_ids=[*old.road_segment_ids, *itertools.chain(*(one.road_segment_ids for one in fragments))],
        x_score=old.x_score + share * (end.x_score - old.x_score),
        y_score=old.y_score + share * (end.y_score - old.y_score),
        samples=old.samples + added,
        outliers=old.outliers + round(end.outliers * added / end.samples),
        imputed=[gap for gap in old.imputed if gap[0] < seam] + [gap for gap in end.imputed if gap[0] >= seam],
        links=_without(old.links, relinked, lambda link: link.to_id) + end.links,
        quality_flags=list(dict.fromkeys([*old.quality_flags, *end.quality_flags])),
        pieces=_without(old.pieces, again, lambda piece: piece["id"]) + end.pieces,
        calibration=_without(old.calibration, again, lambda stretch: stretch["id"]) + end.calibration,
        corrected=old.corrected or end.corrected,
    )


def _blended(old: Floats, end: Floats, own: slice, other: slice, farthest: float) -> Floats | None:
    apart = end[other] - old[own]
    if not np.abs(apart).max() <= farthest:
        return None
    u = np.arange(1, len(apart) + 1) / len(apart)
    weight = u**3 * (10 - 15 * u + 6 * u * u)  # It begins and stops with no jump in speed or acceleration.
    return np.concatenate([old[: own.start], old[own] + weight * apart, end[other.stop :]])


def _without(entries: list[_Entry], ids: Collection[str], id_of: Callable[[_Entry], Any]) -> list[_Entry]:
    return [entry for entry in entries if id_text(id_of(entry)) not in ids]
