"""The first step: from cleaned fragments to their tracklets, by splitting them and summarising each piece."""

import functools
import hashlib
import itertools
import math
import struct
from collections.abc import Iterator, Sequence
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
from msgspec.structs import replace

from engine.method.sensors.batches import Batch, Cleaned, Columns
from engine.method.sensors.segments import direction_of, node_name, segment_of
from engine.method.tracklets.packing import COSTS, FRAME, NODE, SUMMARY, TRACKLET_SETTINGS
from engine.method.tracklets.piece import Context
from engine.method.tracklets.splitting import Part, split
from engine.method.tracklets.summary import MOST_REAL, PIECE, REAL_A_SECOND, summarise
from engine.method.tracklets.tracklet import LEAD_WINDOWS, Tracklet, reach_of, window_at
from engine.model.records import Floats, Fragment, Record

_CLEAR_MOVE = 30.0
"""Feet. A piece that moves this far shows its direction, whatever the noise."""
_summary_settings = attrgetter("cost", "link_solver", *TRACKLET_SETTINGS)


class _Draft(NamedTuple):
    """A tracklet that is yet to be summarised."""

    source: Cleaned
    part: Part
    direction: int
    parts: list[Part]
    longest: bool
    """All the pieces of its fragment, and whether it is the one with the most samples."""


def prepare(batch: Batch, contexts: Sequence[Context]) -> list[list[Tracklet]]:
    """The tracklets of each fragment, in order of time."""
    contexts = list(map(_with_stated_offset, batch.items, contexts))
    usual = [
        adjustment.direction or direction_of(one.fragment)
        for one, (adjustment, _) in zip(batch.items, contexts, strict=True)
    ]
    columns, parts = split(batch, contexts, usual)
    drafts = [draft for one in zip(batch.items, parts, usual, strict=True) for draft in _drafts(*one, columns)]
    tracklets = _tracklets(drafts, columns, _confidences(batch))
    return [list(itertools.islice(tracklets, len(own))) for own in parts]


def _with_stated_offset(source: Cleaned, context: Context) -> Context:
    if offset := source.settings.clock_offset_of(node_name(source.fragment)):
        return context._replace(adjustment=replace(context.adjustment, late_s=context.adjustment.late_s + offset))
    return context


def _drafts(source: Cleaned, parts: list[Part], usual: int, columns: Columns) -> list[_Draft]:
    """Each piece has its fragment's direction, unless the tracklet has jumped to an oncoming vehicle."""
    if len(parts) == 1:
        return [_Draft(source, parts[0], usual, parts, True)]
    moves = [columns.x.item(one.stop - 1) - columns.x.item(one.start) for one in parts]
    shown = [(move > _CLEAR_MOVE) - (move < -_CLEAR_MOVE) for move in moves]
    if not source.fragment.direction:
        usual = next(filter(None, shown), usual)
    elif usual not in shown:
        shown = [usual] * len(parts)
    longest = max(parts, key=lambda one: one.stop - one.start)
    return [_Draft(source, one, way or usual, parts, one is longest) for one, way in zip(parts, shown, strict=True)]


def _confidences(batch: Batch) -> Floats:
    all_samples = (one.usable.samples for one in batch.items)
    return np.concatenate([np.full(len(t), np.nan) if known is None else known for t, _, _, known in all_samples])


def _tracklets(drafts: list[_Draft], columns: Columns, confidence: Floats) -> Iterator[Tracklet]:
    pieces = np.array([(one.part.start, one.part.stop, one.direction, *_sizes(one)) for one in drafts], PIECE)
    starts, ends = columns.t[pieces["start"]], columns.t[pieces["stop"] - 1]
    blanks = bytearray().join([_blank_summary(_summary_settings(one.source.settings)) for one in drafts])
    summaries = np.frombuffer(blanks, SUMMARY)
    summaries["first_frame"] = np.floor(starts / FRAME + 0.5)
    summaries["frames"] = np.floor(ends / FRAME + 0.5) - summaries["first_frame"] + 1
    nodes = [0, *summaries["frames"].cumsum().tolist()]
    paths = np.empty(nodes[-1], NODE)
    summarise(columns, confidence, pieces, summaries, paths)

    for n, (draft, start, end) in enumerate(zip(drafts, starts.tolist(), ends.tolist(), strict=True)):
        (fragment, settings, _), part, start_window = draft.source, draft.part, window_at(start)
        if len(draft.parts) > 1 or part.piece.edits:
            _note_splits(summaries[n], draft, columns.t)
        yield Tracklet(
            key=_key(fragment, part),
            segment=segment_of(fragment, settings.segment_edges, draft.direction),
            direction=draft.direction,
            start=start,
            end=end,
            first_window=start_window - LEAD_WINDOWS,
            start_window=start_window,
            close_window=window_at(end + settings.max_gap),
            last_window=window_at(end + reach_of(settings)),
            allowed_lateness=settings.max_fragment,
            summary=summaries[n : n + 1].tobytes(),
            path=paths[nodes[n] : nodes[n + 1]].tobytes(),
            fragment=fragment.key,
            piece=part.piece.to_bytes(),
            discarded=part.discarded,
        )


def _sizes(draft: _Draft) -> tuple[float, float, float]:
    """What a fragment says once of its vehicle is true of its longest piece, and perhaps of no other."""
    fragment, piece = draft.source.fragment, draft.part.piece
    length, width, height = (fragment.length, fragment.width, fragment.height) if draft.longest else (math.nan,) * 3
    return piece.length or length, piece.width or width, height


def _note_splits(summary: Record, draft: _Draft, t: Floats) -> None:
    """Add how the piece came of its fragment, and what an operator has said of it."""
    piece, change = draft.part.piece, draft.part.change
    if not piece.whole:
        summary["fragment"], summary["piece"] = int.from_bytes(draft.source.fragment.key[:7]) + 1, piece.number
        summary["continues"], summary["stub"] = piece.number + 1 < len(draft.parts), not draft.longest
        summary["step"] = change["along"] + change["across"] + change["speed"]
        summary["size_odds"] = change["size_odds"]
    if draft.longest:  # A split must never be the reason why a vehicle is dropped.
        others = sum(t.item(one.stop - 1) - t.item(one.start) for one in draft.parts if one is not draft.part)
        summary["log_odds_real"] += REAL_A_SECOND * others
    for edit in sorted(piece.edits, key=lambda edit: edit.number):
        summary["edited"], summary["log_odds_real"] = 1, MOST_REAL
        if edit.kind in ("before", "after"):
            summary[f"{edit.kind}_split"] = edit.number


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
