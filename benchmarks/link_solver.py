"""The online solver against networkx's batch solve, on the graphs that the master pass really builds."""

import time
from typing import NamedTuple
from unittest import mock

from engine.method.association.linking import passes
from engine.method.association.solvers.graph import Graph
from engine.method.association.solvers.network_simplex import solve_batch
from engine.method.association.solvers.online import OnlineSolver
from engine.method.in_memory import link_fragments
from engine.model.records import Fragment
from engine.model.settings import Settings

_GRAPHS = 6


class LinkerComparison(NamedTuple):
    nodes: int
    online_s: float
    batch_s: float

    @property
    def ratio(self) -> float:
        return self.batch_s / self.online_s

    def __str__(self) -> str:
        return f"{self.nodes:,} nodes: {self.online_s * 1e3:.1f} ms against {self.batch_s:.1f} s, at equal cost"


def compare_linkers(fragments: list[Fragment]) -> LinkerComparison:
    """Solve the largest graphs that linking `fragments` gives, both ways. Raises if the optima differ."""
    with mock.patch.object(passes, "OnlineSolver", wraps=OnlineSolver) as recorder:
        link_fragments(fragments, Settings())
    graphs: list[Graph] = sorted((call.args[0] for call in recorder.call_args_list), key=lambda graph: len(graph.cost))
    nodes, online_s, batch_s = 0, 0.0, 0.0
    for graph in graphs[-_GRAPHS:]:
        began = time.process_time()
        solver = OnlineSolver(graph)
        solver.insert(len(graph.entry))
        online = solver.predecessors()
        between = time.process_time()
        batch = solve_batch(graph)
        nodes, online_s, batch_s = (
            nodes + len(online),
            online_s + between - began,
            batch_s + time.process_time() - between,
        )
        if graph.total_cost(online) != graph.total_cost(batch):
            raise AssertionError("the online and the batch solver found different optima")
    return LinkerComparison(nodes, online_s, batch_s)
