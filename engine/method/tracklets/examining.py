"""Looks through each fragment of a batch for a clipped box, a coasted tail and change points."""

import math

import numpy as np

from engine.method.sensors.batches import Columns
from engine.method.sensors.clipping import LONGEST_HOOK, unclipped_rows
from engine.method.sensors.noise import box_flicker
from engine.method.tracklets.change_points import LEAST_SAMPLES, Pauses, find_change_points
from engine.method.tracklets.coasting import coasted_samples
from engine.model.records import Floats, Ints, Record, Records
from engine.runtime.kernels import kernel, subroutine

RULES = np.dtype([(name, np.float64) for name in ("cut", "max_gap", "direction", "clear_from", "clear_until")])
"""For one fragment: whether to examine it at all, its settings, and the s between which it is clear of the picture's
edges, as in its `Adjustment`."""
FINDINGS = np.dtype(
    [*((name, np.int64) for name in ("clear_start", "clear_stop", "measured_stop", "changes")), ("flicker", np.float64)]
)
"""For one fragment: the rows in which its box is whole, the row at which a coasted tail begins, how many change points
it has, and the flicker of its box. Rows count from its own first."""

_PAUSE_SECONDS, _PAUSE_SAMPLES = 1.2, 4
"""A pause is at least so long, and so many of the fragment's usual intervals. Less is a few missed detections."""
_LEAST_CLEAR = 4
"""Samples. Fewer give no speed."""


@kernel
def examine(
    raw: Columns, corrected: Columns, sizes: Floats, rules: Records, findings: Records, changes: Records
) -> None:
    """Fill in the `findings`. A fragment's change points go into `changes` from its first row on, in no order.

    `sizes` has a row of lengths and a row of widths, which are 0 where a fragment has no such series.
    """
    for n in range(len(rules)):
        first, stop, rule, found = raw.starts[n], raw.starts[n + 1], rules[n], findings[n]
        found["clear_stop"] = found["measured_stop"] = stop - first
        if rule["cut"] and stop - first >= LEAST_SAMPLES:
            begin, end = _clear_of_the_edges(raw.t[first:stop], raw.x[first:stop], sizes[0][first:stop], rule)
            found["clear_start"], found["clear_stop"] = begin, end
            rows = np.arange(first + begin, first + end)
            _examine_rows(corrected, sizes, rows, first, rule["max_gap"], found, changes[first:stop])


@subroutine
def _clear_of_the_edges(t: Floats, x: Floats, lengths: Floats, rule: Record) -> tuple[int, int]:
    """The rows in which the box is whole. If too few would be left, the fragment is taken as it is."""
    first, last = unclipped_rows(lengths)
    enters, leaves = 0, -1
    while enters < len(t) and x[enters] * rule["direction"] < rule["clear_from"]:
        enters += 1
    while leaves + 1 < len(t) and x[leaves + 1] * rule["direction"] <= rule["clear_until"]:
        leaves += 1
    # A vehicle that stays at the edge for longer stands in a queue there, and its samples are all that is known.
    if enters < len(t) and t[enters] - t[0] <= LONGEST_HOOK:
        first = max(first, enters)
    if t[-1] - t[leaves] <= LONGEST_HOOK:
        last = min(last, leaves)
    return (first, last + 1) if last - first >= _LEAST_CLEAR - 1 else (0, len(t))


@subroutine
def _examine_rows(
    columns: Columns, all_sizes: Floats, rows: Ints, first: int, max_gap: float, found: Record, changes: Records
) -> None:
    """`rows` are the clear ones of the fragment that begins in the row `first`."""
    t, x, y, sizes = _taken(columns, all_sizes, rows)
    coasted, count = coasted_samples(t, x, y, sizes)
    if count:
        kept = 0
        for i in range(len(rows)):
            rows[kept] = rows[i]
            kept += not coasted[i]
        rows = rows[:kept]
        t, x, y, sizes = _taken(columns, all_sizes, rows)
    flicker = np.rint(10 * box_flicker(t, sizes[0])) / 10
    found["measured_stop"], found["flicker"] = rows[-1] + 1 - first, flicker
    if len(rows) < LEAST_SAMPLES:
        return

    for axis in range(2):
        for i in range(len(rows)):  # The sizes of a box that flickers do not tell one vehicle from another.
            sizes[axis, i] = 0.0 if flicker else math.log(max(sizes[axis, i], 1.0))
    pauses = Pauses(max(_PAUSE_SECONDS, _PAUSE_SAMPLES * (t[-1] - t[0]) / len(t)), max_gap)
    found["changes"] = find_change_points(t, x, y, sizes, pauses, flicker, changes)
    for change in changes[: found["changes"]]:
        change["paused"] = t[change["last"] + 1] - t[change["last"]] >= pauses.shortest
        change["last"], change["next"] = rows[change["last"]] - first, rows[change["next"]] - first


@subroutine
def _taken(columns: Columns, all_sizes: Floats, rows: Ints) -> tuple[Floats, Floats, Floats, Floats]:
    """A copy of t, x, y and the sizes in these rows."""
    table = np.empty((5, len(rows)))
    for i in range(len(rows)):
        row = rows[i]
        table[0, i], table[1, i], table[2, i] = columns.t[row], columns.x[row], columns.y[row]
        table[3, i], table[4, i] = all_sizes[0, row], all_sizes[1, row]
    return table[0], table[1], table[2], table[3:]
