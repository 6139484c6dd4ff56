"""The measures of motion, on paths whose faults are known."""

import json

import numpy as np
import pytest

import engine
from engine.lab.evaluation.loading import read_clean
from engine.lab.evaluation.result_scan import ResultScan
from engine.lab.evaluation.side_by_side import compare
from tests.io.samples import trajectory

TIME = np.arange(0, 60.01, 0.2)
STEADY = 50 * TIME
BRAKING = np.interp(TIME, [0, 20, 22, 32], [50, 50, 10, 50]).cumsum() * 0.2
GENTLE = np.interp(TIME, [0, 17.5, 23.5, 32], [50, 50, 17, 50]).cumsum() * 0.2


def document(x, y=6.0, **fields):
    series = {"timestamp": 1.7e9 + TIME, "x_position": x, "y_position": y + 0 * TIME}
    sizes = {"length": 15.0, "width": 6.0, "direction": 1}
    return {name: values[: len(x)].tolist() for name, values in series.items()} | sizes | fields


def scan(path):
    return ResultScan(path.name, read_clean(path, engine.ReadOptions(), lambda _: None), engine.Settings())


@pytest.fixture
def measure(tmp_path):
    def measured(truth, result):
        for name, documents in (("truth", truth), ("result", result)):
            (tmp_path / f"{name}.json").write_text(json.dumps(documents))
        return compare([scan(tmp_path / "result.json")], scan(tmp_path / "truth.json"))[1].motion

    return measured


def test_a_flattened_braking_is_not_kept_and_a_false_one_is_invented(measure):
    braking, gentle = [document(BRAKING)], [document(GENTLE)]
    assert measure(braking, braking).brakings_kept == 1
    assert measure(braking, gentle).brakings_kept == 0
    assert measure(braking, gentle).energy_bias < -0.05
    assert measure(gentle, braking).brakings_invented == 100


def test_a_conflict_needs_both_vehicles(measure):
    pair = [document(BRAKING + 120), document(np.interp(TIME - 2, TIME, BRAKING) + 100)]
    assert measure(pair, pair).conflicts_kept == 1
    assert measure(pair, pair[1:]).conflicts_kept == 0
    assert measure([document(STEADY)], [document(STEADY), document(STEADY + 10)]).conflicts_invented == 100


def test_a_trajectory_that_ends_early_misses_a_count_and_a_lane_change(measure):
    y = np.interp(TIME, [40, 44], [6, 18])
    found = measure([document(STEADY, y), document(STEADY, 42)], [document(STEADY[:150], y), document(STEADY, 42)])
    assert found.count_error == 0.5
    assert found.lane_changes_kept == 0


def test_error_bars_are_judged_apart_where_the_path_is_imputed(measure):
    late = TIME > 29.9
    bars = {"x_sigma": (1.0 + late).tolist(), "imputed": [[1.7e9 + 29.9, 1.7e9 + 61]]}
    found = measure([document(STEADY)], [document(STEADY + 1 + 4 * late, **bars)])
    assert (found.covered_seen, found.covered_imputed) == (1, 0)
    assert found.sigma_rank == pytest.approx(5)


@pytest.mark.parametrize("suffix", [".csv", ".parquet"])
def test_every_output_tells_what_was_imputed(tmp_path, suffix):
    one = trajectory()
    one.imputed = [(one.timestamp[1], one.timestamp[2])]
    engine.write(path := tmp_path / f"result{suffix}", [one])
    (read,) = read_clean(path, engine.ReadOptions(), print)
    np.testing.assert_allclose(read.fields["imputed"], one.imputed, rtol=0, atol=1e-3)
