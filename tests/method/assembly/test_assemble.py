import re
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from engine.method.assembly.assemble import DOUBTFUL, assemble, fit
from engine.method.assembly.chain import Chain, Member
from engine.method.association.decisions import Decision
from engine.method.rectification import solve
from engine.method.rectification.program import derivative
from engine.method.sensors import cleaning
from engine.model.errors import UnusableFragmentError
from engine.model.records import RATE, Link
from engine.model.settings import Settings
from tests.method.rectification.driving import (
    DEFAULTS,
    EPOCH,
    ORIGIN,
    assert_feasible,
    chain_of,
    clock,
    fragment,
    tracked,
    with_member,
)


def stretch(begin, end, **fields):
    t = begin + clock(end - begin + 1 / RATE)
    return fragment(t, 50 * t, **fields)


@pytest.fixture
def journey():
    """A vehicle through two segments, with a gap, a hand-off and a duplicate tracklet."""
    a = stretch(
        0, 4, id="a", length=14, width=6, coarse_class=1, node="n1", local_id=7, flags=["Lost"], configuration_id=3
    )
    b = stretch(6, 10, id=2, length=15, coarse_class=3, node="n1", local_id=8, road_segment_ids=[5])
    c = stretch(7, 8, id="c", length=40, coarse_class=3, node="n1", local_id=9)
    d = stretch(9.6, 14, id="d", node="n2", local_id=1, flags=["Exit FOV"], road_segment_ids=[6])
    decisions = Decision("start"), Decision("link", a.key, 2.5, 0.9), Decision("merge", b.key), Decision("merge", b.key)
    members = [
        Member(own, f"{own.node}/eb", how, DEFAULTS, own.key) for own, how in zip((a, b, c, d), decisions, strict=True)
    ]
    return Chain(members, 1)


def test_the_fields_come_from_the_fragments(journey):
    (result,) = assemble([journey])
    assert (result.id, result.node, result.configuration_id) == ("a", "n1", 3)
    assert result.fragment_ids == ["a", 2, "c", "d"]
    assert result.merged_ids == [[["a"], [2, "c"]], [["d"]]]
    assert result.local_fragment_ids == [[7, 8, 9], [1]]
    assert result.segments == ["n1/eb", "n2/eb"]
    assert (result.flags, result.road_segment_ids) == (["Lost", "Exit FOV"], [5, 6])
    assert (result.length, result.width, result.coarse_class, result.fine_class) == (15, 6, 3, -1)
    assert (result.first_timestamp, result.last_timestamp) == (EPOCH, EPOCH + 14)
    np.testing.assert_allclose(np.array(result.imputed) - EPOCH, [(4.04, 5.96)], atol=1e-6)
    assert result.links[0] == Link("link", "a", 2, 2.0, 2.5, 0.9)
    assert [(link.kind, link.to_id, link.gap_s) for link in result.links[1:]] == [
        ("merge", "c", -3),
        ("merge", "d", -0.4),
    ]
    assert (result.samples, result.outliers, result.quality_flags) == (339, 0, [])


def test_doubts_about_several_verdicts_add_up_to_a_flag(journey):
    chain, flags = journey, []
    for number in (1, 2):
        chain = with_member(
            chain, number, decision=chain.members[number].decision._replace(error_probability=0.7 * DOUBTFUL)
        )
        flags.append(assemble([chain])[0].quality_flags)
    assert flags == [[], ["doubtful"]]


def test_unknown_sizes_are_typical_of_the_class():
    car, semi = assemble([chain_of(stretch(0, 1)), chain_of(stretch(0, 1, coarse_class=4, length=-1))])
    assert 12 < car.length < 18 < 50 < semi.length
    assert car.width < semi.width < 9


@pytest.mark.parametrize("name", ["a", 7, {"$oid": "0" * 24}])
def test_a_taken_id_is_made_unique_and_keeps_its_form(name):
    chains = [chain_of(stretch(0, end, id=name))._replace(id_taken=end > 1) for end in (1, 2, 3)]
    ids = [result.id for result in assemble(chains)]
    assert ids[0] == name
    assert len(set(map(str, ids))) == 3
    assert re.fullmatch("[0-9a-f]{24}", ids[1]["$oid"]) if isinstance(name, dict) else ids[1].startswith(f"{name}-")


def test_neither_the_order_of_members_nor_the_batch_changes_a_bit():
    t = clock(30)
    chains = [
        tracked(t[: 400 + 4 * n], np.maximum(200 - t[: 400 + 4 * n] ** 2, 0) * -1, hidden=(5, 8), seed=n)
        for n in range(70)
    ]
    for chain, together in list(zip(chains, assemble(chains), strict=True))[::9]:
        (alone,) = assemble([chain._replace(members=chain.members[::-1])])
        np.testing.assert_array_equal([alone.x, alone.y], [together.x, together.y])
        assert (alone.fragment_ids, alone.quality_flags) == (together.fragment_ids, together.quality_flags)


@pytest.mark.parametrize("direction", [1, -1])
def test_uneven_samples_are_shifted_to_the_grid_at_their_speed(direction):
    t = np.cumsum(np.random.default_rng(0).uniform(0.01, 0.3, 60))
    (result,) = assemble([chain_of(fragment(t, direction * 110 * t), direction=direction)])
    np.testing.assert_allclose(result.x - ORIGIN, direction * 110 * (result.timestamp - EPOCH), atol=0.005)
    assert result.x_score < 0.005
    assert result.imputed == []


