"""The fast solver: Newton's method without the boxes, then an interior-point method where they do not hold."""

from collections.abc import Callable, Sequence

import numpy as np

from engine.model import Floats
from engine.rectification import sweeps
from engine.rectification.lanes import WIDTH
from engine.rectification.program import SLACK, TABLE_ROWS, Program

_IDLE = Program(np.empty((TABLE_ROWS, 0)), forward=False)
TUNE = np.array([0.1, 0.15, 1.0, 0.0, 0.995, 1e-8])


def solve_fast(programs: Sequence[Program]) -> list[Floats | None]:
    """The optimal positions for each program, or None where the solver did not converge."""
    positions = [np.zeros(program.ticks) for program in programs]
    waiting = sorted(range(len(programs)), key=lambda i: (programs[i].forward, -programs[i].ticks))
    waiting = _run(sweeps.newton, sweeps.NEWTON_ROWS, programs, positions, waiting)
    failed = set(
        _run(lambda w, h: sweeps.interior_point(w, h, TUNE), sweeps.INTERIOR_ROWS, programs, positions, waiting)
    )
    failed.update(i for i in waiting if programs[i].violation(positions[i]) > SLACK)
    return [None if i in failed else x for i, x in enumerate(positions)]


def _run(
    method: Callable[[Floats, Floats], None],
    rows: int,
    programs: Sequence[Program],
    positions: list[Floats],
    waiting: list[int],
) -> list[int]:
    """Improve the `positions` of the `waiting` programs, `WIDTH` at a time. Returns those that are not yet solved."""
    space = _aligned(max((programs[i].ticks for i in waiting), default=0), rows)
    header = np.zeros((1, sweeps.HEADER_ROWS, WIDTH))
    unsolved = []
    for start in range(0, len(waiting), WIDTH):
        group = waiting[start : start + WIDTH]
        lanes = [programs[i] for i in group] + [_IDLE] * (WIDTH - len(group))
        guesses = [positions[i] for i in group] + [np.empty(0)] * (WIDTH - len(group))
        header[0, sweeps.LENGTH] = [program.ticks for program in lanes]
        header[0, sweeps.MIN_SPEED] = [0 if program.forward else -sweeps.UNBOUNDED for program in lanes]
        work = space[: max(program.ticks for program in lanes)]
        sweeps.pack(work, tuple(program.table for program in lanes), tuple(guesses))
        method(work, header)
        found = work[:, sweeps.STATE].copy()
        for lane, i in enumerate(group):
            positions[i] = found[: programs[i].ticks, lane].copy()
            if not header[0, sweeps.SOLVED, lane]:
                unsolved.append(i)
    return unsolved


def _aligned(ticks: int, rows: int) -> Floats:
    """A workspace in which each row of lanes is one cache line."""
    size = ticks * rows * WIDTH
    memory = np.empty(size + WIDTH)
    skip = -memory.ctypes.data // memory.itemsize % WIDTH
    return memory[skip : skip + size].reshape(ticks, rows, WIDTH)
