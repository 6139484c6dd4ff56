"""A quick method for the usual program, in which acceleration and jerk stay within their bounds unaided.

It is Newton's method on the Huber loss. Step 0 is plain least squares. From then on an outlier has a share of the
curvature that reweighted least squares would give it: all of it at first, which is safe, and then next to none.

Once a slot's vehicle reverses, a primal-dual barrier holds its speed above 0. The state always takes the whole step,
and each tick keeps its own slack and multiplier positive, which saves the search for a step length. Nothing promises
that this converges; but a whole step that no tick had to cut short, with a small duality gap, proves the optimum.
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

SLACK, MULTIPLIER, NEWTON_ROWS = range(OWN_ROWS, OWN_ROWS + 3)
_FIRST_AIM, _FIRST_SLACK = 0.1, 0.2
_SHRINK = 0.1
"""Each step aims at this share of the duality gap."""
_KEPT_SLACK, _KEPT_MULTIPLIER = 0.2, 0.05
"""The least share of each that a step leaves."""
_ROUNDING = 1e-9


@inlined
def _backward(work: Floats, head: Tick, step: int, barrier: Vector, aim: Vector) -> Four:
    reach, share = (1e30 if step == 0 else 1.0), (1.0 if step < 2 else 0.01)
    value = nothing_to_go()
    for i in range(len(work) - 1, -1, -1):
        tick = tick_at(work, i)
        residual = tick[STATE] - tick[TARGET]
        pull = min(every(1.0), reach * tick[KNEE] / abs(residual))
        held, inverse = barrier * (head[LENGTH] - i > 1.0), 1.0 / tick[SLACK]
        stiffness = where(held, tick[MULTIPLIER] * inverse, 0.0)
        push = where(held, stiffness * (tick[STATE + 1] - tick[SLACK]) - aim * inverse, 0.0)
        curvature = tick[WEIGHT] * where(pull < 1.0, share * pull, 1.0), stiffness, tick[LAMBDA2], tick[LAMBDA3]
        slope = tick[WEIGHT] * pull * residual, push, tick[LAMBDA2] * tick[STATE + 2], tick[LAMBDA3] * tick[STATE + 3]
        value = step_back(tick, value, curvature, slope)
    return first_change(value)


@inlined
def _follow_speed(tick: Tick, held: Vector, aim: Vector) -> tuple[Vector, Vector]:
    """Renew the barrier's slack and multiplier. Returns their product, and whether either was cut short."""
    speed, slack, multiplier = tick[STATE + 1], tick[SLACK], tick[MULTIPLIER]
    slack = where(held, slack, max(speed, _FIRST_SLACK))
    wanted = (aim - where(held, multiplier * (speed - slack), 0.0)) / slack
    slack = where(held, max(speed, _KEPT_SLACK * slack), slack)
    multiplier = where(held, max(wanted, _KEPT_MULTIPLIER * multiplier), wanted)
    tick[SLACK], tick[MULTIPLIER] = slack, multiplier
    return where(held, slack * multiplier, 0.0), held * max(multiplier > wanted, slack > speed)


@kernel
def newton(work: Floats, header: Floats, first_step: int, last_step: int) -> None:
    """Take the steps from `first_step` to `last_step`. A slot is `SOLVED` if it reaches the program's optimum."""
    head = tick_at(header, 0)
    zero = every(0.0)
    running, head[SOLVED] = head[LENGTH] > 0.0, zero
    previous, barrier, aim = every(1e300), zero, every(_FIRST_AIM)
    for step in range(first_step, last_step + 1):
        change = _backward(work, head, step, barrier, aim)
        objective = moved = gap = cut_short = reverse = excess = zero
        for i in range(len(work)):
            tick, left = tick_at(work, i), head[LENGTH] - i
            change = with_jerk(tick, change)
            objective += move(tick, change, running)
            moved += tick[WEIGHT] * change[0] * change[0]
            product, cut = _follow_speed(tick, barrier * (left > 1.0), aim)
            gap, cut_short = gap + product, cut_short + cut
            reverse = max(reverse, (head[MIN_SPEED] - tick[STATE + 1]) * (left > 1.0))
            excess = max(excess, (abs(tick[STATE + 2]) - tick[MAX_ACCELERATION]) * (left > 2.0))
            excess = max(excess, (abs(tick[STATE + 3]) - tick[MAX_JERK]) * (left > 3.0))
            change = next_change(change)
        enough = TOLERANCE * (objective + 1e-6)
        if step > 0:
            converged = running * (moved < enough) * (gap < enough) * (cut_short < 0.5) * (reverse < _ROUNDING)
            hopeless = max((objective > previous) * (1.0 - barrier), excess > 1.0)
            head[SOLVED] += converged * (excess < _ROUNDING)
            running *= 1.0 - max(converged, hopeless)
        if not any_slot(running):
            return
        aim = where(barrier, _SHRINK * max(gap, enough) / head[LENGTH], aim)
        previous, barrier = objective, max(barrier, reverse > _ROUNDING)
