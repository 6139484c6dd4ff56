"""The program that rectifies one axis of one trajectory (Wang et al., section 3, with a weight for each sample).

    minimise    Σ w ((z − x − e)² + λ1 |e|) + Σ λ2 (D²x)² + Σ λ3 (D³x)²
    subject to  Dx ≥ 0 (along the road only),  |D²x| ≤ max_acceleration,  |D³x| ≤ max_jerk

D is the forward difference over one tick of 1/25 s, and w is 0 where nothing was observed. Eliminating the
outlier term e leaves a Huber loss with its knee at λ1/2.
"""

import math
from typing import NamedTuple

import numpy as np

from engine.model.records import RATE, Floats
from engine.model.settings import Settings
from engine.runtime.kernels import kernel

TARGET, WEIGHT, KNEE, LAMBDA2, LAMBDA3, MAX_ACCELERATION, MAX_JERK = range(7)
TABLE_ROWS = 7
"""A program's table has z, w, λ1/2, λ2, λ3 and the two bounds at each tick."""
START, STOP = TARGET, WEIGHT
"""A rule is a column of the table that holds from one tick up to another. It has those in place of z and w."""
SLACK = 1e-5
"""By how much a solution may pass a bound, in the bound's own unit."""


class Lambdas(NamedTuple):
    lambda1: float
    lambda2: float
    lambda3: float

    @property
    def terms(self) -> tuple[float, float, float]:
        """As a rule has them."""
        return self.lambda1 / 2, self.lambda2, self.lambda3


def lambdas_of(settings: Settings, axis: str) -> Lambdas:
    if axis == "x":
        return Lambdas(settings.lambda1_x, settings.lambda2_x, settings.lambda3_x)
    return Lambdas(settings.lambda1_y, settings.lambda2_y, settings.lambda3_y)


class Program(NamedTuple):
    series: Floats
    """The first two rows of its table. z is in feet, from nearby."""
    rules: Floats
    """A row for each rule, in order. Together they cover all ticks."""
    forward: bool
    """Whether speed must not be negative."""

    @property
    def ticks(self) -> int:
        return int(self.series.shape[1])

    def table(self) -> Floats:
        counts = (self.rules[:, STOP] - self.rules[:, START]).astype(int)
        return np.vstack([self.series, self.rules[:, KNEE:].repeat(counts, axis=0).T])

    def part(self, start: int, stop: int) -> "Program":
        """The program on those of its ticks from `start` up to `stop`."""
        stop = min(stop, self.ticks)
        rules = self.rules[(self.rules[:, STOP] > start) & (self.rules[:, START] < stop)]
        rules[:, [START, STOP]] = rules[:, [START, STOP]].clip(start, stop) - start
        return Program(np.ascontiguousarray(self.series[:, start:stop]), rules, self.forward)

    def objective(self, x: Floats) -> float:
        table = self.table()
        residual = np.abs(x - table[TARGET])
        inlying = np.minimum(residual, table[KNEE])
        total = np.sum(table[WEIGHT] * inlying * (2 * residual - inlying))
        for order, row in (2, LAMBDA2), (3, LAMBDA3):
            total += np.sum(table[row, :-order] * derivative(x, order) ** 2)
        return float(total)

    def violation(self, x: Floats) -> float:
        """The most by which `x` passes a bound; infinite if `x` is not finite."""
        return _violation(x, self.rules, self.forward)

    def accepted(self, x: Floats) -> Floats | None:
        """`x` if it is feasible, with any backward step of the size of a rounding error taken out."""
        if self.violation(x) > SLACK:
            return None
        return np.maximum.accumulate(x) if self.forward and (x[1:] < x[:-1]).any() else x

    def joined_up(self) -> Floats:
        """Straight lines from sample to sample."""
        seen = np.flatnonzero(self.series[WEIGHT])
        lines: Floats = np.interp(np.arange(self.ticks), seen, self.series[TARGET, seen])
        return lines


def derivative(x: Floats, order: int) -> Floats:
    """Speed, acceleration or jerk, by forward differences: `order` values fewer than `x` has."""
    for _ in range(order):
        x = x[1:] - x[:-1]
    return x * float(RATE**order)


@kernel
def _violation(x: Floats, rules: Floats, forward: bool) -> float:
    worst = 0.0
    for rule in rules:
        for i in range(int(rule[START]), int(rule[STOP])):
            if not math.isfinite(x[i]):
                return math.inf
            if forward and i + 1 < len(x):
                worst = max(worst, (x[i] - x[i + 1]) * RATE)
            if i + 2 < len(x):
                bend = (x[i + 2] - x[i + 1]) - (x[i + 1] - x[i])
                worst = max(worst, abs(bend) * RATE**2 - rule[MAX_ACCELERATION])
                if i + 3 < len(x):
                    next_bend = (x[i + 3] - x[i + 2]) - (x[i + 2] - x[i + 1])
                    worst = max(worst, abs(next_bend - bend) * RATE**3 - rule[MAX_JERK])
    return worst
