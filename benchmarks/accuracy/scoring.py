"""Scores of `stitchboard run` with default settings, by the external tools and against their files."""

import contextlib
import json
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment

from benchmarks.accuracy.bench import STITCHBOARD, Bench, call
from benchmarks.accuracy.recipes import LABELLED_FILES, MISCALIBRATED_SCENES, SMALL_CASES

_ALONG_FT, _ACROSS_FT = 15, 5
_SHARED_TIME = 0.9
"""In a small case, a trajectory is a vehicle's if it stays that near for this share of the time that either has."""
_CLOCK_SHIFTS = {"clock_offset": np.arange(-3, 3, 0.05)}
"""Where two clocks disagree and either may be taken as right."""


def score(bench: Bench, scene: str, seed: int) -> dict[str, float]:
    if scene == SMALL_CASES:
        return _small_cases(bench)
    if scene in LABELLED_FILES:
        real = bench.tool("pairs").parents[1] / "real"
        with _result(bench, real / f"i24_{scene}_fragments.json") as result:
            return dict(json.loads(call(bench.tool("pairs"), real / f"i24_{scene}_pairs.json", result)))
    folder = bench.folder(scene, seed)
    with _result(bench, folder / "raw.json") as result:
        scores = dict(json.loads(call(bench.tool("score"), folder, result)))
    return scores | (_calibration_errors(folder) if scene in MISCALIBRATED_SCENES else {})


@contextlib.contextmanager
def _result(bench: Bench, raw: Path) -> Iterator[Path]:
    with tempfile.TemporaryDirectory(dir=bench.scratch) as scratch:
        call(*STITCHBOARD, "run", raw, "--out", result := Path(scratch, "result.json"), "--workers", 1)
        yield result


def _calibration_errors(folder: Path) -> dict[str, float]:
    """The most by which the estimate of a clock, and that of a bad camera's shift in x, miss what was done."""
    done = json.loads((folder / "faults.json").read_text())
    found = json.loads(call(*STITCHBOARD, "calibration", folder / "raw.json", "--json"))
    late = {clock["node"]: clock["late_s"] or 0 for clock in found["clocks"]}

    def shift_at(x: float) -> float:
        return float(next((place["dx"] for place in found["places"] if place["from_ft"] <= x < place["to_ft"]), 0))

    misses = {
        "clock_error_s": [late.get(clock["node"], 0) - clock["late_s"] for clock in done.get("clocks", ())],
        "camera_error_ft": [
            shift_at((c["start"] + c["end"]) / 2) - c["dx"] for c in done.get("cameras", ()) if c["bad"]
        ],
    }
    return {name: max(map(abs, values)) for name, values in misses.items() if values}


def _small_cases(bench: Bench) -> dict[str, float]:
    """For each file, the vehicles that have no trajectory of their own and the trajectories that have no vehicle."""
    wrong: dict[str, float] = {}
    for truth_file in sorted((bench.tool("score").parents[1] / "inputs" / "tracker").glob("*.truth.json")):
        name = truth_file.name.partition(".")[0]
        (raw,) = set(truth_file.parent.glob(f"{name}.*")) - {truth_file}
        with _result(bench, raw) as result_file:
            truth, result = (json.loads(file.read_text()) for file in (truth_file, result_file))
        matched = max(_matched(truth, result, shift) for shift in _CLOCK_SHIFTS.get(name, [0]))
        wrong[name] = len(truth) + len(result) - 2 * matched
    return wrong


def _matched(truth: list[Any], result: list[Any], shift: float) -> int:
    fits = np.array([[_fits(vehicle, trajectory, shift) for trajectory in result] for vehicle in truth])
    return int(fits[linear_sum_assignment(fits, maximize=True)].sum())


def _fits(vehicle: Any, trajectory: Any, shift: float) -> bool:
    true_time, time = np.array(vehicle["timestamp"]), np.array(trajectory["timestamp"]) + shift
    first, last = max(true_time[0], time[0]), min(true_time[-1], time[-1])
    if last - first < _SHARED_TIME * (max(true_time[-1], time[-1]) - min(true_time[0], time[0])):
        return False
    both = true_time[(true_time >= first) & (true_time <= last)]
    return all(
        np.abs(np.interp(both, time, trajectory[axis]) - np.interp(both, true_time, vehicle[axis])).max() <= limit
        for axis, limit in (("x_position", _ALONG_FT), ("y_position", _ACROSS_FT))
    )
