"""The rows that compare our two solvers with their reference implementations."""

from collections.abc import Iterator

import engine
from benchmarks.link_solver import compare_linkers
from benchmarks.solver import compare_solvers
from benchmarks.speed.measuring import TableRow
from benchmarks.speed.workloads import Workload
from engine.method.in_memory import link_fragments


def fast_solver(scene: Workload) -> Iterator[TableRow]:
    found = compare_solvers(link_fragments(engine.read(scene.raw()), engine.Settings()).chains)
    if not found.no_worse:
        raise SystemExit(f"the fast solver found a worse optimum than cvxopt: {found}")
    detail = f"{found.programs} programs, objective at worst {found.worst_excess:+.0e} of cvxopt's"
    yield TableRow("The fast solver against cvxopt", found.ratio, "×", detail)


def online_solver(scene: Workload) -> Iterator[TableRow]:
    found = compare_linkers(list(engine.read(scene.raw())))
    yield TableRow("The online solver against networkx", found.ratio, "×", str(found))
