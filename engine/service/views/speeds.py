"""The speed field: what the cameras saw, summed in cells of time, x and lane as fragments arrive.

It lets a console draw hours of traffic without reading a single fragment. A row of the `speeds` table holds one
segment's cells for one slot of time.
"""

import sqlite3
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from engine.service.views.sketch import unpack

SLOT = 2.0
"""Seconds in a slot. Slot n is [n * SLOT, (n + 1) * SLOT)."""
CELL = 50.0
LANE_WIDTH = 12.0
"""Feet in a cell, along the road and across it."""
CELLS = np.dtype([("x", "<i4"), ("lane", "<i2"), ("count", "<u2"), ("total", "<f4")])
"""A cell: floor(x / CELL), floor(y / LANE_WIDTH), the number of speeds seen there, and their sum in ft/s."""
_FASTEST = 200.0
_LATEST = 1e12
_LANES = 64


def record_speeds(db: sqlite3.Connection, sketches: Sequence[tuple[str, bytes]]) -> None:
    """Add new fragments, each given as its segment and its sketch, to the field."""
    names = sorted({segment for segment, _ in sketches})
    numbers = {name: number for number, name in enumerate(names)}
    time, x, y, owner = unpack([data for _, data in sketches])
    seconds, feet = np.diff(time), np.abs(np.diff(x))
    steps = np.flatnonzero((np.diff(owner) == 0) & (feet < _FASTEST * seconds) & (np.abs(time[1:]) < _LATEST))
    if not len(steps):
        return
    cells = np.empty(len(steps), CELLS)
    cells["x"] = np.floor((x[steps] + x[steps + 1]) / 2 / CELL)
    cells["lane"] = np.clip(y[steps] // LANE_WIDTH, -_LANES // 2, _LANES // 2 - 1)
    cells["count"] = 1
    cells["total"] = feet[steps] / seconds[steps]
    slots = np.floor((time[steps] + seconds[steps] / 2) / SLOT).astype(np.int64)
    rows = slots * len(names) + np.array([numbers[segment] for segment, _ in sketches])[owner[steps]]
    order = rows.argsort()
    keys, firsts = np.unique(rows[order], return_index=True)
    for key, new in zip(keys.tolist(), np.split(cells[order], firsts[1:]), strict=True):
        slot, segment = key // len(names), names[key % len(names)]
        known = db.execute("SELECT cells FROM speeds WHERE slot = ? AND segment = ?", (slot, segment)).fetchone()
        merged = _summed(np.frombuffer((known[0] if known else b"") + new.tobytes(), CELLS))
        db.execute("INSERT OR REPLACE INTO speeds (slot, segment, cells) VALUES (?, ?, ?)", (slot, segment, merged))


def _summed(cells: NDArray[np.void]) -> bytes:
    """`cells` with those of one place added together."""
    places = cells["x"].astype(np.int64) * _LANES + cells["lane"]
    _, firsts, place = np.unique(places, return_index=True, return_inverse=True)
    summed = cells[firsts]
    counts = np.bincount(place, cells["count"])
    summed["count"] = np.minimum(counts, np.iinfo(np.uint16).max)
    summed["total"] = np.bincount(place, cells["total"]) * summed["count"] / counts
    return summed.tobytes()
