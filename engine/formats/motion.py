"""How far a vehicle went, told in a way that a stray position does not sway."""

import numpy as np

from engine.model import Floats


def travel(positions: Floats) -> float:
    """The last position less the first, without the steps that are far larger than most."""
    steps = np.diff(positions)
    sizes = np.sort(np.abs(steps))
    if len(steps) < 3 or sizes[-1] < 30:
        return positions.item(-1) - positions.item(0)
    return float(steps[np.abs(steps) <= 30 + 4 * sizes[len(sizes) // 2]].sum())
