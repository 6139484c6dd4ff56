"""The same program from sparse matrices, solved by cvxopt: an option, the fallback, and the tests' oracle."""

import cvxopt
import numpy as np
from scipy import sparse

from engine.method.rectification.program import (
    KNEE,
    LAMBDA2,
    LAMBDA3,
    MAX_ACCELERATION,
    MAX_JERK,
    TARGET,
    WEIGHT,
    Program,
    derivative,
)
from engine.model.records import RATE, Floats

_OPTIONS = {"show_progress": False, "feastol": 1e-4}


def solve_sparse(program: Program) -> Floats | None:
    """The optimal positions, or None if cvxopt stops far short of them.

    The variables are x less a line of constant speed, the residual z − x − e, and a bound on |e|. In them the
    objective has no constant term, which would blunt cvxopt's relative tolerance.
    """
    table, ticks = program.table(), program.ticks
    seen = np.flatnonzero(table[WEIGHT])
    line = np.linspace(table[TARGET, 0], table[TARGET, -1], ticks)
    z = (table[TARGET] - line)[seen]
    variables = sparse.identity(ticks + 2 * len(seen), format="csr")
    x, residual, size = variables[:ticks], variables[ticks : ticks + len(seen)], variables[ticks + len(seen) :]
    speed = (x[1:] - x[:-1]) * RATE
    acceleration = (speed[1:] - speed[:-1]) * RATE
    jerk = (acceleration[1:] - acceleration[:-1]) * RATE

    quadratic = residual.T @ sparse.diags(table[WEIGHT, seen]) @ residual
    linear = size.T @ (table[WEIGHT, seen] * table[KNEE, seen])
    limits = [(x[seen] + residual - size, z), (-x[seen] - residual - size, -z)]
    if program.forward:
        limits.append((-speed, derivative(line, 1)))
    for matrix, penalty, bound in (acceleration, LAMBDA2, MAX_ACCELERATION), (jerk, LAMBDA3, MAX_JERK):
        if count := matrix.shape[0]:
            quadratic += matrix.T @ sparse.diags(table[penalty, :count]) @ matrix
            limits += [(matrix, table[bound, :count]), (-matrix, table[bound, :count])]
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
    if result["gap"] > 1e-3 * (result["primal objective"] + 1e-3) or result["dual infeasibility"] > 1e-2:
        return None
    return program.accepted(line + np.array(result["x"])[:ticks, 0])


def _spmatrix(matrix: sparse.spmatrix) -> cvxopt.spmatrix:
    entries = matrix.tocoo()
    return cvxopt.spmatrix(entries.data, entries.row.astype(int), entries.col.astype(int), entries.shape)
