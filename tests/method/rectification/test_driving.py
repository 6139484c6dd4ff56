"""Real driving survives rectification."""

import numpy as np
import pytest

from benchmarks.fidelity import errors
from engine.lab.simulation.scenes import Scenario, simulate
from engine.method.assembly.assemble import assemble
from engine.method.rectification.program import derivative
from engine.model.settings import Settings
from tests.method.rectification.driving import (
    ORIGIN,
    assert_feasible,
    chain_of,
    clock,
    driven,
    fragment,
    pulse,
    tracked,
)

T = clock(40)


def first_time(condition):
    return T[np.flatnonzero(condition)[0]]


@pytest.mark.parametrize(("hidden", "least", "miss"), [(None, 7, 2.5), ((16, 18), 7, 2.5), ((14, 20), 4.5, 13)])
def test_hard_braking_keeps_its_timing_and_what_was_seen_of_its_strength(hidden, least, miss):
    x = driven(100, -8 * pulse(T, 15, 19))
    (result,) = assemble([tracked(T, x, hidden=hidden)])
    assert first_time(derivative(result.x, 1) < 84) == pytest.approx(17, abs=0.25)
    assert least < -derivative(result.x, 2).min() < 10
    assert np.abs(result.x - ORIGIN - x).max() < miss
    assert result.quality_flags == []


@pytest.mark.parametrize("hidden", [None, (14, 26)])
def test_a_full_stop_keeps_its_timing(hidden):
    x = driven(40, -5 * pulse(T, 8, 17) + 4 * pulse(T, 24, 34))
    (result,) = assemble([tracked(T, x, hidden=hidden)])
    slow, truly = (np.flatnonzero(derivative(positions, 1) < 3) for positions in (result.x, x))
    np.testing.assert_allclose(T[slow[[0, -1]]], T[truly[[0, -1]]], atol=0.6)
    assert np.ptp(result.x[(T > 18) & (T < 22)]) < 1
    assert_feasible(result)


@pytest.mark.parametrize("hidden", [None, (16.5, 23.5)])
def test_a_lane_change_keeps_its_timing(hidden):
    y = 24 - 6 * np.cos(np.pi * np.clip((T - 17.5) / 5, 0, 1))
    (result,) = assemble([tracked(T, 90 * T, y, hidden)])
    assert first_time(result.y > 24) == pytest.approx(20, abs=0.15)
    assert np.abs(result.y - y).max() < (2.5 if hidden else 0.7)


@pytest.mark.parametrize(("braking", "seconds"), [(12, 5), (14, 2.5), (22, 1.2), (55, 2)])
def test_braking_beyond_the_bound_is_kept_and_flagged(braking, seconds):
    x = driven(110, -braking * pulse(T, 15, 15 + seconds))
    (result,) = assemble([tracked(T, x)])
    assert result.quality_flags == ["hard_braking"]
    assert -derivative(result.x, 2).min() == pytest.approx(braking, rel=0.3)
    assert np.abs(result.x - ORIGIN - x).max() < 2
    assert_feasible(result)


def test_the_bounds_are_hard_if_max_braking_is_max_acceleration():
    chain = tracked(T, driven(110, -22 * pulse(T, 15, 17)))
    (result,) = assemble([chain_of(chain.members[0].fragment, settings=Settings(max_braking=10))])
    assert result.quality_flags == []
    assert_feasible(result)


def test_a_vehicle_that_is_clearly_seen_to_reverse_reverses():
    x = np.cumsum(np.interp(T, [0, 8, 12, 15, 30, 33], [40, 0, 0, -8, -8, 0])) / 25
    (result,) = assemble([tracked(T, x)])
    assert result.quality_flags == ["reversing"]
    assert np.abs(result.x - ORIGIN - x).max() < 2


def test_input_that_was_smoothed_before_is_hardly_smoothed_again():
    x, y = 60 * T + 3 * np.sin(1.2 * T), 18 + np.sin(T)
    (result,) = assemble([chain_of(fragment(T, x, y))])
    assert np.abs(result.x - ORIGIN - x).max() < 0.05
    assert np.abs(result.y - y).max() < 0.05


def test_the_error_bars_hold_the_truth_and_widen_in_a_gap():
    x = driven(60, 2 * np.sin(T / 2))
    results = assemble([tracked(T, x, hidden=(16, 22), seed=seed) for seed in range(20)])
    covered = np.mean([np.abs(one.x - ORIGIN - x) < 1.96 * one.x_sigma for one in results])
    assert covered > 0.9
    assert results[0].x_sigma[19 * 25] > 2 * results[0].x_sigma[10 * 25]
    assert results[0].speed_sigma[17 * 25] > 1.5 * results[0].speed_sigma[10 * 25]


def test_the_first_error_bar_does_not_depend_on_how_far_the_vehicle_then_goes():
    spans = [np.arange(0, seconds, 0.1) for seconds in range(100, 400, 50)]
    results = assemble([tracked(t, 60 * t) for t in spans])
    assert all(one.x_sigma[0] == pytest.approx(one.x_sigma[-1], rel=0.1) for one in results)


def test_a_long_trajectory_is_solved_in_blocks_with_no_seam():
    t = np.arange(0, 1400, 0.2)
    x = 30 * t + 150 * np.sin(t / 10)
    (result,) = assemble([tracked(t, x)])
    assert np.abs(np.interp(t, result.timestamp - result.timestamp[0], result.x) - ORIGIN - x).max() < 3
    assert result.quality_flags == []
    assert_feasible(result)


def test_noise_and_outliers_are_not_taken_for_hard_braking():
    results = assemble([tracked(T, 80 * T, seed=seed) for seed in range(40)])
    assert not any(result.quality_flags for result in results)


@pytest.mark.parametrize("step", [-3, 3])
def test_a_step_between_cameras_does_not_turn_firm_braking_into_hard_braking(step):
    x = driven(60, -8 * pulse(T, 15, 20))
    results = assemble([tracked(T, x + step * (at < T), seed=n) for n, at in enumerate(np.linspace(15, 20, 40))])
    assert sum("hard_braking" in result.quality_flags for result in results) <= 4


def test_sparse_samples_are_not_smoothed_much_harder_than_dense_ones():
    x = driven(100, -7 * pulse(T, 15, 20))
    (result,) = assemble([chain_of(fragment(T[::25], x[::25]))])
    assert derivative(result.x, 2).min() == pytest.approx(-7, abs=1)


def test_trajectories_are_closer_to_the_truth_than_their_samples():
    found = errors(simulate(Scenario(duration=40, eastbound=None)))
    assert (found["rectified"] < found["raw"] * [1, 0.5, 0.2]).all()
