"""The circulation graph of the paper's integer program, with integer costs."""

from typing import NamedTuple

import numpy as np

from engine.model.records import Ints

SCALE = 4096
"""Costs are negative log probabilities (nats), multiplied by this and rounded."""
NONE, LEFT_OUT = -1, -2
"""A solution gives each node's predecessor, or `NONE` if it starts a chain, or `LEFT_OUT` if it is in no chain."""


class Graph(NamedTuple):
    """Nodes in order of end time. Transitions into node j are rows `first[j]:first[j + 1]`, from earlier nodes.

    `entry`, `inclusion` and `exit` are each node's costs of starting, being in and ending a chain. `source` and `cost`
    have one row for each transition.
    """

    entry: Ints
    inclusion: Ints
    exit: Ints
    first: Ints
    source: Ints
    cost: Ints

    @property
    def target(self) -> Ints:
        return np.repeat(np.arange(len(self.entry)), np.diff(self.first))

    def total_cost(self, predecessor: Ints) -> int:
        """The objective of a solution."""
        used = predecessor != LEFT_OUT
        ends = used.copy()
        ends[predecessor[predecessor >= 0]] = False
        links = self.cost[predecessor[self.target] == self.source]
        parts = self.entry[predecessor == NONE], self.inclusion[used], self.exit[ends], links
        return sum(int(part.sum()) for part in parts)
