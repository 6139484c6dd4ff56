"""Solves programs with the chosen solver, and with the other one where that fails."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from engine.method.rectification.fast import solve_fast
from engine.method.rectification.program import Program
from engine.model.records import RATE, Floats

_BLOCK, _OVERLAP = 600 * RATE, 45 * RATE
"""Ticks. A sample's influence on the path dies out within seconds, so a block's ends do not reach its overlaps'
middles."""
_SPLICE_SLACK = 1e-2
"""By how much a cross-fade may pass a bound, in the bound's own unit."""
_ROUNDING = 5
"""Ticks in the moving average that rounds off a mended cross-fade."""


class Solution(NamedTuple):
    x: Floats
    flag: str | None = None
    """`solver_fallback` if the other solver had to step in; `not_rectified` if x only joins up the samples."""


def solve(programs: Sequence[Program], solvers: Sequence[str]) -> list[Solution]:
    """A solution for each program, by the solver named for it. Each depends on its own program alone.

    A long program is solved in overlapping blocks, which bounds the solver's memory however long a car is parked.
    """
    blocks = [_blocks(program) for program in programs]
    named = [solver for solver, own in zip(solvers, blocks, strict=True) for _ in own]
    solved = iter(_solve_each([block for own in blocks for block in own], named))
    return [
        _spliced(program, [next(solved) for _ in own], solver)
        for program, own, solver in zip(programs, blocks, solvers, strict=True)
    ]


def _blocks(program: Program) -> list[Program]:
    starts = range(0, max(program.ticks - _OVERLAP, 1), _BLOCK)
    return [program.part(start, start + _BLOCK + _OVERLAP) for start in starts] if len(starts) > 1 else [program]


def _spliced(program: Program, blocks: list[Solution], solver: str) -> Solution:
    """Two blocks agree in the middle of their overlap, to within the solver's tolerance, and are cross-faded there."""
    if len(blocks) == 1:
        return blocks[0]
    x = np.zeros(program.ticks)
    fade = np.clip(np.linspace(-1, 2, _OVERLAP), 0, 1)
    fade = fade**3 * (10 - 15 * fade + 6 * fade**2)  # It has no step in speed or acceleration.
    for start, block in zip(range(0, program.ticks, _BLOCK), blocks, strict=False):
        shared = _OVERLAP if start else 0
        x[start : start + shared] += fade[:shared] * (block.x[:shared] - x[start : start + shared])
        x[start + shared : start + len(block.x)] = block.x[shared:]
    if program.forward and program.violation(x) > _SPLICE_SLACK:
        # Two blocks may hold a parked car an inch apart, so that the fade goes backwards. It is held there, and a
        # moving average, which keeps every bound, rounds off the kinks.
        held = np.pad(np.maximum.accumulate(x), _ROUNDING // 2, "reflect", reflect_type="odd")
        x = np.convolve(held, np.full(_ROUNDING, 1 / _ROUNDING), "valid")
    if program.violation(x) > _SPLICE_SLACK:  # An overlap lies in a long gap, where nothing holds the two together.
        return _solve_each([program], [solver])[0]
    flag = max((block.flag for block in blocks if block.flag), key="not_rectified".__eq__, default=None)
    return Solution(np.maximum.accumulate(x) if program.forward else x, flag)


def _solve_each(programs: Sequence[Program], solvers: Sequence[str]) -> list[Solution]:
    fast = iter(solve_fast([program for program, solver in zip(programs, solvers, strict=True) if solver == "fast"]))
    solutions = []
    for program, solver in zip(programs, solvers, strict=True):
        if (x := next(fast) if solver == "fast" else _solve_sparse(program)) is not None:
            solutions.append(Solution(x))
        elif (x := _solve_sparse(program) if solver == "fast" else solve_fast([program])[0]) is not None:
            solutions.append(Solution(x, "solver_fallback"))
        else:
            solutions.append(Solution(program.joined_up(), "not_rectified"))
    return solutions


def _solve_sparse(program: Program) -> Floats | None:
    from engine.method.rectification.cvxopt_solver import solve_sparse  # cvxopt and scipy are slow to import

    return solve_sparse(program)
