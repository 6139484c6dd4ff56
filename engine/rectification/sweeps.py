"""The fast solver's kernels. Each works on `WIDTH` programs at once, one in each vector lane.

With the state (x, v, a) and jerk as the control, every cost of the program is diagonal and every constraint is a
box. So a Newton step is one 3×3 Riccati sweep backward and one roll-out forward: O(N), and stable across long gaps.

A workspace has the shape (ticks, rows, WIDTH). A lane is padded past its program's end with ticks that cost nothing.
The kernels share one file because numba renews a cached kernel only when its own file changes.
"""

from typing import TypeAlias

from engine.compiled import kernel
from engine.model import RATE, Floats
from engine.rectification.lanes import WIDTH, Lanes, Tick, any_lane, every, inlined, tick_at, where
from engine.rectification.program import (
    KNEE,
    LAMBDA2,
    LAMBDA3,
    MAX_ACCELERATION,
    MAX_JERK,
    TABLE_ROWS,
    TARGET,
    WEIGHT,
)

# After the program's table come groups of four rows, one row for each order: position, speed, acceleration, jerk.
STATE, GAIN, INSIDE, UPPER, LOWER, PREDICTED = range(TABLE_ROWS, TABLE_ROWS + 24, 4)
NEWTON_ROWS, INTERIOR_ROWS = INSIDE, PREDICTED + 4
# One more tick, in an array of its own, holds what there is one of for each program.
LENGTH, MIN_SPEED, SOLVED, STEPS = range(4)
HEADER_ROWS = 4

UNBOUNDED = 1e6
"""The side of a box that the program leaves open, in ft/s."""
_STEP = 1 / RATE
_TOLERANCE = 1e-8
_NEWTON_STEPS, _INTERIOR_STEPS = 12, 120
_BLOCK = 32

_Four: TypeAlias = tuple[Lanes, Lanes, Lanes, Lanes]
_Value: TypeAlias = tuple[Lanes, ...]
"""The cost to go, ½ sᵀPs + pᵀs for a change s of the state: P's upper triangle by rows, then p."""


@kernel
def pack(work: Floats, tables: tuple[Floats, ...], guesses: tuple[Floats, ...]) -> None:
    """Lay `WIDTH` programs into the lanes, each starting from the positions in its guess."""
    for block in range(0, len(work), _BLOCK):
        for lane in range(WIDTH):
            table, x = tables[lane], guesses[lane]
            for i in range(block, min(block + _BLOCK, len(work))):
                left = len(x) - i
                for row in range(TABLE_ROWS):
                    work[i, row, lane] = table[row, i] if left > 0 else 0.0
                if left <= 2:
                    work[i, LAMBDA2, lane] = 0.0
                if left <= 3:
                    work[i, LAMBDA3, lane] = 1.0  # keeps a jerk that moves no sample at 0
                first = x[i + 1] - x[i] if left > 1 else 0.0
                second = x[i + 2] - x[i + 1] - first if left > 2 else 0.0
                third = x[i + 3] - x[i + 2] - first - 2 * second if left > 3 else 0.0
                work[i, STATE, lane] = x[i] if left > 0 else 0.0
                work[i, STATE + 1, lane] = first * RATE
                work[i, STATE + 2, lane] = second * RATE**2
                work[i, STATE + 3, lane] = third * RATE**3


@inlined
def _nothing_to_go() -> _Value:
    zero = every(0.0)
    return zero, zero, zero, zero, zero, zero, zero, zero, zero


@inlined
def _riccati(tick: Tick, value: _Value, curvature: _Four, slope: _Four) -> _Value:
    """The cost to go from `tick`, given the one from the next tick. Stores the gains that give the best jerk."""
    xx, xv, xa, vv, va, aa, x, v, a = value
    h = _STEP
    moved_xv, moved_vv, moved_va, moved_aa = h * xx + xv, h * xv + vv, h * xa + va, h * va + aa
    by_x, by_v, by_a = h * xa, h * moved_va, h * moved_aa
    inverse = 1.0 / (curvature[3] + 1e-14 + h * h * aa)
    gain_x, gain_v, gain_a, push = by_x * inverse, by_v * inverse, by_a * inverse, (slope[3] + h * a) * inverse
    tick[GAIN], tick[GAIN + 1], tick[GAIN + 2], tick[GAIN + 3] = gain_x, gain_v, gain_a, push
    return (
        curvature[0] + xx - by_x * gain_x,
        moved_xv - by_x * gain_v,
        h * xv + xa - by_x * gain_a,
        curvature[1] + h * moved_xv + moved_vv - by_v * gain_v,
        h * moved_vv + moved_va - by_v * gain_a,
        curvature[2] + h * (h * vv + va) + moved_aa - by_a * gain_a,
        slope[0] + x - by_x * push,
        slope[1] + h * x + v - by_v * push,
        slope[2] + h * v + a - by_a * push,
    )


