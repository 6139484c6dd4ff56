"""The paper's Algorithm 1: the whole min-cost circulation at once, by networkx. It is the online solver's oracle."""

import networkx as nx
import numpy as np

from engine.method.association.solvers.graph import LEFT_OUT, NONE, Graph
from engine.model.records import Ints


def solve_batch(graph: Graph) -> Ints:
    """Each node's predecessor in an optimal circulation."""
    count = len(graph.entry)
    hub = 2 * count  # node i is entered at 2i and left at 2i + 1
    arcs = [(hub, 2 * i, cost) for i, cost in enumerate(graph.entry.tolist())]
    arcs += [(2 * i, 2 * i + 1, cost) for i, cost in enumerate(graph.inclusion.tolist())]
    arcs += [(2 * i + 1, hub, cost) for i, cost in enumerate(graph.exit.tolist())]
    transitions = list(zip(graph.source.tolist(), graph.target.tolist(), graph.cost.tolist(), strict=True))
    arcs += [(2 * i + 1, 2 * j, cost) for i, j, cost in transitions]
    network = nx.DiGraph()
    network.add_node(hub)
    network.add_weighted_edges_from(arcs, capacity=1)
    _, flow = nx.network_simplex(network)

    predecessor = np.array([NONE if flow[2 * i][2 * i + 1] else LEFT_OUT for i in range(count)], np.int64)
    for i, j, _ in transitions:
        if flow[2 * i + 1][2 * j]:
            predecessor[j] = i
    return predecessor
