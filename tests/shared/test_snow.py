"""Real fragments from a snowy day, of about 100 vehicles."""

import itertools
import json
from pathlib import Path

import numpy as np
import pytest

REAL = Path(__file__).parents[3] / "shared" / "real"


@pytest.fixture(scope="module")
def trajectories(stitchboard, tmp_path_factory):
    out = tmp_path_factory.mktemp("snow") / "snow.json"
    done = stitchboard("run", REAL / "i24_snow_fragments.json", "--out", out)
    assert done.returncode == 0, done.stderr
    return json.loads(out.read_text())


def pairs(groups):
    return {frozenset(pair) for group in groups for pair in itertools.combinations(group, 2)}


def test_there_are_about_as_many_trajectories_as_vehicles(trajectories):
    assert 95 <= len(trajectories) <= 112


def test_each_is_feasible(trajectories):
    for trajectory in trajectories:
        position = np.array([trajectory["x_position"], trajectory["y_position"]])
        np.testing.assert_allclose(np.diff(trajectory["timestamp"]), 0.04, atol=1e-5)
        assert np.all(trajectory["direction"] * np.diff(position[0]) >= -1e-6)
        for order in (2, 3):
            assert np.all(np.abs(np.diff(position, order)) * 25**order <= 10.01)


def test_each_has_every_published_field(trajectories):
    published = json.loads((REAL / "i24_published_document.json").read_text())
    (published,) = published if isinstance(published, list) else [published]
    assert all(published.keys() <= trajectory.keys() for trajectory in trajectories)


def test_the_joined_pairs_agree_with_the_authors_later_grouping(trajectories):
    ours = pairs(trajectory["fragment_ids"] for trajectory in trajectories)
    theirs = pairs(json.loads((REAL / "i24_snow_grouping.json").read_text()))
    assert len(ours & theirs) >= 0.9 * max(len(ours), len(theirs))
