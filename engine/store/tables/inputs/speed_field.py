"""The speed field: what the cameras saw, summed in cells of time, x and lane as fragments arrive.

It lets a console draw hours of traffic without reading a single fragment. A row of the `speeds` table holds one
segment's cells for one slot of time.
"""

import itertools
import json
import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from engine.model.records import Floats, Ints
from engine.protocol.pictures import EMPTY, Lane, Raster
from engine.protocol.questions import SLOT, SpeedField
from engine.store.checksums import contents, seal
from engine.store.sketches import unpack
from engine.store.sql import Database, insert_rows

CELL = 50.0
LANE_WIDTH = 12.0
"""Feet in a cell, along the road and across it."""
CELLS = np.dtype([("x", "<i4"), ("lane", "<i2"), ("count", "<u2"), ("total", "<f4")])
"""A cell: floor(x / CELL), floor(y / LANE_WIDTH), the number of speeds seen there, and their sum in ft/s."""
_FASTEST = 200.0
_LATEST = 1e12
_LANES = 64
_SLOTS_A_PIXEL = 2
"""A pixel that spans more slots than this is drawn from a sample of them, so that a day costs what an hour does."""


def record_speeds(db: Database, sketches: Sequence[tuple[str, bytes]]) -> None:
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
    keys, row_of = np.unique(rows, return_inverse=True)
    places = [(key // len(names), names[key % len(names)]) for key in keys.tolist()]
    query = "SELECT cells FROM speeds WHERE slot = ? AND segment = ?"
    known = [b"".join(contents(blob) for (blob,) in db.execute(query, place)) for place in places]
    known_row_of = np.repeat(np.arange(len(keys)), [len(data) // CELLS.itemsize for data in known])
    all_cells = np.frombuffer(b"".join([*known, cells.tobytes()]), CELLS)
    blobs = _summed(all_cells, np.concatenate([known_row_of, row_of]))
    merged = [(*place, blob) for place, blob in zip(places, blobs, strict=True)]
    insert_rows(db, "INSERT OR REPLACE INTO speeds (slot, segment, cells) {}", merged)


def _summed(cells: NDArray[np.void], row_of: Ints) -> list[bytes]:
    """For each row, a blob of its `cells`, with those of one place added together."""
    places = ((row_of << 32) + cells["x"]) * _LANES + cells["lane"]
    _, firsts, place = np.unique(places, return_index=True, return_inverse=True)
    summed = cells.take(firsts)
    counts = np.bincount(place, cells["count"])
    summed["count"] = np.minimum(counts, np.iinfo(np.uint16).max)
    summed["total"] = np.bincount(place, cells["total"]) * summed["count"] / counts
    data, stops = summed.tobytes(), (np.bincount(row_of[firsts]).cumsum() * CELLS.itemsize).tolist()
    return [seal(data[start:stop]) for start, stop in itertools.pairwise([0, *stops])]


def draw_field(db: Database, field: SpeedField, lane: Lane | None = None) -> Raster:
    """Each pixel is the mean of the speeds seen in it."""
    box = field.box
    slot_edges = _edges(box.t0 / SLOT, box.t1 / SLOT, field.width)
    cell_edges = _edges(box.x0 / CELL, box.x1 / CELL, field.height)
    # Where pixels are finer than cells, several of them share one bin.
    slot_bins, columns = np.unique(slot_edges[:-1], return_inverse=True)
    cell_bins, rows = np.unique(cell_edges[:-1], return_inverse=True)
    spans = np.maximum(np.diff(slot_bins, append=slot_edges[-1]), 1)
    slots = np.unique(slot_bins + spans * np.arange(_SLOTS_A_PIXEL)[:, None] // _SLOTS_A_PIXEL)
    stored = db.execute(
        """SELECT slot, cells FROM speeds
           WHERE slot IN (SELECT value FROM json_each(?)) AND segment IN (SELECT value FROM json_each(?))""",
        (json.dumps(slots.tolist()), json.dumps(field.segments)),
    )
    found = [(slot, contents(blob)) for slot, blob in stored]
    cells = np.frombuffer(b"".join(data for _, data in found), CELLS)
    column = np.repeat(
        np.searchsorted(slot_bins, [slot for slot, _ in found], "right") - 1,
        [len(data) // CELLS.itemsize for _, data in found],
    )
    shown = (cells["x"] >= cell_bins[0]) & (cells["x"] < max(cell_edges[-1], cell_bins[-1] + 1))
    if lane is not None:
        middle = (cells["lane"] + 0.5) * LANE_WIDTH
        shown &= (middle >= lane.y0) & (middle < lane.y1)
    bins = (np.searchsorted(cell_bins, cells["x"][shown], "right") - 1) * len(slot_bins) + column[shown]
    shape = len(cell_bins), len(slot_bins)
    count, total = (
        _smoothed(np.bincount(bins, cells[name][shown], math.prod(shape)).reshape(shape)) for name in ("count", "total")
    )
    speeds = np.where(count > 0, np.minimum(total / np.maximum(count, 1) + 0.5, EMPTY - 1), EMPTY)
    pixels = speeds.astype(np.uint8)[np.ix_(rows[::-1] if field.direction > 0 else rows, columns)]
    return Raster(box, field.direction, field.width, field.height, pixels.tobytes())


def _edges(low: float, high: float, pixels: int) -> Ints:
    """The slot or cell at which each pixel begins, and the one at which the last ends."""
    low, high = np.nan_to_num(np.clip([low, high], -_LATEST, _LATEST))
    return np.floor(np.linspace(low, max(low, high), pixels + 1) + 1e-4).astype(np.int64)


def _smoothed(sums: NDArray[np.number]) -> Floats:
    """Blended with the bins before and after, which closes the holes between one vehicle and the next."""
    padded = np.pad(sums, ((0, 0), (1, 1)))
    return np.asarray(padded[:, :-2] + 2 * sums + padded[:, 2:], np.float64)
