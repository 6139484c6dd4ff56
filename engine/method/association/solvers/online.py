"""The paper's Algorithm 2: online negative cycle cancellation, with node potentials.

Fragment j is entered at u_j and left at v_j. Start from the flow in which it is a chain of its own. Against that,
a transition i -> j saves exit_i + entry_j - c_ij, and leaving j out saves entry_j + c_j + exit_j; either uses up
one u and one v. So each u holds at most one *option*, a v with its saving, and the residual graph's cycles are the
paths on which each u in turn gives up its v to the one before it.

The flow before j arrives is optimal, so any negative cycle runs through u_j. `price` (of a v) and `profit` (of a u)
are potentials that keep all reduced costs, price + profit - saving, from being negative. One Dijkstra search from
u_j therefore finds the most negative cycle, and it stops at the first v that is free, which is usually near.
"""

from typing import Any, NamedTuple

import numpy as np

from engine.method.association.solvers.graph import LEFT_OUT, NONE, Graph
from engine.model.records import Ints
from engine.runtime.kernels import kernel, subroutine

_FAR = 1 << 60


class _State(NamedTuple):
    first: Ints
    option: Ints
    saving: Ints
    """The options of u_j are rows first[j]:first[j + 1]: the transitions into j, and last v_j itself."""
    taken: Ints
    holder: Ints
    """The v that each u holds and the u that holds each v, or NONE."""
    price: Ints
    profit: Ints
    distance: Ints
    via: Ints
    reached: Ints
    """Scratch for a search: each v's distance and the u before it, and the list of those reached."""


class OnlineSolver:
    """Holds an optimal circulation of the nodes of `graph` that have been inserted so far."""

    def __init__(self, graph: Graph) -> None:
        count = len(graph.entry)
        nodes, target = np.arange(count), graph.target
        saving = graph.exit[graph.source] + graph.entry[target] - graph.cost
        self.inserted = 0
        self._state = _State(
            first=graph.first + np.arange(count + 1),
            option=np.insert(graph.source, graph.first[1:], nodes),
            saving=np.insert(saving, graph.first[1:], graph.entry + graph.inclusion + graph.exit),
            taken=np.full(count, NONE),
            holder=np.full(count, NONE),
            price=np.zeros(count, np.int64),
            profit=np.zeros(count, np.int64),
            distance=np.full(count, _FAR),
            via=np.zeros(count, np.int64),
            reached=np.zeros(count, np.int64),
        )

    def insert(self, count: int = 1) -> None:
        """Add the next `count` nodes one by one, cancelling the most negative cycle after each."""
        stop = min(self.inserted + count, len(self._state.taken))
        _insert(self._state, self.inserted, stop)
        self.inserted = stop

    def predecessors(self) -> Ints:
        """The predecessor of each inserted node, or NONE or LEFT_OUT."""
        taken = self._state.taken[: self.inserted]
        return np.where(taken == np.arange(self.inserted), LEFT_OUT, taken)

    def margins(self, limit: int) -> Ints:
        """For each node with a predecessor, how much worse the best circulation without that link is, up to `limit`."""
        return _margins(self._state, self.inserted, limit)


@kernel
def _insert(state: _State, begin: int, stop: int) -> None:
    for new in range(begin, stop):
        for row in range(state.first[new], state.first[new + 1]):
            state.profit[new] = max(state.profit[new], state.saving[row] - state.price[state.option[row]])
        length, u, v, settled, count = _search(state, new, np.int64(0), np.int64(_FAR))
        state.profit[new] -= length
        for nearer in state.reached[:settled]:
            state.price[nearer] += length - state.distance[nearer]
            state.profit[state.holder[nearer]] -= length - state.distance[nearer]
        while True:  # push flow round the cycle, from its far end back to the new node
            released, state.taken[u] = state.taken[u], v
            if v != NONE:
                state.holder[v] = u
            if u == new:
                break
            u, v = state.via[released], released
        _forget(state, count)


@subroutine
def _search(state: _State, origin: int, toll: Any, limit: Any) -> tuple[int, int, int, int, int]:
    """Dijkstra on reduced costs from u_origin, no further than `limit`.

    The path ends at the v that origin holds, or, for `toll` more, at a free v or at a u that goes without.
    Returns the length, the last u and the v that it takes, how many of `reached` are settled, and how many there are.
    """
    best, last_u, last_v = limit, origin, NONE
    u, here, settled, count = origin, 0, 0, 0
    while True:
        if here + state.profit[u] + toll < best:
            best, last_u, last_v = here + state.profit[u] + toll, u, NONE
        for row in range(state.first[u], state.first[u + 1]):
            v = state.option[row]
            distance = here + state.profit[u] + state.price[v] - state.saving[row]
            if v == state.taken[u] or distance >= min(best, state.distance[v]):
                continue
            if state.holder[v] == NONE or state.holder[v] == origin:
                distance += toll if state.holder[v] == NONE else 0
                if distance < best:
                    best, last_u, last_v = distance, u, v
                continue
            if state.distance[v] == _FAR:
                state.reached[count] = v
                count += 1
            state.distance[v], state.via[v] = distance, u
        nearest = settled
        for k in range(settled + 1, count):
            if state.distance[state.reached[k]] < state.distance[state.reached[nearest]]:
                nearest = k
        if settled == count or state.distance[state.reached[nearest]] >= best:
            return best, last_u, last_v, settled, count
        v = state.reached[nearest]
        state.reached[nearest], state.reached[settled] = state.reached[settled], v
        u, here, settled = state.holder[v], state.distance[v], settled + 1


@subroutine
def _forget(state: _State, count: int) -> None:
    for k in range(count):
        state.distance[state.reached[k]] = _FAR


@kernel
def _margins(state: _State, inserted: int, limit: int) -> Ints:
    """The shortest residual cycle through each link: its u finds another option, and its v is let go."""
    release = state.price[:inserted].copy()  # the least loss at which each v is freed, or passed to another u
    changed = True
    while changed:
        changed = False
        for u in range(inserted):
            own = state.taken[u]
            for row in range(state.first[u], state.first[u + 1]):
                v = state.option[row]
                loss = state.profit[u] + state.price[v] - state.saving[row] + (0 if own == NONE else release[own])
                if loss < release[v]:
                    release[v], changed = loss, True
    margin = np.zeros(inserted, np.int64)
    for u in range(inserted):
        own = state.taken[u]
        if own != NONE and own != u:
            margin[u], _, _, _, count = _search(state, u, release[own], limit)
            _forget(state, count)
    return margin
