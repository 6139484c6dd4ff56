"""A quick method that solves nearly every program: Newton's method on the Huber loss, with a barrier where needed.

Step 0 is plain least squares. From then on an outlier has a share of the curvature that reweighted least squares would
give it: all of it at first, which is safe, and then next to none.

Once a slot's path passes a bound, a primal-dual barrier holds its speed, acceleration and jerk, each on the side of its
nearer bound. The state always takes the whole step, and each tick keeps its own slacks and multipliers positive, which
saves the search for a step length. Nothing promises that this converges; but a feasible whole step that no tick had to
cut short, with a small duality gap, proves the optimum.
"""

from engine.method.rectification.program import KNEE, LAMBDA2, LAMBDA3, MAX_ACCELERATION, MAX_JERK, TARGET, WEIGHT
from engine.method.rectification.riccati import (
    LENGTH,
    MIN_SPEED,
    OWN_ROWS,
    SOLVED,
    STATE,
    TOLERANCE,
    Four,
    first_change,
    move,
    next_change,
    nothing_to_go,
    step_back,
    with_jerk,
)
from engine.method.rectification.simd import Tick, Vector, any_slot, every, tick_at, where
from engine.model.records import Floats
from engine.runtime.kernels import inlined, kernel

SLACK, MULTIPLIER, NEWTON_ROWS = OWN_ROWS - 1, OWN_ROWS + 2, OWN_ROWS + 6
"""Add the order, 1 to 3, for the row of the bound on speed, acceleration or jerk."""
_FIRST_AIM, _FIRST_SLACK = 0.02, 0.2
_SHRINK = 0.04
"""Each step aims at this share of the duality gap."""
_KEPT_SLACK, _KEPT_MULTIPLIER = 0.1, 0.02
"""The least share of each that a step leaves."""
_ROUNDING = 1e-9


@inlined
def _side(order: int, value: Vector) -> Vector:
    """1 where the nearer bound of a speed, acceleration or jerk is the lower one, and else -1."""
    return every(1.0) if order == 1 else where(value > 0.0, -1.0, 1.0)


@inlined
def _margin(tick: Tick, head: Tick, order: int, side: Vector) -> Vector:
    """How far the state is inside the bound on that side."""
    if order == 1:
        return tick[STATE + 1] - head[MIN_SPEED]
    return tick[MAX_ACCELERATION + order - 2] + side * tick[STATE + order]


@inlined
def _barrier(tick: Tick, head: Tick, order: int, held: Vector, aim: Vector) -> tuple[Vector, Vector]:
    """The curvature and the slope that one bound gives the step."""
    side, slack = _side(order, tick[STATE + order]), tick[SLACK + order]
    inverse = 1.0 / slack
    stiffness = where(held, tick[MULTIPLIER + order] * inverse, 0.0)
    return stiffness, where(held, side * (stiffness * (_margin(tick, head, order, side) - slack) - aim * inverse), 0.0)


@inlined
def _backward(work: Floats, head: Tick, step: int, barrier: Vector, aim: Vector) -> Four:
    reach, share = (1e30 if step == 0 else 1.0), (1.0 if step < 2 else 0.01)
    value, any_barrier = nothing_to_go(), any_slot(barrier)
    v = a = j = every(0.0), every(0.0)
    for i in range(len(work) - 1, -1, -1):
        tick, left = tick_at(work, i), head[LENGTH] - i
        residual = tick[STATE] - tick[TARGET]
        pull = min(every(1.0), reach * tick[KNEE] / abs(residual))
        if any_barrier:
            v = _barrier(tick, head, 1, barrier * (left > 1.0), aim)
            a = _barrier(tick, head, 2, barrier * (left > 2.0), aim)
            j = _barrier(tick, head, 3, barrier * (left > 3.0), aim)
        weight, lambda2, lambda3 = tick[WEIGHT], tick[LAMBDA2], tick[LAMBDA3]
        curvature = weight * where(pull < 1.0, share * pull, 1.0), v[0], lambda2 + a[0], lambda3 + j[0]
        slope = weight * pull * residual, v[1], lambda2 * tick[STATE + 2] + a[1], lambda3 * tick[STATE + 3] + j[1]
        value = step_back(tick, value, curvature, slope)
    return first_change(value)


