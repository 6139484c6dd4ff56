"""Which way the traffic goes at each place, for fragments that stand and state no direction."""

import numpy as np

from engine.model.records import Records

_CELL_X, _CELL_Y = 200.0, 3.0
"""Feet. A cell is long and narrow, as a lane is."""
_FARTHEST = 10.0
"""Traffic that is more than this many cells away says nothing of the direction at a place."""
_ONE_WAY = 0.8
"""The share of a cell's traffic that must go one way. Where less does, y does not tell the directions apart."""


def find_headings(rows: Records) -> bytes:
    """The cells through which traffic moves, packed as rows of x, y and its direction. Empty if nothing stands."""
    if not rows["standing"].any():
        return b""
    moving = rows[~rows["standing"]]
    first, last, direction = moving["first"], moving["last"], np.tile(moving["direction"], 2)
    x = np.round(np.concatenate([first["s"], last["s"]]).astype(float) * direction / _CELL_X)
    y = np.round(np.concatenate([first["y"], last["y"]]).astype(float) / _CELL_Y)
    cells, cell = np.unique(x + 1j * y, return_inverse=True)
    eastbound = np.bincount(cell, direction > 0) / np.bincount(cell)
    heading = (eastbound >= _ONE_WAY).astype(int) - (eastbound <= 1 - _ONE_WAY)
    return np.array([cells.real, cells.imag, heading], "<i4").tobytes()


def heading_at(headings: bytes, x: float, y: float) -> int:
    """The direction of the traffic nearest to that place, or 0 if there is none, or it goes both ways."""
    xs, ys, heading = np.frombuffer(headings, "<i4").reshape(3, -1)
    distance = np.hypot(xs - x / _CELL_X, ys - y / _CELL_Y)
    if not len(distance) or (nearest := distance.min()) > _FARTHEST:
        return 0
    near = distance <= nearest + 1.5  # Several cells vote, so that one false track cannot decide.
    vote = float(np.average(heading[near], weights=1 / (0.5 + distance[near])))
    return 0 if abs(vote) < 0.25 else 1 if vote > 0 else -1
