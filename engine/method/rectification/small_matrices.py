"""Vectors and symmetric matrices of seven rows, as tuples, for the Kalman smoother.

Compiled, a tuple is only its numbers, with no array and no loop, and what nothing reads is never computed. So taking
one triangle of a symmetric result saves the work on the other.
"""

from typing import TypeAlias

from engine.model.records import Floats
from engine.runtime.kernels import inlined

SIZE = 7
Vector: TypeAlias = tuple[float, ...]
Matrix: TypeAlias = tuple[Vector, ...]
ZERO: Vector = (0.0,) * SIZE


@inlined
def dot(a: Vector, b: Vector) -> float:
    return (a[0] * b[0] + a[1] * b[1] + a[2] * b[2]) + (a[3] * b[3] + a[4] * b[4]) + (a[5] * b[5] + a[6] * b[6])


@inlined
def scaled(k: float, a: Vector) -> Vector:
    return k * a[0], k * a[1], k * a[2], k * a[3], k * a[4], k * a[5], k * a[6]


@inlined
def plus(a: Vector, k: float, b: Vector) -> Vector:
    """a + k b"""
    b = scaled(k, b)
    return a[0] + b[0], a[1] + b[1], a[2] + b[2], a[3] + b[3], a[4] + b[4], a[5] + b[5], a[6] + b[6]


@inlined
def times(m: Matrix, a: Vector) -> Vector:
    """M a"""
    return dot(m[0], a), dot(m[1], a), dot(m[2], a), dot(m[3], a), dot(m[4], a), dot(m[5], a), dot(m[6], a)


@inlined
def plus_outer(m: Matrix, a: Vector, b: Vector) -> Matrix:
    """M + a bᵀ"""
    return (
        plus(m[0], a[0], b),
        plus(m[1], a[1], b),
        plus(m[2], a[2], b),
        plus(m[3], a[3], b),
        plus(m[4], a[4], b),
        plus(m[5], a[5], b),
        plus(m[6], a[6], b),
    )


@inlined
def column(m: Matrix, j: int) -> Vector:
    return m[0][j], m[1][j], m[2][j], m[3][j], m[4][j], m[5][j], m[6][j]


@inlined
def symmetric(m: Matrix) -> Matrix:
    """The symmetric matrix that has the upper triangle of `m`."""
    a, b, c, d, e, f, g = m
    return (
        a,
        (a[1], b[1], b[2], b[3], b[4], b[5], b[6]),
        (a[2], b[2], c[2], c[3], c[4], c[5], c[6]),
        (a[3], b[3], c[3], d[3], d[4], d[5], d[6]),
        (a[4], b[4], c[4], d[4], e[4], e[5], e[6]),
        (a[5], b[5], c[5], d[5], e[5], f[5], f[6]),
        (a[6], b[6], c[6], d[6], e[6], f[6], g[6]),
    )


@inlined
def load(rows: Floats, i: int) -> Vector:
    return rows[i, 0], rows[i, 1], rows[i, 2], rows[i, 3], rows[i, 4], rows[i, 5], rows[i, 6]


@inlined
def store(rows: Floats, i: int, a: Vector) -> None:
    rows[i, 0], rows[i, 1], rows[i, 2], rows[i, 3], rows[i, 4], rows[i, 5], rows[i, 6] = a
