"""Splits a fragment wherever it may stop following its vehicle.

A split is a hypothesis: association joins its two sides again unless they fit other vehicles better.
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from engine.method.sensors.calibration.adjustment import Adjustment
from engine.method.sensors.cleaning import Usable
from engine.method.sensors.clipping import LONGEST_HOOK, unclipped_rows
from engine.method.sensors.noise import box_flicker
from engine.method.tracklets.change_points import CHANGE_POINT, LEAST_SAMPLES, Pauses, find_change_points
from engine.method.tracklets.coasting import coasted_samples
from engine.method.tracklets.piece import Context, Edit, Piece
from engine.model.reasons import DropReason, SplitReason
from engine.model.records import Floats, Fragment, Record, Samples, extremes
from engine.model.settings import Settings

_REASON_OF_CUE = {
    "across": SplitReason.ACROSS,
    "along": SplitReason.ALONG,
    "speed": SplitReason.SPEED,
    "size": SplitReason.SIZE,
}
_PAUSE_SECONDS, _PAUSE_SAMPLES = 1.2, 4
"""A pause is at least so long, and so many of the fragment's usual intervals. Less is a few missed detections."""
_LEAST_CLEAR = 4
"""Samples. Fewer give no speed."""
_NO_CHANGE = np.zeros(1, CHANGE_POINT)[0]


class Part(NamedTuple):
    """One piece of a fragment."""

    piece: Piece
    samples: Samples
    """Those of its samples that were measured, corrected. A clipped end and a coasted tail are left out."""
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


def split(fragment: Fragment, usable: Usable, settings: Settings, context: Context, direction: int) -> list[Part]:
    """The pieces of a fragment that travels in `direction`, in order of time."""
    raw = usable.samples
    samples, count = context.adjustment.apply(raw), len(raw.t)
    sizes, whole = _sizes(fragment, usable), Piece(adjustment=context.adjustment)
    measured = slice(0, count)
    points: list[_SplitPoint] = []
    if settings.cut == "on" and count >= LEAST_SAMPLES:
        clear = _clear_of_the_edges(raw, direction, sizes[0], context.adjustment)
        measured, points, flicker = _examine(samples, sizes, clear, settings.max_gap)
        if measured != slice(0, count) or flicker:
            whole = replace(
                whole,
                clipped_before=raw.t.item(clear.start) if clear.start else -math.inf,
                clipped_after=raw.t.item(clear.stop - 1) if clear.stop < count else math.inf,
                coasts_after=raw.t.item(measured.stop - 1) if measured.stop < clear.stop else math.inf,
                flicker=flicker,
            )
    if not points and not context.edits and measured == slice(0, count):
        return [Part(whole, samples, _NO_CHANGE)]

    points = _with_edits(points, raw.t, context.edits)
    parts: list[Part] = []
    for before, after in pairwise([_SplitPoint(-1, 0, ""), *points, _SplitPoint(count - 1, count, "")]):
        rows = slice(max(before.next, measured.start), min(after.last + 1, measured.stop))
        piece = whole
        if rows.start >= rows.stop:  # An operator has split off samples of which none was measured.
            rows, piece = slice(before.next, after.last + 1), Piece(adjustment=context.adjustment)
        edits = tuple(edit for edit in context.edits if edit.since <= raw.t[before.next] < edit.until)
        length, width = (_median(series[rows]) for series in sizes)
        piece = replace(
            piece,
            since=float(raw.t[before.next]) if parts else -math.inf,
            until=float(raw.t[after.last]) if after.reason else math.inf,
            number=len(parts),
            split_reason=before.reason,
            length=length,
            width=width,
            edits=edits,
        )
        discarded = DropReason.CORRECTION if any(edit.kind == "drop" for edit in edits) else ""
        parts.append(Part(piece, samples.part(rows), before.change, discarded))
    return parts