@inlined
def _follow(tick: Tick, head: Tick, order: int, change: Vector, held: Vector, aim: Vector) -> tuple[Vector, Vector]:
    """Renew one bound's slack and multiplier after a `change`. Returns their product, and whether one was cut short."""
    side = _side(order, tick[STATE + order] - change)
    margin, slack, multiplier = _margin(tick, head, order, side), tick[SLACK + order], tick[MULTIPLIER + order]
    wanted = (aim - multiplier * (margin - slack)) / slack
    slack, multiplier = max(margin, _KEPT_SLACK * slack), max(wanted, _KEPT_MULTIPLIER * multiplier)
    cut_short = max(multiplier > wanted, slack > margin)
    tick[SLACK + order], tick[MULTIPLIER + order] = slack, multiplier
    return where(held, slack * multiplier, 0.0), where(held, cut_short, 0.0)


@inlined
def _start_barrier(work: Floats, head: Tick, starting: Vector) -> None:
    """Give the `starting` slots their first slacks and multipliers."""
    for i in range(len(work)):
        tick = tick_at(work, i)
        for order in range(1, 4):
            slack = max(_margin(tick, head, order, _side(order, tick[STATE + order])), _FIRST_SLACK)
            tick[SLACK + order] = where(starting, slack, tick[SLACK + order])
            tick[MULTIPLIER + order] = where(starting, _FIRST_AIM / slack, tick[MULTIPLIER + order])


@kernel
def newton(work: Floats, header: Floats, last_step: int) -> None:
    """Take the steps from 0 to `last_step`. A slot is `SOLVED` if it reaches the program's optimum."""
    head = tick_at(header, 0)
    zero = every(0.0)
    running, head[SOLVED] = head[LENGTH] > 0.0, zero
    previous, barrier, aim = every(1e300), zero, every(_FIRST_AIM)
    for step in range(last_step + 1):
        change, any_barrier = _backward(work, head, step, barrier, aim), any_slot(barrier)
        objective = moved = gap = cut_short = excess = zero
        for i in range(len(work)):
            tick, left = tick_at(work, i), head[LENGTH] - i
            change = with_jerk(tick, change)
            objective += move(tick, change, running)
            moved += tick[WEIGHT] * change[0] * change[0]
            if any_barrier:
                v = _follow(tick, head, 1, change[1], barrier * (left > 1.0), aim)
                a = _follow(tick, head, 2, change[2], barrier * (left > 2.0), aim)
                j = _follow(tick, head, 3, change[3], barrier * (left > 3.0), aim)
                gap, cut_short = gap + (v[0] + a[0] + j[0]), cut_short + (v[1] + a[1] + j[1])
            excess = max(excess, (head[MIN_SPEED] - tick[STATE + 1]) * (left > 1.0))
            excess = max(excess, (abs(tick[STATE + 2]) - tick[MAX_ACCELERATION]) * (left > 2.0))
            excess = max(excess, (abs(tick[STATE + 3]) - tick[MAX_JERK]) * (left > 3.0))
            change = next_change(change)
        enough = TOLERANCE * (objective + 1e-6)
        if step > 0:
            converged = running * (moved < enough) * (gap < enough) * (cut_short < 0.5) * (excess < _ROUNDING)
            head[SOLVED] += converged
            running *= 1.0 - max(converged, (objective > previous) * (1.0 - barrier))
        if not any_slot(running):
            return
        aim = where(barrier, _SHRINK * max(gap, enough) / (3.0 * head[LENGTH]), aim)
        starting = running * (excess > _ROUNDING) * (1.0 - barrier)
        if any_slot(starting):
            _start_barrier(work, head, starting)
        previous, barrier = objective, max(barrier, starting)
