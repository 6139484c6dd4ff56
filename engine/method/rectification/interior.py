"""A primal-dual interior-point method for the whole program, with Mehrotra's predictor and corrector.

It treats all four orders alike. Each has a value `INSIDE` a box, with a multiplier for its `UPPER` and its `LOWER`
side. For speed, acceleration and jerk that value meets the state as the method converges, so the guess need not be
feasible. For position it is the residual clipped at the knee, and the multipliers are the positive and the negative
part of the outlier term.
"""

from engine.method.rectification.program import KNEE, LAMBDA2, MAX_ACCELERATION, TARGET, WEIGHT
from engine.method.rectification.riccati import (
    LENGTH,
    MIN_SPEED,
    OWN_ROWS,
    SOLVED,
    STATE,
    TOLERANCE,
    UNBOUNDED,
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

INSIDE, UPPER, LOWER, PREDICTED, INTERIOR_ROWS = range(OWN_ROWS, OWN_ROWS + 20, 4)
_PREDICT, _MEASURE, _ADVANCE = range(3)
_MAX_STEPS = 150
_FIRST_AIM = 0.5
"""The product of each slack and its multiplier at the start."""
_TO_THE_SIDE = 0.98
"""How much of the way to the nearest side of a box a step may go."""


@inlined
def _box(tick: Tick, order: int, left: Vector, min_speed: Vector) -> tuple[Vector, Vector, Vector]:
    """The lower and upper side of a box, and whether the program has that box at this tick."""
    if order == 0:
        return -tick[KNEE], tick[KNEE], tick[WEIGHT] > 0.0
    if order == 1:
        return min_speed, every(UNBOUNDED), left > 1.0
    bound = tick[MAX_ACCELERATION + order - 2]
    return -bound, bound, left > order


@inlined
def _linearise(
    tick: Tick, order: int, left: Vector, min_speed: Vector, aim: Vector, correct: bool
) -> tuple[Vector, ...]:
    """One box's Newton equations: the value inside it changes by `follow` × (the state's change) + `drift`.

    Each product of slack and multiplier aims at `aim`, with Mehrotra's second-order term if `correct`, or else at 0.
    `up` and `down` are the multipliers that would reach that aim at the present slacks.
    """
    low, high, live = _box(tick, order, left, min_speed)
    inside, upper, lower = tick[INSIDE + order], tick[UPPER + order], tick[LOWER + order]
    above, below = high - inside, inside - low
    inverse = where(live, 1.0 / (above * below), 0.0)
    by_above, by_below = below * inverse, above * inverse
    up = down = every(0.0)
    if correct:
        predicted = tick[PREDICTED + order]
        up = (aim + predicted * upper * (predicted * by_above - 1.0)) * by_above
        down = (aim + predicted * lower * (predicted * by_below + 1.0)) * by_below
    stiffness = upper * by_above + lower * by_below
    follow, drift = live, tick[STATE + order] - inside
    if order == 0:
        follow, drift = live / (1.0 + stiffness), drift - tick[TARGET] - up + down
    return follow, follow * drift, stiffness, up, down, by_above, by_below, above, below


@inlined
def _quadratic(
    tick: Tick, order: int, left: Vector, min_speed: Vector, aim: Vector, correct: bool
) -> tuple[Vector, Vector]:
    """The curvature and slope that one order gives the Newton step."""
    follow, drift, stiffness, up, down, _, _, _, _ = _linearise(tick, order, left, min_speed, aim, correct)
    if order == 0:
        return tick[WEIGHT] * follow, tick[WEIGHT] * (tick[INSIDE] + drift)
    force = up - down + stiffness * drift
    if order == 1:
        return stiffness, force
    penalty = tick[LAMBDA2 + order - 2]
    return penalty + stiffness, penalty * tick[STATE + order] + force


@inlined
def _backward(work: Floats, head: Tick, aim: Vector, correct: bool) -> Four:
    value = nothing_to_go()
    for i in range(len(work) - 1, -1, -1):
        tick, left, min_speed = tick_at(work, i), head[LENGTH] - i, head[MIN_SPEED]
        x = _quadratic(tick, 0, left, min_speed, aim, correct)
        v = _quadratic(tick, 1, left, min_speed, aim, correct)
        a = _quadratic(tick, 2, left, min_speed, aim, correct)
        j = _quadratic(tick, 3, left, min_speed, aim, correct)
        value = step_back(tick, value, (x[0], v[0], a[0], j[0]), (x[1], v[1], a[1], j[1]))
    return first_change(value)


@inlined
def _follow(
    tick: Tick, order: int, left: Vector, min_speed: Vector, aim: Vector, stage: int, change: Vector, length: Vector
) -> tuple[Vector, Vector]:
    """Carry the state's change over to one box. See `_forward`."""
    follow, drift, _, up, down, by_above, by_below, above, below = _linearise(
        tick, order, left, min_speed, aim, stage != _PREDICT
    )
    upper, lower = tick[UPPER + order], tick[LOWER + order]
    step = follow * change + drift
    rise, fall = step * by_above, -step * by_below
    d_upper, d_lower = up + upper * (rise - 1.0), down + lower * (fall - 1.0)
    if stage == _PREDICT:
        tick[PREDICTED + order] = step
        return max(max(rise, fall), 1.0 - min(rise, fall)), step * (d_lower - d_upper)
    if stage == _MEASURE:
        return max(max(rise, fall), max(-d_upper * lower, -d_lower * upper) / (upper * lower)), every(0.0)
    step, upper, lower = length * step, upper + length * d_upper, lower + length * d_lower
    tick[INSIDE + order] += step
    tick[UPPER + order], tick[LOWER + order] = upper, lower
    return every(0.0), upper * (above - step) + lower * (below + step)


@inlined
def _forward(work: Floats, head: Tick, aim: Vector, stage: int, change: Four, length: Vector) -> tuple[Vector, ...]:
    """Roll the step out, and return three figures, of which each stage gives its own.

    `_PREDICT` and `_MEASURE` give 1 / (the longest step that stays inside). `_PREDICT` also gives the second-order
    term of the duality gap. `_ADVANCE` takes a step of `length`, and gives the true gap, in which a position's
    box counts by its sample's weight; the plain gap, which steers the steps; and the objective.
    """
    steepest = gap = true_gap = objective = every(0.0)
    for i in range(len(work)):
        tick, left, min_speed = tick_at(work, i), head[LENGTH] - i, head[MIN_SPEED]
        change = with_jerk(tick, change)
        x = _follow(tick, 0, left, min_speed, aim, stage, change[0], length)
        v = _follow(tick, 1, left, min_speed, aim, stage, change[1], length)
        a = _follow(tick, 2, left, min_speed, aim, stage, change[2], length)
        j = _follow(tick, 3, left, min_speed, aim, stage, change[3], length)
        steepest = max(steepest, max(max(x[0], v[0]), max(a[0], j[0])))
        gap += x[1] + v[1] + a[1] + j[1]
        if stage == _ADVANCE:
            objective += move(tick, change, length)
            true_gap += tick[WEIGHT] * x[1] + v[1] + a[1] + j[1]
        change = next_change(change)
    return true_gap if stage == _ADVANCE else steepest, gap, objective


@inlined
def _start_inside(work: Floats, head: Tick) -> tuple[Vector, Vector]:
    """Put each value well inside its box, near the guess. Returns the number of sides and the duality gap."""
    sides = gap = every(0.0)
    for i in range(len(work)):
        tick = tick_at(work, i)
        aim = min(_FIRST_AIM, tick[KNEE])
        for order in range(4):
            low, high, live = _box(tick, order, head[LENGTH] - i, head[MIN_SPEED])
            margin = min(0.15 * (high - low), 0.2 if order == 1 else 1.0)
            value = tick[STATE + order] - tick[TARGET] if order == 0 else tick[STATE + order]
            inside = min(max(value, low + margin), high - margin)
            upper = where(live, aim / (high - inside) + max(value - inside, 0.0), 0.0)
            lower = where(live, aim / (inside - low) + max(inside - value, 0.0), 0.0)
            tick[INSIDE + order], tick[UPPER + order], tick[LOWER + order] = inside, upper, lower
            sides += 2.0 * live
            gap += upper * (high - inside) + lower * (inside - low)
    return sides, gap


@kernel
def interior_point(work: Floats, header: Floats) -> None:
    """Solve the whole program by Mehrotra's predictor-corrector method. A slot that converges is `SOLVED`."""
    head = tick_at(header, 0)
    zero = every(0.0)
    running, head[SOLVED] = head[LENGTH] > 0.0, zero
    sides, gap = _start_inside(work, head)
    unmet = every(1.0)
    for _ in range(_MAX_STEPS):
        steepest, second_order, _ = _forward(work, head, zero, _PREDICT, _backward(work, head, zero, False), zero)
        length = 1.0 / max(every(1.0), steepest)
        shrink = 1.0 - length + length * length * second_order / gap
        aim = shrink * shrink * shrink * gap / sides
        change = _backward(work, head, aim, True)
        steepest, _, _ = _forward(work, head, aim, _MEASURE, change, zero)
        length = where(running, 1.0 / max(every(1.0), steepest / _TO_THE_SIDE), 0.0)
        true_gap, gap, objective = _forward(work, head, aim, _ADVANCE, change, length)
        unmet *= 1.0 - length
        converged = running * (true_gap < TOLERANCE * (objective + 1e-6)) * (unmet < TOLERANCE)
        head[SOLVED] += converged
        running = (running - converged) * (gap > 0.0)
        if not any_slot(running):
            return
