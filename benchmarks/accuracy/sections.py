"""The measured parts of README.md and docs/accuracy.md. Each function gives the Markdown between two markers."""

from collections.abc import Callable, Sequence
from pathlib import Path
from statistics import mean

from benchmarks.accuracy import measures, recipes
from benchmarks.accuracy.bench import STITCHBOARD, Bench, Measurement, call
from benchmarks.accuracy.confidence import confidence
from benchmarks.accuracy.floors import FAULTS
from benchmarks.accuracy.scoring import score
from benchmarks.pages import ROOT, table

_FOLLOWING = {"Followed": "followed", "Confused": "confused", "Phantoms": "phantoms"}
_TRACKING = {"IDF1": "idf1", "MOTA": "mota", "HOTA": "hota", "Fgmt/GT": "fgmt_per_gt", "Sw/GT": "sw_per_gt"}
_BY_IDS = {"Whole": "whole", "Mixed": "mixed"}
_SCIENCE = {
    "Position error, ft": "position",
    "Speed error, ft/s": "speed",
    "Acceleration error, ft/s²": "acceleration",
    "Energy bias": "energy_bias",
    "Brakings kept": "brakings_kept",
    "Brakings invented, per 100 vehicles": "brakings_invented",
    "Conflicts kept": "conflicts_kept",
    "Conflicts invented, per 100 vehicles": "conflicts_invented",
    "Lane changes kept": "lane_changes_kept",
    "Count error": "count_error",
    "Within the error bars, seen": "covered_seen",
    "Within the error bars, imputed": "covered_imputed",
    "Rank of the error bars": "sigma_rank",
}
_VIEW = "--direction wb --lane 2 --from 12:00:30 --to 12:02:30 --stretch 700:1900 --size 7,2.6"


def page_of(section: str) -> Path:
    return ROOT / ("README.md" if section == "headline" else "docs/accuracy.md")


def _cells(found: dict[str, float], columns: dict[str, str]) -> list[str]:
    return [f"{found[name]:.3f}" for name in columns.values()]


def _runs(bench: Bench, scenes: Sequence[str]) -> dict[str, list[dict[str, float]]]:
    """The external scorer's scores of each scene, seed by seed."""
    jobs = [Measurement(score, scene, seed) for scene in bench.chosen(scenes) for seed in bench.seeds_of(scene)]
    runs: dict[str, list[dict[str, float]]] = {}
    for job, found in zip(jobs, bench.measure(jobs), strict=True):
        runs.setdefault(job.scene, []).append(found)
    return runs


def _means(runs: list[dict[str, float]], columns: dict[str, str]) -> list[str]:
    return _cells({name: mean(run[name] for run in runs) for name in columns.values()}, columns)


def headline(bench: Bench) -> str:
    scenes, variants = recipes.HEADLINE_SCENES, (measures.RAW, measures.DEFAULT)
    found = bench.measure([Measurement(measures.evaluate, s, 0, (variant,)) for s in scenes for variant in variants])
    rows = [
        [scene, f"`{flags}`", *map(" → ".join, zip(_cells(raw, _FOLLOWING), _cells(result, _FOLLOWING), strict=True))]
        for (scene, flags), raw, result in zip(scenes.items(), found[::2], found[1::2], strict=True)
    ]
    return table(["The tracker's faults", "With", *_FOLLOWING], rows)


def simulated(bench: Bench) -> str:
    scenes, columns = recipes.HARDSHIPS | recipes.UNUSUAL_SCENES, _FOLLOWING | {"IDF1": "idf1", "HOTA": "hota"}
    found = bench.measure([Measurement(measures.evaluate, scene, 0, (measures.DEFAULT,)) for scene in scenes])
    rows = [
        [scene, f"`{flags}`", one["lost"], *_cells(one, columns)]
        for (scene, flags), one in zip(scenes.items(), found, strict=True)
    ]
    return table(["Scene", "Arguments", "Vehicles lost", *columns], rows)


def picture(bench: Bench) -> str:
    raw, result = bench.folder("overpasses", 0) / "raw.json", bench.scratch / "picture.parquet"
    call(*STITCHBOARD, "run", raw, "--out", result)
    call(*STITCHBOARD, "plot", result, "--raw", raw, *_VIEW.split(), "--out", ROOT / "docs" / "before-after.png")
    return "![One lane of the `overpasses` scene, as fragments and as trajectories](before-after.png)"


