"""The program that rectifies one axis of one trajectory (Wang et al., section 3, with a weight for each sample).

    minimise    Σ w ((z − x − e)² + λ1 |e|) + Σ λ2 (D²x)² + Σ λ3 (D³x)²
    subject to  Dx ≥ 0 (along the road only),  |D²x| ≤ max_acceleration,  |D³x| ≤ max_jerk

D is the forward difference over one tick of 1/25 s, and w is 0 where nothing was observed. Eliminating the
outlier term e leaves a Huber loss with its knee at λ1/2.
"""

from typing import NamedTuple

import numpy as np

from engine.model import RATE, Floats, extremes

TARGET, WEIGHT, KNEE, LAMBDA2, LAMBDA3, MAX_ACCELERATION, MAX_JERK = range(7)
TABLE_ROWS = 7
SLACK = 1e-5
"""By how much a solution may pass a bound, in the bound's own unit."""


class Lambdas(NamedTuple):
    lambda1: float
    lambda2: float
    lambda3: float


class Program(NamedTuple):
    table: Floats
    """Shape (TABLE_ROWS, ticks): z, w, λ1/2, λ2, λ3 and the two bounds, at each tick. z is in feet, from nearby."""
    forward: bool
    """Whether speed must not be negative."""

    @property
    def ticks(self) -> int:
        return int(self.table.shape[1])

    def set_lambdas(self, lambdas: Lambdas, start: int = 0) -> None:
        """Use `lambdas` from the tick `start` on."""
        self.table[KNEE, start:] = lambdas.lambda1 / 2
        self.table[LAMBDA2, start:] = lambdas.lambda2
        self.table[LAMBDA3, start:] = lambdas.lambda3

    def objective(self, x: Floats) -> float:
        residual = np.abs(x - self.table[TARGET])
        inlying = np.minimum(residual, self.table[KNEE])
        total = np.sum(self.table[WEIGHT] * inlying * (2 * residual - inlying))
        for order, row in (2, LAMBDA2), (3, LAMBDA3):
            total += np.sum(self.table[row, :-order] * derivative(x, order) ** 2)
        return float(total)

    def violation(self, x: Floats) -> float:
        """The most by which `x` passes a bound; infinite if `x` is not finite."""
        if not np.isfinite(x).all():
            return np.inf
        steps = x[1:] - x[:-1]
        worst = max(0.0, -extremes(steps)[0] * RATE) if self.forward else 0.0
        for order, row in (2, MAX_ACCELERATION), (3, MAX_JERK):
            steps = steps[1:] - steps[:-1]
            worst = max(worst, extremes(np.abs(steps) * float(RATE**order) - self.table[row, :-order])[1])
        return float(worst)

    def accepted(self, x: Floats) -> Floats | None:
        """`x` if it is feasible, with any backward step of the size of a rounding error taken out."""
        if self.violation(x) > SLACK:
            return None
        return np.maximum.accumulate(x) if self.forward else x

    def joined_up(self) -> Floats:
        """Straight lines from sample to sample."""
        seen = np.flatnonzero(self.table[WEIGHT])
        lines: Floats = np.interp(np.arange(self.ticks), seen, self.table[TARGET, seen])
        return lines


def derivative(x: Floats, order: int) -> Floats:
    """Speed, acceleration or jerk, by forward differences: `order` values fewer than `x` has."""
    for _ in range(order):
        x = x[1:] - x[:-1]
    return x * float(RATE**order)