def _clear_of_the_edges(raw: Samples, direction: int, lengths: Floats, adjustment: Adjustment) -> slice:
    """The samples at which the box is whole. If too few would be left, the fragment is taken as it is."""
    first, last = unclipped_rows(lengths)
    if adjustment.clear_from > -math.inf or adjustment.clear_until < math.inf:
        t, s = raw.t, raw.x * direction
        enters = int(np.argmax(s >= adjustment.clear_from))
        leaves = int(np.argmax(np.append(s > adjustment.clear_until, True))) - 1
        # A vehicle that stays at the edge for longer stands in a queue there, and its samples are all that is known.
        first = max(first, enters) if t[enters] - t[0] <= LONGEST_HOOK else first
        last = min(last, leaves) if t[-1] - t[leaves] <= LONGEST_HOOK else last
    return slice(first, last + 1) if last - first >= _LEAST_CLEAR - 1 else slice(0, len(lengths))


def _examine(samples: Samples, sizes: Floats, clear: slice, max_gap: float) -> tuple[slice, list[_SplitPoint], float]:
    """The `clear` samples less a coasted tail, the change points among them, and the flicker of their box."""
    t, x, y, sizes = samples.t[clear], samples.x[clear], samples.y[clear], np.ascontiguousarray(sizes[:, clear])
    rows: Sequence[int] = range(clear.start, clear.stop)
    coasted, count = coasted_samples(t, x, y, sizes)
    if count:
        seen = ~coasted
        rows = (clear.start + seen.nonzero()[0]).tolist()
        t, x, y, sizes = t[seen], x[seen], y[seen], sizes.compress(seen, axis=1)
    measured, flicker = slice(clear.start, rows[-1] + 1), round(box_flicker(t, sizes[0]), 1)
    if len(rows) < LEAST_SAMPLES:
        return measured, [], flicker

    # The sizes of a box that flickers do not tell one vehicle from another.
    log_sizes = np.zeros_like(sizes) if flicker else np.log(np.maximum(sizes, 1.0))
    usual_interval = (t.item(-1) - t.item(0)) / len(t)
    pauses = Pauses(shortest=max(_PAUSE_SECONDS, _PAUSE_SAMPLES * usual_interval), longest=max_gap)
    points = []
    for change in find_change_points(t, x, y, log_sizes, pauses, flicker):
        paused = t[change["last"] + 1] - t[change["last"]] >= pauses.shortest
        strongest_cue = max(_REASON_OF_CUE, key=change.__getitem__)
        reason = SplitReason.PAUSE if paused else _REASON_OF_CUE[strongest_cue]
        points.append(_SplitPoint(rows[change["last"]], rows[change["next"]], reason, change))
    return measured, sorted(points, key=lambda point: point.last), flicker


def _with_edits(points: list[_SplitPoint], t: Floats, edits: tuple[Edit, ...]) -> list[_SplitPoint]:
    """`points`, and one more wherever an edit begins or ends between two samples of one piece."""
    for time in sorted({time for edit in edits for time in (edit.since, edit.until)}):
        row = int(t.searchsorted(time))
        if 0 < row < len(t) and not any(point.last < row <= point.next for point in points):
            points = sorted([*points, _SplitPoint(row - 1, row, SplitReason.CORRECTION)], key=lambda point: point.last)
    return points


def _sizes(fragment: Fragment, usable: Usable) -> Floats:
    """A row of lengths and a row of widths at the usable samples. They are 0 if the fragment has no such series."""
    sizes = np.zeros((2, len(usable.samples.t)))
    for row, series in enumerate((fragment.lengths, fragment.widths)):
        if series is not None and extremes(series)[0] > 0:
            sizes[row] = series if usable.rows is None else series[usable.rows]
        elif series is not None and (known := (series > 0) & np.isfinite(fragment.timestamp)).any():
            order = np.argsort(fragment.timestamp[known], kind="stable")
            sizes[row] = np.interp(usable.samples.t, fragment.timestamp[known][order], series[known][order])
    return sizes


def _median(values: Floats) -> float:
    return float(np.sort(values)[len(values) // 2])
