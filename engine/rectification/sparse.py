"""The same program from sparse matrices, solved by cvxopt: an option, the fallback, and the tests' oracle."""

import cvxopt
import numpy as np
from scipy import sparse

from engine.model import RATE, Floats
from engine.rectification.program import (
    KNEE,
    LAMBDA2,
    LAMBDA3,
    MAX_ACCELERATION,
    MAX_JERK,
    SLACK,
    TARGET,
    WEIGHT,
    Program,
)

_OPTIONS = {"show_progress": False, "maxiters": 60}


def solve_sparse(program: Program) -> Floats | None:
    """The optimal positions, or None if cvxopt finds no feasible ones.

    The variables are x, less the straight lines between the samples, then e, then a bound on |e|.
    """
    table, ticks = program.table, program.ticks
    seen = np.flatnonzero(table[WEIGHT])
    base = np.interp(np.arange(ticks), seen, table[TARGET, seen])
    if ticks == 1:
        return base
    variables = sparse.identity(ticks + 2 * len(seen), format="csr")
    x, e, size = variables[:ticks], variables[ticks : ticks + len(seen)], variables[ticks + len(seen) :]
    start = np.concatenate([base, np.zeros(2 * len(seen))])
    speed = (x[1:] - x[:-1]) * RATE
    acceleration = (speed[1:] - speed[:-1]) * RATE
    jerk = (acceleration[1:] - acceleration[:-1]) * RATE

    residual = x[seen] + e
    quadratic = residual.T @ sparse.diags(table[WEIGHT, seen]) @ residual
    linear = size.T @ (table[WEIGHT, seen] * table[KNEE, seen])
    limits = [(e - size, np.zeros(len(seen))), (-e - size, np.zeros(len(seen)))]
    if program.forward:
        limits.append((-speed, speed @ start))
    for matrix, penalty, bound in (acceleration, LAMBDA2, MAX_ACCELERATION), (jerk, LAMBDA3, MAX_JERK):
        if count := matrix.shape[0]:
            offset = matrix @ start
            quadratic += matrix.T @ sparse.diags(table[penalty, :count]) @ matrix
            linear += matrix.T @ (table[penalty, :count] * offset)
            limits += [(matrix, table[bound, :count] - offset), (-matrix, table[bound, :count] + offset)]
    try:
        result = cvxopt.solvers.qp(
            _spmatrix(quadratic),
            cvxopt.matrix(linear),
            _spmatrix(sparse.vstack([matrix for matrix, _ in limits])),
            cvxopt.matrix(np.concatenate([bound for _, bound in limits])),
            options=_OPTIONS,
        )
    except (ArithmeticError, ValueError):
        return None
    found: Floats = base + np.array(result["x"])[:ticks, 0]
    return found if program.violation(found) <= SLACK else None


def _spmatrix(matrix: sparse.spmatrix) -> cvxopt.spmatrix:
    entries = matrix.tocoo()
    return cvxopt.spmatrix(entries.data, entries.row.astype(int), entries.col.astype(int), entries.shape)
