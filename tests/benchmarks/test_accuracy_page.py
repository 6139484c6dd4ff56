import math

import pytest

from benchmarks.accuracy.floors import failures, floors_for
from benchmarks.accuracy.sections import SECTIONS, page_of
from benchmarks.pages import with_section

SCORES = {"whole": 0.97, "mixed": 0.01, "idf1": 0.97, "mota": 0.96, "overlaps": 0.02, "accel_rmse": 0.6}
SCORES |= {
    "infeasible": 0,
    "off_grid": 0,
    "bad_ids": 0,
    "followed": 0.95,
    "joined": 0.99,
    "false_joins": 0,
    "clock_error_s": 0.05,
    "energy_bias": 0.01,
    "covered_seen": 0.95,
    "lost": 0,
}


@pytest.mark.parametrize(
    ("changes", "fails"),
    [
        ({"whole": 0.968, "mixed": 0}, False),
        ({"whole": 0.95}, True),
        ({"mixed": 0.03}, True),
        ({"accel_rmse": math.nan}, True),
        ({"infeasible": 1}, True),
        ({"followed": 0.9}, True),
        ({"joined": 1, "clock_error_s": 0}, False),
        ({"false_joins": 0.005}, True),
        ({"energy_bias": 0.05}, True),
        ({"energy_bias": -0.05}, True),
        ({"covered_seen": 1.0}, True),
        ({"lost": 1}, True),
    ],
)
def test_the_gate_fails_when_a_score_falls(changes, fails):
    assert len(failures({"waves": SCORES | changes}, floors_for({"waves": SCORES}))) == fails


@pytest.mark.parametrize("name", SECTIONS)
def test_each_section_of_the_page_can_be_replaced_alone(name):
    page = page_of(name).read_text("utf-8")
    before, after = with_section(page, name, r"new \1").split("new \\1\n")
    assert page.startswith(before)
    assert page.endswith(after)
