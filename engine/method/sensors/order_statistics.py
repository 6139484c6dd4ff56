"""Quantiles for kernels. numba takes seconds to compile numpy's own."""

import numpy as np

from engine.model.records import Floats
from engine.runtime.kernels import subroutine


@subroutine
def quantile(values: Floats, share: float) -> float:
    """By quickselect, which reorders `values`."""
    rank, low, high = int(share * (len(values) - 1) + 0.5), 0, len(values)
    while high - low > 1:
        pivot = values[(low + high) // 2]
        below = _bring_forward(values, low, high, pivot, False)
        if rank < below:
            high = below
        elif below > low:
            low = below
        else:  # The pivot is the least, and may have many equals.
            low = _bring_forward(values, low, high, pivot, True)
            if rank < low:
                break
    found: float = values[rank]
    return found


@subroutine
def _bring_forward(values: Floats, low: int, high: int, pivot: float, or_equal: bool) -> int:
    """Move the values below `pivot` to the front, and return where they end. It has no branch to mispredict."""
    end = np.uint64(low)
    for i in range(np.uint64(low), np.uint64(high)):
        value = values[i]
        values[i], values[end] = values[end], value
        end += np.uint64(not value > pivot if or_equal else value < pivot)
    return np.int64(end)  # type: ignore[return-value]
