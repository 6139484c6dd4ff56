"""A sketch is a path thinned to about one sample a second: all that a diagram needs, at a thirtieth of the size."""

import struct
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from engine.model.records import Floats, Ints
from engine.store.checksums import contents, seal

_ORIGIN = struct.Struct("<d")
_ROW_BYTES = 12
_MOST_ROWS = 4096
_FARTHEST = 1e9


def sketch(timestamp: Floats, x: Floats, y: Floats) -> bytes:
    """The first time as a double, then single-precision rows of time since then, x and y, and a checksum.

    Samples may be unordered or NaN. With no usable sample the sketch has no origin and no rows.
    """
    usable = (np.abs(x) < _FARTHEST) & (np.abs(y) < _FARTHEST) & np.isfinite(timestamp)
    if not usable.all():
        timestamp, x, y = timestamp[usable], x[usable], y[usable]
    if not len(timestamp):
        return seal(b"")
    order = timestamp.argsort(kind="stable")
    origin = float(timestamp[order[0]])
    span = min(float(timestamp[order[-1]]) - origin, _FARTHEST)
    count = min(int(span) + 2, len(order), _MOST_ROWS)
    kept = order[np.arange(count) * (len(order) - 1) // max(count - 1, 1)]
    rows = np.empty((count, 3), "<f4")
    rows[:, 0], rows[:, 1], rows[:, 2] = np.minimum(timestamp[kept] - origin, span), x[kept], y[kept]
    return seal(_ORIGIN.pack(origin) + rows.tobytes())


class Points(NamedTuple):
    """The samples of many sketches, one sketch after another."""

    time: Floats
    x: Floats
    y: Floats
    owner: Ints
    """For each sample, the index of its sketch."""


def unpack(blobs: Sequence[bytes]) -> Points:
    """A damaged sketch has no samples, so that the others can still be drawn."""
    sketches = [contents(blob) for blob in blobs]
    counts = np.array([len(one) // _ROW_BYTES for one in sketches], np.int64)
    origins = np.frombuffer(b"".join(one[: _ORIGIN.size] or bytes(_ORIGIN.size) for one in sketches), "<f8")
    rows = np.frombuffer(b"".join(one[_ORIGIN.size :] for one in sketches), "<f4").reshape(-1, 3).astype(np.float64)
    owner = np.repeat(np.arange(len(sketches)), counts)
    return Points(rows[:, 0] + origins[owner], rows[:, 1], rows[:, 2], owner)
