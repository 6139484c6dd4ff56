"""Maximum-weight matching in a sparse bipartite graph."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from engine.model.records import Floats, Ints


def heaviest_matching(rows: Ints, columns: Ints, weights: Floats) -> Ints:
    """The indices of the edges in a maximum-weight matching. Weights are positive, and each (row, column) distinct.

    An edge that outweighs its best rivals at both ends together is in every such matching. On a road that settles
    nearly all edges, so only the few that remain go into a dense assignment problem.
    """
    edges, chosen = np.arange(len(weights)), []
    while len(edges):
        row, column, weight = rows[edges], columns[edges], weights[edges]
        sure = weight > _best_rival(row, weight) + _best_rival(column, weight)
        if not sure.any():
            chosen.append(edges[_dense(row, column, weight)])
            break
        chosen.append(edges[sure])
        edges = edges[~(np.isin(row, row[sure]) | np.isin(column, column[sure]))]
    return np.concatenate(chosen) if chosen else edges


def _best_rival(ends: Ints, weights: Floats) -> Floats:
    """For each edge, the weight of the heaviest other edge at the same end, or 0."""
    ends = ends - ends.min()
    best, second = np.zeros(int(ends.max()) + 1), np.zeros(int(ends.max()) + 1)
    np.maximum.at(best, ends, weights)
    is_best = weights == best[ends]
    np.maximum.at(second, ends[~is_best], weights[~is_best])
    alone_at_the_top = is_best & (np.bincount(ends, is_best)[ends] == 1)
    rivals: Floats = np.where(alone_at_the_top, second[ends], best[ends])
    return rivals


def _dense(rows: Ints, columns: Ints, weights: Floats) -> Ints:
    row, column = (np.unique(ends, return_inverse=True)[1] for ends in (rows, columns))
    matrix = np.zeros((row.max() + 1, column.max() + 1))
    matrix[row, column] = weights
    matched_rows, matched_columns = linear_sum_assignment(matrix, maximize=True)
    partner = np.full(len(matrix), -1)
    partner[matched_rows] = matched_columns
    return np.flatnonzero(partner[row] == column)
