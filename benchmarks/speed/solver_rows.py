"""The rows that hold our two solvers against their oracles."""

from collections.abc import Iterator

import engine
from benchmarks.link_solver import compare_linkers
from benchmarks.solver import compare_solvers
from benchmarks.speed.measuring import TableRow
from benchmarks.speed.workloads import Workload
from engine.pipeline.in_memory import link_fragments


def fast_solver(scene: Workload) -> Iterator[TableRow]:
    found = compare_solvers(link_fragments(engine.read(scene.raw()), engine.Settings()).chains)
    detail = f"{found.programs} programs, objective at worst {found.worst_excess:+.0e} of cvxopt's"
    yield TableRow("The fast solver against cvxopt", found.ratio, "×", ("≥", 100), detail, found.no_worse)


def online_solver(scene: Workload) -> Iterator[TableRow]:
    found = compare_linkers(list(engine.read(scene.raw())))
    yield TableRow("The online solver against networkx", found.ratio, "×", ("≥", 30), str(found))
