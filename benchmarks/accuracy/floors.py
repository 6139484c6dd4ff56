"""The committed floors below which a score must not fall."""

import json
from pathlib import Path

from benchmarks.accuracy import measures
from benchmarks.accuracy.bench import Bench, Measurement

FLOORS = Path(__file__).with_name("floors.json")
MEASURES = {"whole": 0.012, "mixed": 0.008, "idf1": 0.008, "mota": 0.008, "overlaps": 0.01, "accel_rmse": 0.03}
"""Each with how far its floor lies from the score that was accepted."""
FAULTS = ("infeasible", "off_grid", "bad_ids")
_HIGHER_IS_BETTER = ("whole", "idf1", "mota")

Scores = dict[str, dict[str, float]]
"""By scene, then by measure."""


def shortfall(measure: str, value: float, bound: float) -> float:
    """Positive if `value` is worse than `bound`."""
    return bound - value if measure in _HIGHER_IS_BETTER else value - bound


def first_seeds(bench: Bench) -> Scores:
    return dict(
        zip(bench.scenes, bench.measure([Measurement(measures.score, scene) for scene in bench.scenes]), strict=True)
    )


def floors_for(scores: Scores) -> Scores:
    """Bounds a little worse than `scores`. No fault is ever allowed."""
    return {
        scene: {
            name: round(found[name] + (-slack if name in _HIGHER_IS_BETTER else slack), 3)
            for name, slack in MEASURES.items()
        }
        | dict.fromkeys(FAULTS, 0)
        for scene, found in scores.items()
    }


def failures(scores: Scores, floors: Scores) -> list[str]:
    return [
        f"{scene}: {name} is {found[name]:.3f}, and its floor is {bound:g}"
        for scene, found in scores.items()
        for name, bound in floors[scene].items()
        if not shortfall(name, found[name], bound) <= 0
    ]


def accept(bench: Bench) -> None:
    floors = json.loads(FLOORS.read_text()) | floors_for(first_seeds(bench))
    FLOORS.write_text(json.dumps(floors, indent=2) + "\n")


def check(bench: Bench) -> None:
    floors = json.loads(FLOORS.read_text())
    if missing := [scene for scene in bench.scenes if scene not in floors]:
        raise SystemExit(f"{FLOORS.name} has no floors for {', '.join(missing)}; write them with --accept")
    scores = first_seeds(bench)
    for scene, found in scores.items():
        print(f"{scene:9}", "  ".join(f"{name} {found[name]:.3f}" for name in MEASURES))
    if fallen := failures(scores, floors):
        raise SystemExit("\n".join(fallen))
