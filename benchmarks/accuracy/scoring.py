"""Scores of `stitchboard run` with default settings, by the external tools and against their files."""

import contextlib
import json
import tempfile
from collections.abc import Iterator
from pathlib import Path

import engine
from benchmarks.accuracy import measures, recipes
from benchmarks.accuracy.bench import STITCHBOARD, Bench, call
from benchmarks.accuracy.small_cases import wrong_in_tracker_case, wrong_in_unusual_case


def score(bench: Bench, scene: str, seed: int) -> dict[str, float]:
    if scene == recipes.SMALL_CASES:
        return _small_cases(bench)
    if scene in recipes.UNUSUAL_SCENES:
        report = measures.evaluate(bench, scene, seed, measures.DEFAULT)
        return {name: report[name] for name in ("lost", "followed", "confused", "phantoms")}
    if scene in recipes.LABELLED_FILES:
        real = bench.tool("pairs").parents[1] / "real"
        with _result(bench, real / f"i24_{scene}_fragments.json") as result:
            return dict(json.loads(call(bench.tool("pairs"), real / f"i24_{scene}_pairs.json", result)))
    folder = bench.folder(scene, seed)
    with _result(bench, folder / "raw.json") as result:
        scores = dict(json.loads(call(bench.tool("score"), folder, result)))
        if scene in recipes.SCIENCE_SCENES:
            motion = json.loads(call(bench.tool("science"), folder, result))
            scores |= {name: value for name, value in motion.items() if value is not None}
    return scores | (_calibration_errors(folder) if scene in recipes.MISCALIBRATED_SCENES else {})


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
    for kind, judge in (("tracker", wrong_in_tracker_case), ("unusual", wrong_in_unusual_case)):
        folder = bench.tool("score").parents[1] / "inputs" / kind
        for raw in sorted(set(folder.iterdir()) - set(folder.glob("*.truth.json"))):
            truth_file = raw.with_suffix(".truth.json")
            truth = json.loads(truth_file.read_text()) if truth_file.exists() else []
            result = engine.reconstruct(engine.read(raw, on_problem=lambda _: None), on_problem=lambda _: None)
            with tempfile.TemporaryDirectory(dir=bench.scratch) as scratch:  # Starting `run` would take longer.
                engine.write(out := Path(scratch, "result.json"), result)
                wrong[raw.stem] = judge(raw.stem, truth, json.loads(out.read_text()))
    return wrong
