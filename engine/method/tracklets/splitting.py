"""Cuts a fragment wherever it may stop following its vehicle.

A cut is a hypothesis: association joins its two sides again unless they fit other vehicles better.
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from engine.method.sensors.cleaning import Usable
from engine.method.tracklets.change_points import LEAST_SAMPLES, STEP, find_steps
from engine.method.tracklets.coasting import coasted_samples
from engine.method.tracklets.piece import Context, Edit, Piece
from engine.model.reasons import DropReason, SplitReason
from engine.model.records import Floats, Fragment, Record, Samples, extremes
from engine.model.settings import Settings

_REASONS = {
    "across": SplitReason.ACROSS,
    "along": SplitReason.ALONG,
    "speed": SplitReason.SPEED,
    "size": SplitReason.SIZE,
}
_PAUSE_SECONDS, _PAUSE_SAMPLES = 1.2, 4
"""A pause is at least so long, and so many of the fragment's usual steps."""
_NO_STEP = np.zeros(1, STEP)[0]


class Cut(NamedTuple):
    """One piece of a fragment, with its corrected samples."""

    piece: Piece
    samples: Samples
    step: Record
    """The `STEP` before it."""
    discarded: str = ""
    """Why it follows no vehicle, if that is known already."""


class _Seam(NamedTuple):
    """Lies between the samples `last` and `next`."""

    last: int
    next: int
    reason: str
    step: Record = _NO_STEP


def cut(fragment: Fragment, usable: Usable, settings: Settings, context: Context) -> list[Cut]:
    """The pieces of a fragment, in order of time."""
    raw = usable.samples
    samples, count = context.adjustment.apply(raw), len(raw.t)
    sizes = _sizes(fragment, usable)
    seams = _seams(samples, sizes, settings.max_gap) if settings.cut == "on" and count >= LEAST_SAMPLES else []
    if not seams and not context.edits:
        return [Cut(Piece(adjustment=context.adjustment), samples, _NO_STEP)]
    seams = _with_edits(seams, raw.t, context.edits)
    coasts_from = next((seam.next for seam in seams if seam.reason == SplitReason.COASTING), count)
    cuts: list[Cut] = []
    for before, after in pairwise([_Seam(-1, 0, ""), *seams, _Seam(count - 1, count, "")]):
        rows = slice(before.next, after.last + 1)
        edits = tuple(edit for edit in context.edits if edit.since <= raw.t[before.next] < edit.until)
        length, width = (_median(series[rows]) for series in sizes) if seams else (0.0, 0.0)
        piece = Piece(
            since=float(raw.t[before.next]) if cuts else -math.inf,
            until=float(raw.t[after.last]) if after.reason else math.inf,
            number=len(cuts),
            split_reason=before.reason,
            length=length,
            width=width,
            adjustment=context.adjustment,
            edits=edits,
        )
        dropped = any(edit.kind == "drop" for edit in edits)
        discarded = DropReason.CORRECTION if dropped else DropReason.COASTING if before.next >= coasts_from else ""
        cuts.append(Cut(piece, samples.part(rows) if seams else samples, before.step, discarded))
    return cuts


def _seams(samples: Samples, sizes: Floats, max_gap: float) -> list[_Seam]:
    t, x, y, _ = samples
    rows: Sequence[int] = range(len(t))
    logs, tail = np.log(np.maximum(sizes, 1.0)), []
    coasted, count, white = coasted_samples(t, x, y, sizes)
    if count:
        seen = ~coasted
        rows = seen.nonzero()[0].tolist()
        tail = [_Seam(rows[-1], rows[-1] + 1, SplitReason.COASTING)] if coasted[-1] else []
        t, x, y, logs = t[seen], x[seen], y[seen], logs.compress(seen, axis=1)
    if len(rows) < LEAST_SAMPLES:
        return tail

    # A longer pause than any link crosses is cut only if the vehicle cannot have driven through it.
    pauses = max(_PAUSE_SECONDS, _PAUSE_SAMPLES * (t.item(-1) - t.item(0)) / len(t)), max_gap
    seams = []
    for step in find_steps(t, x, y, logs, pauses, white):
        paused = t[step["last"] + 1] - t[step["last"]] >= pauses[0]
        reason = SplitReason.PAUSE if paused else _REASONS[max(_REASONS, key=step.__getitem__)]
        seams.append(_Seam(rows[step["last"]], rows[step["next"]], reason, step))
    return [*sorted(seams, key=lambda seam: seam.last), *tail]


def _with_edits(seams: list[_Seam], t: Floats, edits: tuple[Edit, ...]) -> list[_Seam]:
    """`seams`, and one more wherever an edit begins or ends between two samples of one piece."""
    for time in sorted({time for edit in edits for time in (edit.since, edit.until)}):
        row = int(t.searchsorted(time))
        if 0 < row < len(t) and not any(seam.last < row <= seam.next for seam in seams):
            seams = sorted([*seams, _Seam(row - 1, row, SplitReason.CORRECTION)], key=lambda seam: seam.last)
    return seams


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
