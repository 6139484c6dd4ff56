"""An index in which tracks have been moved or removed is the one that indexing them anew gives."""

import numpy as np
import pytest

from engine.method.association.decisions import STEPS_A_FOOT
from engine.method.association.traffic.index import index_traffic, ranges
from engine.method.association.traffic.moves import move_points, remove_points
from engine.method.tracklets.packing import HEAD, NODE

TRACKS = 200


def indexed(heads, nodes):
    """Some tracks reach beyond the index, both in time and along the road."""
    return index_traffic(heads, nodes, np.cumsum(heads["frames"]) - heads["frames"], (3.0, 12.0), (0.0, 400.0))


def assert_same(traffic, other):
    assert np.array_equal(traffic.cell_start, other.cell_start)
    assert np.array_equal(traffic.points[: traffic.cell_start[-1]], other.points)


@pytest.fixture
def tracks():
    random, heads = np.random.default_rng(0), np.zeros(TRACKS, HEAD)
    heads["first_frame"], heads["frames"] = random.integers(0, 30, TRACKS), random.integers(1, 12, TRACKS)
    heads["origin"] = random.uniform(-50, 450, TRACKS)
    nodes = np.zeros(heads["frames"].sum(), NODE)
    for name in NODE.names:
        nodes[name] = random.uniform(0, 60, len(nodes))
    return heads, nodes


def test_tracks_that_are_moved_and_then_nudged(tracks):
    (heads, nodes), random = tracks, np.random.default_rng(1)
    traffic, some = indexed(heads, nodes), np.arange(0, TRACKS, 3)
    old_origins = heads["origin"][some]
    heads["origin"][some] += random.uniform(-100, 100, len(some))
    move_points(traffic, some, old_origins)
    assert_same(traffic, indexed(heads, nodes))

    nudges = random.integers(-127, 128, len(nodes), np.int8)
    move_points(traffic, some, heads["origin"][some], nudges)
    own = ranges(traffic.offset[some], heads["frames"][some])
    nodes["s"][own] += nudges[own] / STEPS_A_FOOT
    assert_same(traffic, indexed(heads, nodes))


@pytest.mark.parametrize("from_frame", [0, 15, 26, 30])
def test_tracks_that_are_removed(tracks, from_frame):
    heads, nodes = tracks
    traffic, gone = indexed(heads, nodes), (heads["first_frame"] >= from_frame) & (np.arange(TRACKS) % 2 == 0)
    remove_points(traffic, gone)
    others = index_traffic(heads[~gone], nodes, traffic.offset[~gone], (3.0, 12.0), (0.0, 400.0))
    others.points["track"] = np.flatnonzero(~gone)[others.points["track"]]
    assert_same(traffic, others)