@inlined
def _first_change(value: _Value) -> _Four:
    """The best change of the first state, −P⁻¹p. What too few samples leave undetermined stays as it is."""
    xx, xv, xa, vv, va, aa, x, v, a = value
    xx = xx + 1e-14
    v_by_x, a_by_x = xv / xx, xa / xx
    vv = max(vv - v_by_x * xv, 1e-13 * vv + 1e-14)
    a_by_v = (va - a_by_x * xv) / vv
    aa = max(aa - a_by_x * xa - a_by_v * a_by_v * vv, 1e-13 * aa + 1e-14)
    v = v - v_by_x * x
    da = (a_by_x * x + a_by_v * v - a) / aa
    dv = -v / vv - a_by_v * da
    return -x / xx - v_by_x * dv - a_by_x * da, dv, da, every(0.0)


@inlined
def _with_jerk(tick: Tick, change: _Four) -> _Four:
    dx, dv, da, _ = change
    return dx, dv, da, -(tick[GAIN + 3] + tick[GAIN] * dx + tick[GAIN + 1] * dv + tick[GAIN + 2] * da)


@inlined
def _next_change(change: _Four) -> _Four:
    dx, dv, da, dj = change
    return dx + _STEP * dv, dv + _STEP * da, da + _STEP * dj, dj


@inlined
def _move(tick: Tick, change: _Four, length: Lanes) -> Lanes:
    """Take a step of `length` along `change`, and return the tick's share of the objective."""
    for order in range(4):
        tick[STATE + order] += where(length, length * change[order], 0.0)
    residual, a, j = abs(tick[STATE] - tick[TARGET]), tick[STATE + 2], tick[STATE + 3]
    inlying = min(residual, tick[KNEE])
    return tick[WEIGHT] * inlying * (2.0 * residual - inlying) + tick[LAMBDA2] * a * a + tick[LAMBDA3] * j * j


@inlined
def _excess(tick: Tick, left: Lanes, min_speed: Lanes) -> Lanes:
    """The most by which this tick passes a bound, with `left` ticks to go."""
    speed = (min_speed - tick[STATE + 1]) * (left > 1.0)
    acceleration = (abs(tick[STATE + 2]) - tick[MAX_ACCELERATION]) * (left > 2.0)
    return max(max(speed, acceleration), (abs(tick[STATE + 3]) - tick[MAX_JERK]) * (left > 3.0))


@kernel
def newton(work: Floats, header: Floats) -> None:
    """Minimise the Huber loss without the boxes. A lane is `SOLVED` if that converges and the boxes hold anyway.

    The first step is plain least squares. From then on an outlier has a share of the curvature that reweighted least
    squares would give it: all of it at first, which is safe, and later next to none, which is Newton's method.
    """
    head = tick_at(header, 0)
    zero = every(0.0)
    running, head[SOLVED], head[STEPS] = head[LENGTH] > 0.0, zero, zero
    for step in range(_NEWTON_STEPS):
        reach, share = (1e30 if step == 0 else 1.0), (1.0 if step < 2 else 0.01)
        value = _nothing_to_go()
        for i in range(len(work) - 1, -1, -1):
            tick = tick_at(work, i)
            residual = tick[STATE] - tick[TARGET]
            pull = min(every(1.0), reach * tick[KNEE] / abs(residual))
            curvature = tick[WEIGHT] * where(pull < 1.0, share * pull, 1.0), zero, tick[LAMBDA2], tick[LAMBDA3]
            slope = tick[WEIGHT] * pull * residual, zero, curvature[2] * tick[STATE + 2], curvature[3] * tick[STATE + 3]
            value = _riccati(tick, value, curvature, slope)
        change, objective, moved, excess = _first_change(value), zero, zero, zero
        for i in range(len(work)):
            tick = tick_at(work, i)
            change = _with_jerk(tick, change)
            left = head[LENGTH] - i
            objective += _move(tick, change, running)
            moved += where(left > 0.0, tick[WEIGHT] * change[0] * change[0], 0.0)
            excess = max(excess, _excess(tick, left, head[MIN_SPEED]))
            change = _next_change(change)
        converged = running * (moved < _TOLERANCE * (objective + 1e-6)) * min(step, 1)
        head[SOLVED] += converged * (excess < 1e-9)
        head[STEPS] += running
        running -= max(converged, running * (excess > 0.1) * (1.0 if step > 1 else 0.0))
        if not any_lane(running):
            return


# The interior-point method treats all four orders alike. Each has a value INSIDE a box, with a multiplier for its
# UPPER and its LOWER side. For speed, acceleration and jerk that value meets the state as the method converges, so
# the guess need not be feasible. For position it is the residual clipped at the knee, and the multipliers are the
# positive and negative parts of the outlier term.


