"""The committed floors below which a score on seed 0 must not fall."""

import json
import math
from pathlib import Path

from benchmarks.accuracy.bench import Bench, Measurement
from benchmarks.accuracy.recipes import SMALL_CASES
from benchmarks.accuracy.scoring import score

FLOORS = Path(__file__).with_name("floors.json")
_SLACK = {
    "followed": -0.01,
    "confused": 0.006,
    "phantoms": 0.006,
    "overlaps": 0.01,
    "unflagged": 0.006,
    "flagged": 0.015,
    "whole": -0.005,
    "mixed": 0.005,
    "idf1": -0.008,
    "mota": -0.008,
    "accel_rmse": 0.03,
    "clock_error_s": 0.03,
    "camera_error_ft": 1.0,
    "joined": -0.004,
    "false_joins": 0.0,
}
"""The margin between each floor and the accepted score. A floor lies below the score where higher is better."""
FAULTS = ("infeasible", "off_grid", "bad_ids")

Scores = dict[str, dict[str, float]]
"""By scene, then by measure. The small cases' measures are their files."""


def floors_for(scores: Scores) -> Scores:
    """Bounds a little worse than `scores`. No fault is ever allowed."""
    return {
        scene: found
        if scene == SMALL_CASES
        else {name: round(found[name] + slack, 4) for name, slack in _SLACK.items() if name in found}
        | {name: 0 for name in FAULTS if name in found}
        for scene, found in scores.items()
    }


def failures(scores: Scores, floors: Scores) -> list[str]:
    fallen = []
    for scene, found in scores.items():
        for name, bound in floors[scene].items():
            value = found.get(name, math.nan)
            if not (value >= bound if _SLACK.get(name, 0) < 0 else value <= bound):
                fallen.append(f"{scene}: {name} is {value:.3f}, and its floor is {bound:g}")
    return fallen


def _measured(bench: Bench) -> Scores:
    found = bench.measure([Measurement(score, scene) for scene in bench.scenes])
    scores = dict(zip(bench.scenes, found, strict=True))
    for scene, names in floors_for(scores).items():
        print(f"{scene:14}", "  ".join(f"{name} {scores[scene][name]:.3g}" for name in names))
    return scores


def accept(bench: Bench) -> None:
    floors = json.loads(FLOORS.read_text()) | floors_for(_measured(bench))
    lines = (f"  {json.dumps(scene)}: {json.dumps(bounds)}" for scene, bounds in floors.items())
    FLOORS.write_text("{\n" + ",\n".join(lines) + "\n}\n")


def check(bench: Bench) -> None:
    floors = json.loads(FLOORS.read_text())
    if missing := [scene for scene in bench.scenes if scene not in floors]:
        raise SystemExit(f"{FLOORS.name} has no floors for {', '.join(missing)}; write them with --accept")
    if fallen := failures(_measured(bench), floors):
        raise SystemExit("\n".join(fallen))
