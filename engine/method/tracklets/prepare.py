"""The first step: from a fragment to its tracklets, by cleaning it, splitting it and summarising each piece."""

import functools
import hashlib
import math
import struct
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
from msgspec.structs import replace

from engine.method.sensors.cleaning import Usable, usable_of
from engine.method.sensors.segments import direction_of, node_name, segment_of
from engine.method.tracklets.packing import COSTS, FRAME, NODE, SUMMARY, TRACKLET_SETTINGS
from engine.method.tracklets.piece import Context
from engine.method.tracklets.splitting import Part, split
from engine.method.tracklets.summary import MOST_REAL, REAL_A_SECOND, summarise
from engine.method.tracklets.tracklet import Tracklet, window_at
from engine.model.records import Fragment
from engine.model.settings.model import SPECS, Settings

_LEAST_REACH = SPECS["max_gap"].high
"""Every tracklet stays in reach this long, so a chain is still seen whole while any member of it could be continued."""
_CLEAR_MOVE = 30.0
"""Feet. A piece that moves this far shows its direction, whatever the noise."""
_NO_CONTEXT = Context()
_NO_CONFIDENCE = np.empty(0)
_summary_settings = attrgetter("cost", "link_solver", *TRACKLET_SETTINGS)


class _WholeFragment(NamedTuple):
    fragment: Fragment
    pieces: int
    longest_piece: int
    seconds: float
    """For how long all its pieces together are seen."""


def prepare(
    fragment: Fragment, settings: Settings, context: Context = _NO_CONTEXT, usable: Usable | None = None
) -> list[Tracklet]:
    """The tracklets of `fragment`, in order. Raises `UnusableFragmentError`, with the reason, if it is rejected.

    A caller that has cleaned it already may pass what is `usable`.
    """
    if offset := settings.clock_offset_of(node_name(fragment)):
        context = context._replace(adjustment=replace(context.adjustment, late_s=context.adjustment.late_s + offset))
    usual = context.adjustment.direction or direction_of(fragment)
    parts = split(fragment, usable or usable_of(fragment, settings.min_confidence), settings, context, usual)
    directions = _directions(parts, usual, bool(fragment.direction))
    longest = max(parts, key=lambda one: len(one.samples.t))
    seconds = sum(one.samples.t.item(-1) - one.samples.t.item(0) for one in parts)
    whole = _WholeFragment(fragment, len(parts), longest.piece.number, seconds)
    return [_tracklet(whole, settings, one, way) for one, way in zip(parts, directions, strict=True)]


def _directions(parts: list[Part], usual: int, stated: bool) -> list[int]:
    """Each piece has its fragment's direction, unless the tracklet has jumped to an oncoming vehicle."""
    if len(parts) == 1:
        return [usual]
    moves = [float(one.samples.x[-1] - one.samples.x[0]) for one in parts]
    shown = [(move > _CLEAR_MOVE) - (move < -_CLEAR_MOVE) for move in moves]
    if stated and usual not in shown:
        return [usual] * len(parts)
    usual = usual if stated else next(filter(None, shown), usual)
    return [way or usual for way in shown]


def _tracklet(whole: _WholeFragment, settings: Settings, own: Part, direction: int) -> Tracklet:
    fragment, piece, samples = whole.fragment, own.piece, own.samples
    start, end = samples.t.item(0), samples.t.item(-1)
    summaries = np.frombuffer(bytearray(_blank_summary(_summary_settings(settings))), SUMMARY)
    # What a fragment says once of its vehicle is true of its longest piece, and perhaps of no other.
    longest = piece.number == whole.longest_piece
    length, width, height = (fragment.length, fragment.width, fragment.height) if longest else (math.nan,) * 3
    sizes = float(piece.length or length), float(piece.width or width), float(height)
    if not piece.whole:
        summary = summaries[0]
        summary["fragment"], summary["piece"] = int.from_bytes(fragment.key[:7]) + 1, piece.number
        summary["continues"], summary["stub"] = piece.number + 1 < whole.pieces, not longest
        summary["step"] = own.change["along"] + own.change["across"] + own.change["speed"]
        summary["size_odds"] = own.change["size_odds"]
    path = np.empty(math.floor(end / FRAME + 0.5) - math.floor(start / FRAME + 0.5) + 1, NODE)
    confidence = _NO_CONFIDENCE if samples.confidence is None else samples.confidence
    summarise((samples.t, samples.x, samples.y, confidence), direction, sizes, summaries, path)
    if longest and not piece.whole:  # A split must never be the reason why a vehicle is dropped.
        summaries["log_odds_real"] += REAL_A_SECOND * (whole.seconds - (end - start))
    for edit in sorted(piece.edits, key=lambda edit: edit.number):
        summaries["edited"], summaries["log_odds_real"] = 1, MOST_REAL
        if edit.kind in ("before", "after"):
            summaries[f"{edit.kind}_split"] = edit.number

    start_window = window_at(start)
    return Tracklet(
        key=_key(fragment, own),
        segment=segment_of(fragment, settings.segment_edges, direction),
        direction=direction,
        start=start,
        end=end,
        first_window=start_window - 1,
        start_window=start_window,
        close_window=window_at(end + settings.max_gap),
        last_window=window_at(end + max(settings.max_blind_gap, _LEAST_REACH)),
        allowed_lateness=settings.max_fragment,
        summary=summaries.tobytes(),
        path=path.tobytes(),
        fragment=fragment.key,
        piece=piece.to_bytes(),
        discarded=own.discarded,
    )


def _key(fragment: Fragment, own: Part) -> bytes:
    if not own.piece.number:
        return fragment.key
    return hashlib.sha256(fragment.key + struct.pack("<d", own.piece.since)).digest()[:16]


@functools.lru_cache(maxsize=64)
def _blank_summary(values: tuple[Any, ...]) -> bytes:
    cost, solver, *others = values
    summary = np.zeros(1, SUMMARY)
    for name, value in zip(TRACKLET_SETTINGS, others, strict=True):
        summary[name] = value
    summary["cost"], summary["batch"] = COSTS.index(cost), solver == "batch"
    return summary.tobytes()
