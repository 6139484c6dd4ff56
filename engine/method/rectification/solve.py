"""Solves programs with the chosen solver, and with the other one where that fails."""

from collections.abc import Sequence
from typing import NamedTuple

from engine.method.rectification.fast import solve_fast
from engine.method.rectification.program import Program
from engine.model.records import Floats


class Solution(NamedTuple):
    x: Floats
    flag: str | None = None
    """`solver_fallback` if the other solver had to step in; `not_rectified` if x only joins up the samples."""


def solve(programs: Sequence[Program], solvers: Sequence[str]) -> list[Solution]:
    """A solution for each program, by the solver named for it. Each depends on its own program alone."""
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
