"""Our sparse metrics against TrackEval, which gets dense IoU matrices worked out here."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linear_sum_assignment
from trackeval.metrics import CLEAR, HOTA, Identity

from engine.lab.evaluation.footprints import Footprints, Outline
from engine.lab.evaluation.matching import heaviest_matching
from engine.lab.evaluation.mot_metrics import tracking_scores
from engine.lab.simulation.damage import Damage
from engine.lab.simulation.scenes import START, Scenario, simulate


def rectangles(outlines, frame):
    ids = [i for i, o in enumerate(outlines) if 0 <= frame - o.first_frame < len(o.x)]
    rows = [
        (o.x[frame - o.first_frame], o.y[frame - o.first_frame], o.length, o.width) for o in (outlines[i] for i in ids)
    ]
    centre, size = np.split(np.array(rows).reshape(-1, 4), 2, axis=1)
    return np.array(ids, int), centre - size / 2, centre + size / 2


def trackeval_scores(truth, result, threshold):
    data = {"gt_ids": [], "tracker_ids": [], "similarity_scores": []}
    for frame in range(min(o.first_frame for o in truth), max(o.first_frame + len(o.x) for o in truth)):
        (true, a_low, a_high), (found, b_low, b_high) = rectangles(truth, frame), rectangles(result, frame)
        shared = (np.minimum(a_high[:, None], b_high) - np.maximum(a_low[:, None], b_low)).clip(0).prod(axis=2)
        union = (a_high - a_low).prod(axis=1)[:, None] + (b_high - b_low).prod(axis=1) - shared
        for name, value in zip(data, (true, found, shared / union), strict=True):
            data[name].append(value)
    data |= {
        "num_timesteps": len(data["gt_ids"]),
        "num_gt_ids": len(truth),
        "num_tracker_ids": len(result),
        "num_gt_dets": sum(map(len, data["gt_ids"])),
        "num_tracker_dets": sum(map(len, data["tracker_ids"])),
    }
    clear, identity = (metric({"THRESHOLD": threshold, "PRINT_CONFIG": False}) for metric in (CLEAR, Identity))
    theirs = clear.eval_sequence(data)
    return {
        "precision": theirs["CLR_Pr"],
        "recall": theirs["CLR_Re"],
        "mota": theirs["MOTA"],
        "motp": theirs["MOTP"],
        "fgmt_per_gt": theirs["Frag"] / len(truth),
        "sw_per_gt": theirs["IDSW"] / len(truth),
        "idf1": identity.eval_sequence(data)["IDF1"],
        "hota": HOTA().eval_sequence(data)["HOTA"].mean(),
    }


def assert_same_as_trackeval(truth, result, threshold=0.3):
    ours, theirs = (
        tracking_scores(Footprints(truth), Footprints(result), threshold),
        trackeval_scores(truth, result, threshold),
    )
    assert {name: getattr(ours, name) for name in theirs} == pytest.approx(theirs, abs=1e-9)


def crowd(rng, count):
    """Vehicles that wander through each other, so that matchings are contested."""
    walks = [
        rng.normal(0, (3, 1), (rng.integers(1, 25), 2)).cumsum(axis=0) + rng.uniform(0, (25, 6)) for _ in range(count)
    ]
    return [Outline(int(rng.integers(40)), *walk.T, rng.uniform(12, 30), rng.uniform(5, 8)) for walk in walks]


@pytest.mark.parametrize("seed", range(20))
def test_a_crowd_scores_as_in_trackeval(seed):
    rng = np.random.default_rng(seed)
    assert_same_as_trackeval(crowd(rng, 2 + seed), crowd(rng, 2 + 2 * seed), (0.3, 0.1, 0.5)[seed % 3])


def test_a_damaged_scene_scores_as_in_trackeval():
    def outline(fragment):
        time = fragment.timestamp - START
        frames = np.arange(np.ceil(time[0] * 2), np.floor(time[-1] * 2) + 1)
        x, y = (np.interp(frames / 2, time, series) for series in (fragment.x, fragment.y))
        return Outline(int(np.ceil(time[0] * 2)), x, y, fragment.length, fragment.width)

    scene = simulate(Scenario(length=800, duration=30), Damage(noise=2.5, losses=4, duplicates=0.3))
    assert_same_as_trackeval([o for o in map(outline, scene.truth) if len(o.x)], list(map(outline, scene.fragments)))


def test_an_empty_result_misses_everything():
    truth = crowd(np.random.default_rng(0), 5)
    scores = tracking_scores(Footprints(truth), Footprints([]))
    assert scores.recall == 0
    assert scores.mota == 0
    assert scores.idf1 == 0
    assert scores.hota == 0
    assert scores.misses == sum(len(outline.x) for outline in truth)


@given(st.dictionaries(st.tuples(st.integers(0, 6), st.integers(0, 6)), st.integers(1, 9)))
def test_the_sparse_matching_weighs_as_much_as_the_dense(edges):
    rows, columns = np.array(list(edges), int).reshape(-1, 2).T
    weights, matrix = np.array(list(edges.values()), float), np.zeros((7, 7))
    matrix[rows, columns] = weights
    match = heaviest_matching(rows, columns, weights)
    assert len(set(rows[match])) == len(set(columns[match])) == len(match)
    assert weights[match].sum() == matrix[linear_sum_assignment(matrix, maximize=True)].sum()
