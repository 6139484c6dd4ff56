"""`run` on real fragments, against a second opinion of which belong together."""

import itertools
import json
from pathlib import Path

import numpy as np
import pytest

REAL = Path(__file__).parents[3] / "shared" / "real"


@pytest.fixture(scope="module")
def documents(stitchboard, tmp_path_factory):
    out = tmp_path_factory.mktemp("snow") / "snow.json"
    assert stitchboard("run", REAL / "i24_snow_fragments.json", "--out", out).returncode == 0
    return json.loads(out.read_text())


def pairs(groups):
    return {pair for group in groups for pair in itertools.combinations(sorted(group), 2)}


def test_about_a_hundred_vehicles_are_joined_as_others_join_them(documents):
    ours = pairs(document["fragment_ids"] for document in documents)
    theirs = pairs(json.loads((REAL / "i24_snow_grouping.json").read_text()))
    assert 95 <= len(documents) <= 112
    assert len(ours & theirs) >= 0.9 * max(len(ours), len(theirs))


def test_each_is_feasible_and_has_every_published_field(documents):
    published = json.loads((REAL / "i24_published_document.json").read_text())
    (fields,) = published if isinstance(published, list) else [published]
    for document in documents:
        assert set(fields) <= set(document)
        assert (np.diff(document["x_position"]) * document["direction"] >= -1e-6).all()
        for axis, order in itertools.product(("x_position", "y_position"), (2, 3)):
            assert (np.abs(np.diff(document[axis], order)) * 25**order <= 10.1).all()