def scores(bench: Bench) -> str:
    columns = _FOLLOWING | {"IDF1": "idf1", "MOTA": "mota", "Overlapping": "overlaps"}
    columns |= {"Wrong, not flagged": "unflagged", "Right, flagged": "flagged"}
    rows = [
        [f"`{scene}`", len(runs), *_means(runs, columns), sum(run[name] for run in runs for name in FAULTS)]
        for scene, runs in _runs(bench, recipes.TOOL_SCENES).items()
    ]
    return table(["Scene", "Seeds", *columns, "Faults"], rows)


def tracking(bench: Bench) -> str:
    """The measures that go by fragment ids, which need scenes in which each fragment follows one vehicle."""
    columns = _BY_IDS | {"Error of acceleration, ft/s²": "accel_rmse"}
    runs = _runs(bench, [scene for scene in recipes.TOOL_SCENES if not recipes.RECIPES[scene].base])
    return table(["Scene", *columns], ([f"`{scene}`", *_means(own, columns)] for scene, own in runs.items()))


def science(bench: Bench) -> str:
    """A cell is empty if the truth has no such event in any seed."""

    def cell(own: list[dict[str, float]], name: str) -> str:
        return f"{mean(values):.3f}" if (values := [run[name] for run in own if name in run]) else ""

    runs = _runs(bench, recipes.SCIENCE_SCENES)
    rows = ([label, *(cell(own, name) for own in runs.values())] for label, name in _SCIENCE.items())
    return table(["Measure", *(f"`{scene}`" for scene in runs)], rows)


def calibration(bench: Bench) -> str:
    def worst(runs: list[dict[str, float]], name: str, unit: str) -> str:
        return f"{max(errors):.2f} {unit}" if (errors := [run[name] for run in runs if name in run]) else ""

    rows = [
        [f"`{scene}`", worst(runs, "clock_error_s", "s"), worst(runs, "camera_error_ft", "ft")]
        for scene, runs in _runs(bench, recipes.MISCALIBRATED_SCENES).items()
    ]
    return table(["Scene", "Worst clock", "Worst bad camera"], rows)


def labels(bench: Bench) -> str:
    columns = {"Pairs of one vehicle that are joined": "joined", "Pairs of two that are joined": "false_joins"}
    rows = [[scene, *_means(runs, columns)] for scene, runs in _runs(bench, recipes.LABELLED_FILES).items()]
    return table(["Scene", *columns], rows)


def ablation(bench: Bench) -> str:
    scenes, variants = bench.chosen(recipes.SMALL_SCENES), (measures.RAW, *measures.VARIANTS)
    jobs = [Measurement(measures.evaluate, scene, 0, (variant,)) for scene in scenes for variant in variants]
    rows = [
        [f"`{job.scene}`" * (job.arguments[0] == measures.RAW), *job.arguments, *_cells(found, _BY_IDS | _TRACKING)]
        for job, found in zip(jobs, bench.measure(jobs), strict=True)
    ]
    return table(["Scene", "Method", *_BY_IDS, *_TRACKING], rows)


def solvers(bench: Bench) -> str:
    scenes, rows = bench.chosen(recipes.SMALL_SCENES), []
    found = bench.measure([Measurement(measures.solve, s, 0, (name,)) for s in scenes for name in ("online", "batch")])
    for scene, online, batch in zip(scenes, found[::2], found[1::2], strict=True):
        counts = len(online["chains"]), len(batch["chains"]), len(set(online["chains"]) & set(batch["chains"]))
        rows.append([f"`{scene}`", *(f"{count:,}" for count in counts), f"{batch['seconds'] / online['seconds']:.1f}×"])
    return table(["Scene", "Chains, online", "Chains, batch", "The same in both", "CPU time, batch over online"], rows)


def motion(bench: Bench) -> str:
    scenes = bench.chosen(recipes.SMALL_SCENES)
    rows = [
        [f"`{scene}`", axis, *(f"{a:.2f} → {b:.2f}" for a, b in zip(raw, rectified, strict=True))]
        for scene, errors in zip(scenes, bench.measure([Measurement(measures.motion, s) for s in scenes]), strict=True)
        for axis, raw, rectified in zip("xy", errors["raw"], errors["rectified"], strict=True)
    ]
    return table(["Scene", "Axis", "Position, ft", "Speed, ft/s", "Acceleration, ft/s²"], rows)


_OURS = headline, simulated, picture
SECTIONS: dict[str, Callable[[Bench], str]] = {
    section.__name__: section
    for section in (*_OURS, scores, tracking, science, calibration, labels, confidence, ablation, solvers, motion)
}
WITHOUT_TOOLS = tuple(section.__name__ for section in _OURS)