@pytest.mark.parametrize("index", [0, 100, -1])
@pytest.mark.parametrize("error", [40, -ORIGIN, 5e8])
def test_a_wild_sample_that_cleaning_misses_is_an_outlier_and_barely_moves_the_path(index, error, monkeypatch):
    monkeypatch.setattr(cleaning, "find_gross_outliers", lambda t, x, y: [])
    t = clock(10)
    x = 60 * t
    x[index] += error
    found = fit(chain_of(fragment(t, x)))
    assert np.flatnonzero(found.outlier).tolist() == [index % len(t)]
    assert (found.trajectory.outliers, found.trajectory.quality_flags) == (1, [])
    assert np.abs(found.trajectory.x - ORIGIN - 60 * t).max() < 0.4
    assert found.trajectory.x_score == pytest.approx(abs(error) / len(t), abs=0.1)


def test_samples_count_less_when_the_tracker_doubts_them():
    t = clock(4)
    sure, doubtful = fragment(t, 50 * t, 10, confidence=t * 0 + 0.9), fragment(t, 50 * t, 11, confidence=t * 0 + 0.03)
    np.testing.assert_allclose(assemble([chain_of(sure, doubtful)])[0].y, 10, atol=0.3)


def test_each_member_is_cleaned_and_smoothed_by_its_own_settings_without_a_seam():
    t = clock(60)
    chain = tracked(t, 50 * t, 18 + 2 * np.sin(t), hidden=(29.9, 30))
    (result,) = assemble([with_member(chain, 1, settings=Settings(lambda2_y=100))])
    assert np.ptp(result.y[t < 20]) > 2.5
    assert np.ptp(result.y[(t > 40) & (t < 52)]) < 0.5
    assert np.abs(derivative(result.y, 2)).max() < 4

    doubtful = chain_of(stretch(0, 1), stretch(2, 3, confidence=np.linspace(1, 0, 26)))
    assert assemble([with_member(doubtful, 1, settings=Settings(min_confidence=0.5))])[0].samples == 26 + 13


def test_a_guide_shapes_the_gap_and_is_not_counted_as_samples():
    chain = chain_of(stretch(0, 5), stretch(25, 30))
    t = np.arange(5.4, 25, 0.4)
    bump = np.sin((t - 5) * np.pi / 20) ** 2
    rows = np.c_[EPOCH + t, ORIGIN + 50 * t + 40 * bump, 18 + 6 * bump, t * 0 + 1, t * 0 + 1]
    guided = with_member(chain, 1, decision=chain.members[1].decision._replace(pseudo_measurements=rows.tobytes()))
    plain, result = assemble([chain, guided])
    assert (result.x - plain.x)[15 * RATE] == pytest.approx(40, abs=3)
    assert result.y[15 * RATE] == pytest.approx(24, abs=1)
    assert (result.samples, result.outliers, result.imputed) == (plain.samples, 0, plain.imputed)


def test_a_long_pause_within_a_fragment_is_imputed():
    t = np.r_[clock(2), 5 + clock(2)]
    (result,) = assemble([chain_of(fragment(t, 50 * t))])
    np.testing.assert_allclose(np.array(result.imputed) - EPOCH, [(2, 4.96)], atol=1e-6)


penalties = st.sampled_from([1e-7, 1e-3, 1, 1e3, 1e6])


@settings(max_examples=150)
@given(
    samples=st.lists(st.tuples(st.floats(0, 6), st.floats(-300, 300), st.floats(-50, 50)), min_size=1, max_size=12),
    direction=st.sampled_from([1, -1]),
    lambdas=st.fixed_dictionaries(
        {"lambda1": st.sampled_from([1e-3, 5, 1e4]), "lambda2": penalties, "lambda3": penalties}
    ),
    solver=st.sampled_from(["fast", "fast", "fast", "cvxopt"]),
)
def test_any_samples_give_a_feasible_trajectory(samples, direction, lambdas, solver):
    chosen = Settings(solver=solver).updated(lambdas)
    try:
        (result,) = assemble([chain_of(fragment(*np.transpose(samples)), settings=chosen, direction=direction)])
    except UnusableFragmentError as error:
        assert "several places at once" in str(error)
        return
    assert "not_rectified" not in result.quality_flags
    assert_feasible(result)


def test_a_chain_that_no_solver_can_rectify_is_kept_and_flagged(monkeypatch, journey):
    monkeypatch.setattr(solve, "solve_fast", lambda programs: [None] * len(programs))
    monkeypatch.setattr(solve, "_solve_sparse", lambda program: None)
    (result,) = assemble([journey])
    assert result.quality_flags == ["not_rectified"]
    np.testing.assert_allclose(result.x - ORIGIN, 50 * (result.timestamp - EPOCH), atol=0.01)


def test_a_chain_can_be_fitted_again_with_other_settings():
    t = clock(20)
    chain = tracked(t, 50 * t + 10 * np.sin(t))
    np.testing.assert_array_equal(fit(chain).trajectory.x, assemble([chain])[0].x)
    assert fit(chain, Settings(lambda3_x=100)).trajectory.x_score > 1.3 * fit(chain).trajectory.x_score


def test_warming_up_loads_every_kernel_and_not_cvxopt():
    script = """
import sys
from engine.method.warm_up_job import rehearse_rectifying
from engine.method.rectification import fast, grid
rehearse_rectifying()
assert all(kernel.signatures for kernel in (fast.pack, fast.newton, fast.interior_point, grid.snap, grid.distances))
assert "cvxopt" not in sys.modules and "scipy.sparse" not in sys.modules
"""
    assert subprocess.run([sys.executable, "-c", script], timeout=300).returncode == 0
