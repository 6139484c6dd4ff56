import cvxopt
import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from engine.method.rectification import axes, fast
from engine.method.rectification import solve as solving
from engine.method.rectification.cvxopt_solver import solve_sparse
from engine.method.rectification.fast import solve_fast
from engine.method.rectification.observed import Observed, Sighting
from engine.method.rectification.program import MAX_ACCELERATION, MAX_JERK, SLACK, derivative
from engine.method.rectification.smoothing import smooth
from engine.model.records import Samples
from engine.model.settings import Settings

VARIANTS = [
    Settings(),
    Settings.preset("paper"),
    Settings(error_model="off"),
    Settings(lambda2_x=0),
    Settings(lambda3_x=0),
    Settings(lambda1_x=100, lambda2_x=1e-3, lambda3_x=1e-3, max_braking=10),
    Settings(lambda1_x=4, lambda2_x=0.3, lambda3_x=2, error_model="off"),
    Settings(lambda2_x=100, lambda3_x=100),
    Settings(max_acceleration=1, max_jerk=0.5),
]


def program_of(seed, samples=200, gap=0, speed=30, swing=40, outliers=0.02, variant=0, forward=True):
    rng = np.random.default_rng(seed)
    t = np.cumsum(rng.uniform(0.03, 0.1, samples))
    t[(samples + 1) // 2 :] += gap
    speeds = np.maximum(speed + swing * np.sin(t / 3 + rng.uniform(0, 6)), 0)
    x = np.cumsum(speeds * np.diff(t, prepend=0)) + rng.normal(0, np.where(rng.random(samples) < outliers, 50, 1))
    vehicle = Observed([Sighting(Samples(t, x, x, None), VARIANTS[variant])], 1)
    return axes.program_of(vehicle, smooth(vehicle, "x"), "x")._replace(forward=forward)


programs = st.builds(
    program_of,
    seed=st.integers(0, 10_000),
    samples=st.sampled_from([1, 2, 3, 4, 10, 60, 200]),
    gap=st.sampled_from([0, 2, 20]),
    speed=st.sampled_from([0, 10, 100]),
    swing=st.sampled_from([0, 15, 40]),
    outliers=st.sampled_from([0, 0.02, 0.2]),
    variant=st.integers(0, len(VARIANTS) - 1),
    forward=st.booleans(),
)


@settings(max_examples=120)
@given(programs)
@example(program_of(0, gap=60, speed=0, swing=0))
@example(program_of(448, samples=4, speed=0, swing=0, outliers=0.2, variant=7))  # Two heavy outliers that balance.
def test_the_fast_solver_is_feasible_and_no_worse_than_cvxopt(program):
    (ours,), theirs = solve_fast([program]), solve_sparse(program)
    assert program.violation(ours) <= SLACK
    if theirs is not None:
        assert program.objective(ours) <= program.objective(theirs) * (1 + 1e-6) + 1e-8


@pytest.mark.parametrize("case", [{}, {"gap": 10}, {"speed": 0, "swing": 0}, {"samples": 3}, {"forward": False}])
def test_both_solvers_find_the_same_positions(case):
    program = program_of(1, **case)
    np.testing.assert_allclose(solve_fast([program])[0], solve_sparse(program), atol=0.02)


def test_the_bounds_bind_where_the_samples_ask_for_more():
    (x,) = solve_fast([program_of(2, samples=400, speed=20, swing=60, variant=5)])
    assert derivative(x, 1).min() == pytest.approx(0, abs=1e-3)
    assert np.abs(derivative(x, 2)).max() == pytest.approx(10, abs=1e-3)
    assert np.abs(derivative(x, 3)).max() == pytest.approx(10, abs=1e-3)


@pytest.mark.parametrize("seed", range(5))
def test_the_newton_method_holds_every_bound_without_the_interior_point_method(seed, monkeypatch):
    program = program_of(seed, samples=400, speed=20, swing=36)
    program.rules[:, [MAX_ACCELERATION, MAX_JERK]] = 10  # Not widened for hard braking.
    (expected,) = solve_fast([program], newton_steps=0)
    monkeypatch.setattr(fast, "interior_point", None)
    (x,) = solve_fast([program])
    assert np.abs(derivative(x, 2)).max() == pytest.approx(10, abs=1e-3)  # The bound on acceleration does bind.
    assert program.violation(x) <= SLACK
    np.testing.assert_allclose(x, expected, atol=0.005)


def test_a_gap_of_twenty_minutes_is_solved():
    program = program_of(3, gap=1200, speed=2, swing=0)
    assert program.violation(solve_fast([program])[0]) <= SLACK


@settings(max_examples=15)
@given(st.lists(programs, min_size=2, max_size=20))
def test_a_solution_does_not_depend_on_what_shares_the_lanes(batch):
    for program, together in zip(batch, solve_fast(batch), strict=True):
        np.testing.assert_array_equal(together, solve_fast([program])[0])


def test_the_objective_is_the_papers_with_the_best_outlier_term():
    program = program_of(4, outliers=0.2, variant=6)
    (x,) = solve_fast([program])
    z, weight = program.series
    e = np.sign(z - x) * np.maximum(np.abs(z - x) - 2, 0)
    penalties = 0.3 * np.sum((np.diff(x, 2) / 0.04**2) ** 2) + 2 * np.sum((np.diff(x, 3) / 0.04**3) ** 2)
    assert program.objective(x) == pytest.approx(np.sum(weight * ((z - x - e) ** 2 + 4 * np.abs(e))) + penalties)


def test_cvxopt_steps_in_for_the_fast_solver(monkeypatch):
    program = program_of(5)
    (expected,) = solve_fast([program])
    monkeypatch.setattr(solving, "solve_fast", lambda batch: [None] * len(batch))
    (solution,) = solving.solve([program], ["fast"])
    assert solution.flag == "solver_fallback"
    np.testing.assert_allclose(solution.x, expected, atol=0.02)


@pytest.mark.parametrize("error", [ValueError("Rank(A) < p"), ValueError("domain error"), ZeroDivisionError()])
def test_the_fast_solver_steps_in_when_cvxopt_raises(monkeypatch, error):
    def refuse(*arguments, **options):
        raise error

    monkeypatch.setattr(cvxopt.solvers, "qp", refuse)
    program = program_of(6)
    (solution,) = solving.solve([program], ["cvxopt"])
    assert solution.flag == "solver_fallback"
    assert program.violation(solution.x) <= SLACK
