"""An index in which tracklets have been moved or removed is the one that indexing them anew gives."""

import numpy as np
import pytest

from engine.method.association.traffic.index import index_traffic
from engine.method.association.traffic.moves import move_points, remove_points
from engine.method.tracklets.packing import NODE, SUMMARY

TRACKLETS = 200


def indexed(summaries, nodes):
    """Some tracklets reach beyond the index, both in time and along the road."""
    return index_traffic(
        summaries, nodes, np.cumsum(summaries["frames"]) - summaries["frames"], (3.0, 12.0), (0.0, 400.0)
    )


def assert_same(traffic, other):
    assert np.array_equal(traffic.cell_start, other.cell_start)
    assert np.array_equal(traffic.points[: traffic.cell_start[-1]], other.points)


@pytest.fixture
def tracklets():
    random, summaries = np.random.default_rng(0), np.zeros(TRACKLETS, SUMMARY)
    summaries["first_frame"], summaries["frames"] = random.integers(0, 30, TRACKLETS), random.integers(1, 12, TRACKLETS)
    summaries["origin"] = random.uniform(-50, 450, TRACKLETS)
    nodes = np.zeros(summaries["frames"].sum(), NODE)
    for name in NODE.names:
        nodes[name] = random.uniform(0, 60, len(nodes))
    return summaries, nodes


def test_tracklets_that_are_moved(tracklets):
    (summaries, nodes), random = tracklets, np.random.default_rng(1)
    traffic, some = indexed(summaries, nodes), np.arange(0, TRACKLETS, 3)
    old_origins = summaries["origin"][some]
    summaries["origin"][some] += random.uniform(-100, 100, len(some))
    move_points(traffic, some, old_origins)
    assert_same(traffic, indexed(summaries, nodes))


@pytest.mark.parametrize("from_frame", [0, 15, 26, 30])
def test_tracklets_that_are_removed(tracklets, from_frame):
    summaries, nodes = tracklets
    traffic, gone = (
        indexed(summaries, nodes),
        (summaries["first_frame"] >= from_frame) & (np.arange(TRACKLETS) % 2 == 0),
    )
    remove_points(traffic, gone)
    others = index_traffic(summaries[~gone], nodes, traffic.offset[~gone], (3.0, 12.0), (0.0, 400.0))
    others.points["tracklet"] = np.flatnonzero(~gone)[others.points["tracklet"]]
    assert_same(traffic, others)
