"""How far a vehicle went, measured so that a gross outlier has no effect."""

import numpy as np

from engine.model.records import Floats

_USUAL_STEP = 30.0
"""Feet. A smaller step between two samples is never taken for a gross outlier."""
_CLEAR_TRAVEL = 60.0
"""Feet. A vehicle that goes this far really does so; noise and outliers are smaller."""


def travel(positions: Floats) -> float:
    """The last position less the first, without the steps that are far larger than most."""
    steps = positions[1:] - positions[:-1]
    sizes = np.abs(steps)
    if len(steps) < 3 or sizes.item(sizes.argmax()) < _USUAL_STEP:
        return positions.item(-1) - positions.item(0)
    return float(steps[sizes <= _USUAL_STEP + 4 * np.sort(sizes)[len(sizes) // 2]].sum())


def only_moves_against(direction: int, t: Floats, x: Floats) -> bool:
    """Whether a vehicle goes far the other way, and never that way, as it would if its id had gone to another."""
    if not direction * (x.item(-1) - x.item(0)) * (t.item(-1) - t.item(0)) < 0:
        return False
    known = np.flatnonzero((np.abs(t) < 1e100) & (np.abs(x) < 1e100))
    ahead = direction * x[known[np.argsort(t[known], kind="stable")]]
    return (
        len(ahead) > 1
        and travel(ahead) < -_CLEAR_TRAVEL
        and (ahead - np.minimum.accumulate(ahead)).max() < _CLEAR_TRAVEL
    )
