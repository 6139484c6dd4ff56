"""The fast solver: a quick Newton method first, and an interior-point method for the programs that it leaves."""

from collections.abc import Callable, Iterable, Sequence
from typing import TypeAlias

import numpy as np

from engine.method.rectification.interior import INTERIOR_ROWS, interior_point
from engine.method.rectification.newton import NEWTON_ROWS, newton
from engine.method.rectification.program import TABLE_ROWS, Program
from engine.method.rectification.riccati import HEADER_ROWS, LENGTH, MIN_SPEED, SOLVED, STATE, UNBOUNDED, pack
from engine.method.rectification.simd import WIDTH
from engine.model.records import Floats

_Method: TypeAlias = Callable[[Floats, Floats], None]
_NEWTON_STEPS = 40
_IDLE = Program(np.empty((2, 0)), np.empty((0, TABLE_ROWS)), forward=False)


def solve_fast(programs: Sequence[Program], newton_steps: int = _NEWTON_STEPS) -> list[Floats | None]:
    """The optimal positions for each program, or None where the solver did not converge.

    With no `newton_steps`, the interior-point method gets them all.
    """
    positions = [np.zeros(program.ticks) for program in programs]
    everyone = range(len(programs))
    hard = _run(_newton(newton_steps), NEWTON_ROWS, programs, positions, everyone)
    for i in hard:
        positions[i] = np.zeros(programs[i].ticks)  # Newton's method may have run far astray
    _run(_newton(1), NEWTON_ROWS, programs, positions, hard)
    failed = _run(interior_point, INTERIOR_ROWS, programs, positions, hard)
    return [None if i in failed else programs[i].accepted(positions[i]) for i in everyone]


def _newton(last_step: int) -> _Method:
    return lambda work, header: newton(work, header, last_step)


def _run(
    method: _Method,
    rows: int,
    programs: Sequence[Program],
    positions: list[Floats],
    waiting: Iterable[int],
) -> set[int]:
    """Improve the `positions` of the `waiting` programs, `WIDTH` at a time. Returns those that are not yet solved."""
    waiting = sorted(waiting, key=lambda i: (programs[i].forward, -programs[i].ticks))
    space = _aligned(max((programs[i].ticks for i in waiting), default=0), rows)
    header = np.zeros((1, HEADER_ROWS, WIDTH))
    unsolved = set()
    for start in range(0, len(waiting), WIDTH):
        group = waiting[start : start + WIDTH]
        members = [programs[i] for i in group] + [_IDLE] * (WIDTH - len(group))
        guesses = [positions[i] for i in group] + [np.empty(0)] * (WIDTH - len(group))
        header[0, LENGTH] = [program.ticks for program in members]
        header[0, MIN_SPEED] = [0 if program.forward else -UNBOUNDED for program in members]
        work = space[: max(program.ticks for program in members)]
        series, rules, _ = zip(*members, strict=True)
        pack(work, header, series, rules, tuple(guesses))
        method(work, header)
        found = work[:, STATE].copy()
        for slot, i in enumerate(group):
            positions[i] = found[: programs[i].ticks, slot].copy()
            if not header[0, SOLVED, slot]:
                unsolved.add(i)
    return unsolved


def _aligned(ticks: int, rows: int) -> Floats:
    """A workspace in which no vector straddles two cache lines."""
    size = ticks * rows * WIDTH
    memory = np.empty(size + WIDTH)
    skip = -memory.ctypes.data // memory.itemsize % WIDTH
    return memory[skip : skip + size].reshape(ticks, rows, WIDTH)
