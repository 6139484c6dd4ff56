import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from engine.method.association.solvers.graph import LEFT_OUT, NONE, Graph
from engine.method.association.solvers.network_simplex import solve_batch
from engine.method.association.solvers.online import OnlineSolver


def graph_of(nodes, transitions):
    """From (entry, inclusion, exit) for each node, and {(from, to): cost}."""
    pairs = sorted(transitions, key=lambda pair: pair[::-1])
    entry, inclusion, exit_ = np.array(nodes, np.int64).reshape(-1, 3).T.copy()
    first = np.searchsorted([to for _, to in pairs], np.arange(len(nodes) + 1))
    sources, costs = [source for source, _ in pairs], [transitions[pair] for pair in pairs]
    return Graph(entry, inclusion, exit_, first, np.array(sources, np.int64), np.array(costs, np.int64))


def solved(graph):
    solver = OnlineSolver(graph)
    solver.insert(len(graph.entry))
    return solver


def optimum(nodes, transitions):
    graph = graph_of(nodes, transitions)
    return graph.total_cost(solve_batch(graph))


@st.composite
def problems(draw):
    """Small cost ranges give many ties, and large ones long cycles."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    count, top, density = draw(st.integers(1, 16)), draw(st.sampled_from([3, 20, 5000])), draw(st.floats(0.05, 1))
    nodes = [(rng.integers(top), rng.integers(-2 * top, top // 2), rng.integers(top)) for _ in range(count)]
    pairs = [(i, j) for j in range(count) for i in range(j) if rng.random() < density]
    return nodes, {pair: rng.integers(-top // 2, 2 * top) for pair in pairs}


@settings(max_examples=150, deadline=None, derandomize=True)
@given(problems())
def test_online_reaches_the_batch_optimum_after_every_insertion(problem):
    nodes, transitions = problem
    solver = OnlineSolver(graph_of(nodes, transitions))
    for count in range(1, len(nodes) + 1):
        solver.insert()
        so_far = {pair: cost for pair, cost in transitions.items() if pair[1] < count}
        predecessor = solver.predecessors()
        linked = predecessor[predecessor >= 0]
        assert len(set(linked)) == len(linked)
        assert LEFT_OUT not in predecessor[linked]
        assert graph_of(nodes[:count], so_far).total_cost(predecessor) == optimum(nodes[:count], so_far)


@settings(max_examples=100, deadline=None, derandomize=True)
@given(problems())
def test_a_margin_is_what_the_optimum_loses_without_the_link(problem):
    nodes, transitions = problem
    solver, best = solved(graph_of(nodes, transitions)), optimum(nodes, transitions)
    margins = solver.margins(10**9)
    for after, before in enumerate(solver.predecessors()):
        if before >= 0:
            without = {pair: cost for pair, cost in transitions.items() if pair != (before, after)}
            assert margins[after] == optimum(nodes, without) - best


def test_a_later_fragment_undoes_an_earlier_link():
    solver = OnlineSolver(graph_of([(5, -50, 5)] * 4, {(0, 2): 1, (1, 2): 2, (0, 3): 1}))
    solver.insert(3)
    assert solver.predecessors().tolist() == [NONE, NONE, 0]
    solver.insert()
    assert solver.predecessors().tolist() == [NONE, NONE, 1, 0]


def test_a_doubtful_fragment_is_left_out_until_a_successor_vouches_for_it():
    solver = OnlineSolver(graph_of([(5, -4, 5), (5, -50, 5)], {(0, 1): 1}))
    solver.insert()
    assert solver.predecessors().tolist() == [LEFT_OUT]
    solver.insert()
    assert solver.predecessors().tolist() == [NONE, 0]
