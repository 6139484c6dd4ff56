"""Summaries and histograms of values that arrive in batches."""

import math

import msgspec
import numpy as np

from engine.model.records import Floats


class Distribution(msgspec.Struct):
    count: int
    min: float | None
    max: float | None
    mean: float | None
    stdev: float | None
    edges: list[float]
    histogram: list[int]
    """One count more than there are edges: below the first, from each edge to the next, and from the last on."""


class RunningHistogram:
    def __init__(self, edges: Floats) -> None:
        self._edges, self._histogram = edges, np.zeros(len(edges) + 1, np.int64)
        self._low, self._high, self._sum, self._squares = math.inf, -math.inf, 0.0, 0.0

    def add(self, values: Floats) -> "RunningHistogram":
        if len(values):
            self._histogram += np.bincount(
                np.searchsorted(self._edges, values, "right"), minlength=len(self._histogram)
            )
            self._low, self._high = min(self._low, float(values.min())), max(self._high, float(values.max()))
            self._sum += float(values.sum())
            self._squares += float(np.square(values).sum())
        return self

    def distribution(self) -> Distribution:
        count, edges, histogram = int(self._histogram.sum()), self._edges.tolist(), self._histogram.tolist()
        if not count:
            return Distribution(0, None, None, None, None, edges, histogram)
        mean = self._sum / count
        stdev = math.sqrt(max(self._squares / count - mean**2, 0))
        return Distribution(count, self._low, self._high, mean, stdev, edges, histogram)


def round_edges(low: float, high: float, bins: int) -> Floats:
    """Round numbers strictly between `low` and `high` that cut the range into at most about `bins` parts."""
    least = max((high - low) / bins, 1.0)
    step = next(step for times in (1, 2, 5, 10) if (step := times * 10.0 ** math.floor(math.log10(least))) >= least)
    first = math.floor(low / step) + 1
    return step * np.arange(first, max(math.ceil(high / step), first + 1), dtype=np.float64)
