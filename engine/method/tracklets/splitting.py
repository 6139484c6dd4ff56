"""Splits a fragment wherever it may stop following its vehicle.

A split is a hypothesis: association joins its two sides again unless they fit other vehicles better.
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from msgspec.structs import replace

from engine.method.sensors.batches import Batch, Columns
from engine.method.tracklets.change_points import CHANGE_POINT
from engine.method.tracklets.examining import FINDINGS, RULES, examine
from engine.method.tracklets.piece import Context, Edit, Piece
from engine.model.reasons import DropReason, SplitReason
from engine.model.records import Floats, Record, Records

_REASON_OF_CUE = {
    "across": SplitReason.ACROSS,
    "along": SplitReason.ALONG,
    "speed": SplitReason.SPEED,
    "size": SplitReason.SIZE,
}
_NO_CHANGE = np.zeros(1, CHANGE_POINT)[0]


class Part(NamedTuple):
    """One piece of a fragment."""

    piece: Piece
    start: int
    stop: int
    """The batch's rows with those of its samples that were measured. A clipped end and a coasted tail are left out."""
    change: Record
    """The `CHANGE_POINT` before it."""
    discarded: str = ""
    """The `DropReason`, if it is known already that the piece follows no vehicle."""


class _SplitPoint(NamedTuple):
    """Lies between the samples `last` and `next`. Any samples between those belong to neither side."""

    last: int
    next: int
    reason: str
    change: Record = _NO_CHANGE


def split(batch: Batch, contexts: Sequence[Context], directions: Sequence[int]) -> tuple[Columns, list[list[Part]]]:
    """The batch's samples, corrected; and for each fragment, which travels in its direction, its pieces in order."""
    corrected, sizes = _corrected(batch, contexts), _sizes(batch)
    rules = [
        (one.settings.cut == "on", one.settings.max_gap, direction, adjustment.clear_from, adjustment.clear_until)
        for one, (adjustment, _), direction in zip(batch.items, contexts, directions, strict=True)
    ]
    findings, changes = np.zeros(len(rules), FINDINGS), np.empty(len(corrected.t), CHANGE_POINT)
    examine(batch.columns, corrected, sizes, np.array(rules, RULES), findings, changes)
    parts = []
    all_found: list[Any] = findings.tolist()
    for (first, stop), found, context in zip(pairwise(corrected.starts.tolist()), all_found, contexts, strict=True):
        if found == (0, stop - first, stop - first, 0, 0.0) and not context.edits:  # It stays whole.
            parts.append([Part(Piece(adjustment=context.adjustment), first, stop, _NO_CHANGE)])
        else:
            rows = slice(first, stop)
            parts.append(_parts(batch.columns.t[rows], sizes[:, rows], found, changes[rows], context, first))
    return corrected, parts


def _parts(
    t: Floats, sizes: Floats, found: tuple[Any, ...], changes: Records, context: Context, first: int
) -> list[Part]:
    """The pieces of one fragment, by its `FINDINGS`. `t` has its own stamps, which begin in the batch's row `first`."""
    clear_start, clear_stop, measured_stop, change_count, flicker = found
    whole = Piece(
        adjustment=context.adjustment,
        clipped_before=t.item(clear_start) if clear_start else -math.inf,
        clipped_after=t.item(clear_stop - 1) if clear_stop < len(t) else math.inf,
        coasts_after=t.item(measured_stop - 1) if measured_stop < clear_stop else math.inf,
        flicker=flicker,
    )
    points = sorted(map(_split_point, changes[:change_count]), key=lambda point: point.last)
    if not points and not context.edits and (clear_start, measured_stop) == (0, len(t)):
        return [Part(whole, first, first + len(t), _NO_CHANGE)]

    points = _with_edits(points, t, context.edits)
    parts: list[Part] = []
    for before, after in pairwise([_SplitPoint(-1, 0, ""), *points, _SplitPoint(len(t) - 1, len(t), "")]):
        start, stop, piece = max(before.next, clear_start), min(after.last + 1, measured_stop), whole
        if start >= stop:  # An operator has split off samples of which none was measured.
            start, stop, piece = before.next, after.last + 1, Piece(adjustment=context.adjustment)
        edits = tuple(edit for edit in context.edits if edit.since <= t[before.next] < edit.until)
        length, width = np.sort(sizes[:, start:stop])[:, (stop - start) // 2].tolist()
        piece = replace(
            piece,
            since=t.item(before.next) if parts else -math.inf,
            until=t.item(after.last) if after.reason else math.inf,
            number=len(parts),
            split_reason=before.reason,
            length=length,
            width=width,
            edits=edits,
        )
        discarded = DropReason.CORRECTION if any(edit.kind == "drop" for edit in edits) else ""
        parts.append(Part(piece, first + start, first + stop, before.change, discarded))
    return parts


def _split_point(change: Record) -> _SplitPoint:
    strongest_cue = max(_REASON_OF_CUE, key=change.__getitem__)
    reason = SplitReason.PAUSE if change["paused"] else _REASON_OF_CUE[strongest_cue]
    return _SplitPoint(int(change["last"]), int(change["next"]), reason, change)


def _with_edits(points: list[_SplitPoint], t: Floats, edits: tuple[Edit, ...]) -> list[_SplitPoint]:
    """`points`, and one more wherever an edit begins or ends between two samples of one piece."""
    for time in sorted({time for edit in edits for time in (edit.since, edit.until)}):
        row = int(t.searchsorted(time))
        if 0 < row < len(t) and not any(point.last < row <= point.next for point in points):
            points = sorted([*points, _SplitPoint(row - 1, row, SplitReason.CORRECTION)], key=lambda point: point.last)
    return points


def _corrected(batch: Batch, contexts: Sequence[Context]) -> Columns:
    if not any(adjustment.late_s or adjustment.moves for adjustment, _ in contexts):
        return batch.columns
    own = [adjustment.apply(one.usable.samples) for one, (adjustment, _) in zip(batch.items, contexts, strict=True)]
    t, x, y, _ = zip(*own, strict=True)
    return Columns(batch.columns.starts, np.concatenate(t), np.concatenate(x), np.concatenate(y))


def _sizes(batch: Batch) -> Floats:
    """A row of lengths and a row of widths at the usable samples. They are 0 where a fragment has no such series."""
    sizes = np.zeros((2, len(batch.columns.t)))
    for (fragment, _, usable), (first, stop) in zip(batch.items, pairwise(batch.columns.starts.tolist()), strict=True):
        for row, series in enumerate((fragment.lengths, fragment.widths)):
            if series is not None and series.item(series.argmin()) > 0:
                sizes[row, first:stop] = series if usable.rows is None else series[usable.rows]
            elif series is not None and (known := (series > 0) & np.isfinite(fragment.timestamp)).any():
                order = np.argsort(fragment.timestamp[known], kind="stable")
                sizes[row, first:stop] = np.interp(
                    usable.samples.t, fragment.timestamp[known][order], series[known][order]
                )
    return sizes
