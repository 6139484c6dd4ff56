"""The committed floors below which a score on seed 0 must not fall."""

import json
import math
from pathlib import Path

from benchmarks.accuracy.bench import Bench, Measurement
from benchmarks.accuracy.recipes import INCIDENT_SCENES, SMALL_CASES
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
    "position": 0.1,
    "speed": 0.03,
    "acceleration": 0.02,
    "brakings_kept": -0.03,
    "brakings_invented": 0.4,
    "conflicts_kept": -0.05,
    "conflicts_invented": 0.5,
    "lane_changes_kept": -0.02,
    "lane_changes_invented": 1.0,
    "count_error": 0.01,
    "sigma_rank": -0.1,
}
"""The margin between each floor and the accepted score. A floor lies below the score where higher is better."""
_BANDS = {"energy_bias": (-0.03, 0.03), "covered_seen": (0.9, 0.98), "covered_imputed": (0.9, 0.98)}
"""Scores that can be too low or too high. A band widens to lie `_BAND_SLACK` beyond the accepted score."""
_BAND_SLACK = 0.01
FAULTS = ("infeasible", "off_grid", "bad_ids")

Scores = dict[str, dict[str, float]]
"""By scene, then by measure. The small cases' measures are their files."""
Bound = float | list[float]
"""A floor, or the two ends of a band."""
Floors = dict[str, dict[str, Bound]]


def floors_for(scores: Scores) -> Floors:
    """Bounds a little worse than `scores`. No fault, lost vehicle or wrong small case is ever allowed."""
    return {scene: _bounds(scene, found) for scene, found in scores.items()}


def _bounds(scene: str, found: dict[str, float]) -> dict[str, Bound]:
    if scene == SMALL_CASES:
        return dict.fromkeys(found, 0)
    bounds: dict[str, Bound] = {name: round(found[name] + slack, 4) for name, slack in _SLACK.items() if name in found}
    for name, (low, high) in _BANDS.items():
        if name in found:
            bounds[name] = [
                min(low, round(found[name] - _BAND_SLACK, 4)),
                max(high, round(found[name] + _BAND_SLACK, 4)),
            ]
    if scene in INCIDENT_SCENES:
        del bounds["flagged"]  # The scorer counts the event `hard_braking`, so this floor would punish keeping it.
    return bounds | {name: 0 for name in (*FAULTS, "lost") if name in found}


def failures(scores: Scores, floors: Floors) -> list[str]:
    return [
        f"{scene}: {name} is {value:.3f}, and its floor is {bound}"
        for scene, found in scores.items()
        for name, bound in floors[scene].items()
        if not _holds(name, value := found.get(name, math.nan), bound)
    ]


def _holds(name: str, value: float, bound: Bound) -> bool:
    if isinstance(bound, list):
        return bound[0] <= value <= bound[1]
    return value >= bound if _SLACK.get(name, 0) < 0 else value <= bound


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