@inlined
def _box(tick: Tick, order: int, left: Lanes, min_speed: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """The lower and upper side of a box, and whether the program has that box at this tick."""
    if order == 0:
        return -tick[KNEE], tick[KNEE], tick[WEIGHT] > 0.0
    if order == 1:
        return min_speed, every(UNBOUNDED), left > 1.0
    bound = tick[MAX_ACCELERATION + order - 2]
    return -bound, bound, left > order


@inlined
def _linearise(tick: Tick, order: int, left: Lanes, min_speed: Lanes, aim: Lanes, correct: bool) -> tuple[Lanes, ...]:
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
def _quadratic(tick: Tick, order: int, left: Lanes, min_speed: Lanes, aim: Lanes, correct: bool) -> tuple[Lanes, Lanes]:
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
def _backward(work: Floats, head: Tick, aim: Lanes, correct: bool) -> _Four:
    value = _nothing_to_go()
    for i in range(len(work) - 1, -1, -1):
        tick, left, min_speed = tick_at(work, i), head[LENGTH] - i, head[MIN_SPEED]
        x = _quadratic(tick, 0, left, min_speed, aim, correct)
        v = _quadratic(tick, 1, left, min_speed, aim, correct)
        a = _quadratic(tick, 2, left, min_speed, aim, correct)
        j = _quadratic(tick, 3, left, min_speed, aim, correct)
        value = _riccati(tick, value, (x[0], v[0], a[0], j[0]), (x[1], v[1], a[1], j[1]))
    return _first_change(value)


@inlined
def _follow(
    tick: Tick, order: int, left: Lanes, min_speed: Lanes, aim: Lanes, stage: int, change: Lanes, length: Lanes
) -> tuple[Lanes, Lanes]:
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


_PREDICT, _MEASURE, _ADVANCE = range(3)


@inlined
def _forward(work: Floats, head: Tick, aim: Lanes, stage: int, change: _Four, length: Lanes) -> tuple[Lanes, ...]:
    """Roll the step out, and return three figures, of which each stage gives its own.

    `_PREDICT` and `_MEASURE` give 1 / (the longest step that stays inside). `_PREDICT` also gives the second-order
    term of the duality gap. `_ADVANCE` takes a step of `length`, and gives the new gap and objective.
    """
    steepest = gap = objective = every(0.0)
    for i in range(len(work)):
        tick, left, min_speed = tick_at(work, i), head[LENGTH] - i, head[MIN_SPEED]
        change = _with_jerk(tick, change)
        x = _follow(tick, 0, left, min_speed, aim, stage, change[0], length)
        v = _follow(tick, 1, left, min_speed, aim, stage, change[1], length)
        a = _follow(tick, 2, left, min_speed, aim, stage, change[2], length)
        j = _follow(tick, 3, left, min_speed, aim, stage, change[3], length)
        steepest = max(steepest, max(max(x[0], v[0]), max(a[0], j[0])))
        gap += x[1] + v[1] + a[1] + j[1]
        if stage == _ADVANCE:
            objective += _move(tick, change, length)
        change = _next_change(change)
    return steepest, gap, objective


@inlined
def _start_inside(work: Floats, head: Tick, tune: Floats) -> tuple[Lanes, Lanes]:
    """Put each value well inside its box, near the guess. Returns the number of sides and the duality gap."""
    sides = gap = every(0.0)
    for i in range(len(work)):
        tick = tick_at(work, i)
        for order in range(4):
            low, high, live = _box(tick, order, head[LENGTH] - i, head[MIN_SPEED])
            margin = min(tune[1] * (high - low), tune[2])
            value = tick[STATE + order] - tick[TARGET] if order == 0 else tick[STATE + order]
            inside = min(max(value, low + margin), high - margin)
            outside = value - inside if order == 0 else (value - inside) * tune[3]
            upper = where(live, tune[0] / (high - inside) + max(outside, 0.0), 0.0)
            lower = where(live, tune[0] / (inside - low) + max(-outside, 0.0), 0.0)
            tick[INSIDE + order], tick[UPPER + order], tick[LOWER + order] = inside, upper, lower
            sides += 2.0 * live
            gap += upper * (high - inside) + lower * (inside - low)
    return sides, gap


@kernel
def interior_point(work: Floats, header: Floats, tune: Floats) -> None:
    """Solve the whole program by Mehrotra's predictor-corrector method. A lane that converges is `SOLVED`."""
    head = tick_at(header, 0)
    zero = every(0.0)
    running, head[SOLVED], head[STEPS] = head[LENGTH] > 0.0, zero, zero
    sides, gap = _start_inside(work, head, tune)
    unmet = every(1.0)
    for _ in range(_INTERIOR_STEPS):
        steepest, second_order, _ = _forward(work, head, zero, _PREDICT, _backward(work, head, zero, False), zero)
        length = 1.0 / max(every(1.0), steepest)
        shrink = 1.0 - length + length * length * second_order / gap
        aim = shrink * shrink * shrink * gap / sides
        change = _backward(work, head, aim, True)
        steepest, _, _ = _forward(work, head, aim, _MEASURE, change, zero)
        length = where(running, 1.0 / max(every(1.0), steepest / tune[4]), 0.0)
        _, gap, objective = _forward(work, head, aim, _ADVANCE, change, length)
        unmet *= 1.0 - length
        converged = running * (gap < tune[5] * (objective + 1e-6)) * (unmet < 1e-6)
        head[SOLVED] += converged
        head[STEPS] += running
        running = (running - converged) * (gap > 0.0)
        if not any_lane(running):
            return
