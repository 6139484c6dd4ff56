"""The Newton step that both of the fast solver's methods take, for `WIDTH` programs at once, one in each slot.

With the state (x, v, a) and jerk as the control, every cost of the program is diagonal and every constraint is a
box. So a step is one 3×3 Riccati sweep backward and one roll-out forward: O(N), and stable across long gaps.

A workspace has the shape (ticks, rows, WIDTH). A slot is padded past its program's end with ticks that cost nothing.
"""

from typing import TypeAlias

import numpy as np

from engine.method.rectification.program import KNEE, LAMBDA2, LAMBDA3, START, TABLE_ROWS, TARGET, WEIGHT
from engine.method.rectification.simd import WIDTH, Tick, Vector, any_slot, every, tick_at, where
from engine.model.records import RATE, Floats
from engine.runtime.kernels import inlined, kernel

# After the program's table come groups of four rows, one for each order: position, speed, acceleration and jerk.
STATE, GAIN, OWN_ROWS = range(TABLE_ROWS, TABLE_ROWS + 12, 4)
# A header, which is a workspace of one tick, holds what there is one of for each program.
LENGTH, MIN_SPEED, SOLVED, HEADER_ROWS = range(4)

UNBOUNDED = 1e6
"""The side of a box that the program leaves open, in ft/s."""
TOLERANCE = 1e-8
"""How far above its minimum the objective may end, as a share of it."""
_STEP = 1 / RATE
_BLOCK = 64
"""Ticks that are laid into the slots together, and stay in the processor's nearest cache meanwhile."""

Four: TypeAlias = tuple[Vector, Vector, Vector, Vector]
_Value: TypeAlias = tuple[Vector, ...]
"""The cost to go, ½ sᵀPs + pᵀs for a change s of the state: P's upper triangle by rows, then p."""


@kernel
def pack(
    work: Floats, header: Floats, series: tuple[Floats, ...], rules: tuple[Floats, ...], guesses: tuple[Floats, ...]
) -> None:
    """Lay `WIDTH` programs into the slots, each starting from the positions in its guess."""
    length = tick_at(header, 0)[LENGTH]
    x = v = a = every(0.0)
    in_force = np.zeros((1, TABLE_ROWS, WIDTH))
    rule, taken = tick_at(in_force, 0), np.zeros(WIDTH, np.int64)
    rule[START] = length
    for end in range(len(work), 0, -_BLOCK):
        start = max(end - _BLOCK, 0)
        for slot in range(WIDTH):
            own, guess = series[slot], guesses[slot]
            for i in range(start, min(end, len(guess))):
                work[i, TARGET, slot], work[i, WEIGHT, slot] = own[TARGET, i], own[WEIGHT, i]
                work[i, STATE, slot] = guess[i]
        for i in range(end - 1, start - 1, -1):
            while any_slot(rule[START] > i):
                for slot in range(WIDTH):
                    if in_force[0, START, slot] > i:
                        taken[slot] += 1
                        for row in range(TABLE_ROWS):
                            in_force[0, row, slot] = rules[slot][-taken[slot], row]
            tick, left = tick_at(work, i), length - i
            for row in (TARGET, WEIGHT, STATE):
                tick[row] = where(left > 0.0, tick[row], 0.0)
            for row in range(KNEE, TABLE_ROWS):
                tick[row] = rule[row]
            tick[LAMBDA2] = where(left > 2.0, tick[LAMBDA2], 0.0)
            tick[LAMBDA3] = where(left > 3.0, tick[LAMBDA3], 1.0)  # holds at 0 a jerk that moves no sample
            next_x, next_v, next_a = x, v, a
            x = tick[STATE]
            v = where(left > 1.0, (next_x - x) * RATE, 0.0)
            a = where(left > 2.0, (next_v - v) * RATE, 0.0)
            tick[STATE + 1], tick[STATE + 2], tick[STATE + 3] = v, a, where(left > 3.0, (next_a - a) * RATE, 0.0)


@inlined
def nothing_to_go() -> _Value:
    zero = every(0.0)
    return zero, zero, zero, zero, zero, zero, zero, zero, zero


@inlined
def step_back(tick: Tick, value: _Value, curvature: Four, slope: Four) -> _Value:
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
def first_change(value: _Value) -> Four:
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
def with_jerk(tick: Tick, change: Four) -> Four:
    dx, dv, da, _ = change
    return dx, dv, da, -(tick[GAIN + 3] + tick[GAIN] * dx + tick[GAIN + 1] * dv + tick[GAIN + 2] * da)


@inlined
def next_change(change: Four) -> Four:
    dx, dv, da, dj = change
    return dx + _STEP * dv, dv + _STEP * da, da + _STEP * dj, dj


@inlined
def move(tick: Tick, change: Four, length: Vector) -> Vector:
    """Take a step of `length` along `change`, and return the tick's share of the objective."""
    for order in range(4):
        tick[STATE + order] += where(length, length * change[order], 0.0)
    residual, a, j = abs(tick[STATE] - tick[TARGET]), tick[STATE + 2], tick[STATE + 3]
    inlying = min(residual, tick[KNEE])
    return tick[WEIGHT] * inlying * (2.0 * residual - inlying) + tick[LAMBDA2] * a * a + tick[LAMBDA3] * j * j
