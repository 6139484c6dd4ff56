"""Splits a fragment wherever it may stop following its vehicle.

A split is a hypothesis: association joins its two sides again unless they fit other vehicles better.
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from engine.method.sensors.cleaning import Usable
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
_NO_CHANGE = np.zeros(1, CHANGE_POINT)[0]


class Part(NamedTuple):
    """One piece of a fragment, with its corrected samples."""

    piece: Piece
    samples: Samples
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


def split(fragment: Fragment, usable: Usable, settings: Settings, context: Context) -> list[Part]:
    """The pieces of a fragment, in order of time."""
    raw = usable.samples
    samples, count = context.adjustment.apply(raw), len(raw.t)
    sizes = _sizes(fragment, usable)
    points = _split_points(samples, sizes, settings.max_gap) if settings.cut == "on" and count >= LEAST_SAMPLES else []
    if not points and not context.edits:
        return [Part(Piece(adjustment=context.adjustment), samples, _NO_CHANGE)]
    points = _with_edits(points, raw.t, context.edits)
    coasts_from = next((point.next for point in points if point.reason == SplitReason.COASTING), count)
    parts: list[Part] = []
    for before, after in pairwise([_SplitPoint(-1, 0, ""), *points, _SplitPoint(count - 1, count, "")]):
        rows = slice(before.next, after.last + 1)
        edits = tuple(edit for edit in context.edits if edit.since <= raw.t[before.next] < edit.until)
        length, width = (_median(series[rows]) for series in sizes) if points else (0.0, 0.0)
        piece = Piece(
            since=float(raw.t[before.next]) if parts else -math.inf,
            until=float(raw.t[after.last]) if after.reason else math.inf,
            number=len(parts),
            split_reason=before.reason,
            length=length,
            width=width,
            adjustment=context.adjustment,
            edits=edits,
        )
        if any(edit.kind == "drop" for edit in edits):
            discarded: str = DropReason.CORRECTION
        else:
            discarded = DropReason.COASTING if before.next >= coasts_from else ""
        parts.append(Part(piece, samples.part(rows) if points else samples, before.change, discarded))
    return parts


def _split_points(samples: Samples, sizes: Floats, max_gap: float) -> list[_SplitPoint]:
    """The change points among the samples that were measured, and the beginning of a coasted tail."""
    t, x, y, _ = samples
    rows: Sequence[int] = range(len(t))
    log_sizes, tail = np.log(np.maximum(sizes, 1.0)), []
    coasted, count, measurement_noise = coasted_samples(t, x, y, sizes)
    if count:
        seen = ~coasted
        rows = seen.nonzero()[0].tolist()
        tail = [_SplitPoint(rows[-1], rows[-1] + 1, SplitReason.COASTING)] if coasted[-1] else []
        t, x, y, log_sizes = t[seen], x[seen], y[seen], log_sizes.compress(seen, axis=1)
    if len(rows) < LEAST_SAMPLES:
        return tail

    usual_interval = (t.item(-1) - t.item(0)) / len(t)
    pauses = Pauses(shortest=max(_PAUSE_SECONDS, _PAUSE_SAMPLES * usual_interval), longest=max_gap)
    points = []
    for change in find_change_points(t, x, y, log_sizes, pauses, measurement_noise):
        paused = t[change["last"] + 1] - t[change["last"]] >= pauses.shortest
        strongest_cue = max(_REASON_OF_CUE, key=change.__getitem__)
        reason = SplitReason.PAUSE if paused else _REASON_OF_CUE[strongest_cue]
        points.append(_SplitPoint(rows[change["last"]], rows[change["next"]], reason, change))
    return [*sorted(points, key=lambda point: point.last), *tail]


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
