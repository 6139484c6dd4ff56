"""The generated parts of docs/accuracy.md. Each function gives the Markdown between one pair of markers."""

import itertools
from collections.abc import Callable, Iterable, Sequence
from statistics import mean

import numpy as np
from scipy.stats import rankdata

from benchmarks.accuracy import measures
from benchmarks.accuracy.bench import OUR_SCENES, ROOT, Bench, Measurement, load
from benchmarks.accuracy.floors import FAULTS, MEASURES
from benchmarks.accuracy.picture import draw

_CONFIDENCE_EDGES = (0, 0.5, 0.8, 0.9, 0.99, 1)
_EVALUATED = {
    "Whole": "whole",
    "Mixed": "mixed",
    "IDF1": "idf1",
    "MOTA": "mota",
    "HOTA": "hota",
    "Fgmt/GT": "fgmt_per_gt",
    "Sw/GT": "sw_per_gt",
}


def _table(head: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    return "\n".join("| " + " | ".join(map(str, row)) + " |" for row in (head, ["---"] * len(head), *rows))


def scores(bench: Bench) -> str:
    jobs = [
        Measurement(measures.score, s, seed)
        for s in bench.scenes
        for seed in range(1 if s == "corridor" else bench.seeds)
    ]
    results, rows = list(zip(jobs, bench.measure(jobs), strict=True)), []
    for scene in bench.scenes:
        runs = [result for job, result in results if job.scene == scene]
        cells = [f"{mean(run[name] for run in runs):.3f}" for name in MEASURES]
        rows.append([f"`{scene}`", len(runs), *cells, sum(run[name] for run in runs for name in FAULTS)])
    return _table(["Scene", "Seeds", *(f"`{name}`" for name in MEASURES), "Faults"], rows)


def ablation(bench: Bench) -> str:
    variants = measures.RAW, *measures.VARIANTS
    jobs = [
        Measurement(measures.evaluate, scene, 0, (variant,)) for scene in bench.small_scenes for variant in variants
    ]
    rows = [
        [f"`{job.scene}`" * (job.arguments[0] == measures.RAW), *job.arguments, *_evaluated(report)]
        for job, report in zip(jobs, bench.measure(jobs), strict=True)
    ]
    return _table(["Scene", "Method", *_EVALUATED], rows)


def simulated(bench: Bench) -> str:
    reports = bench.measure([Measurement(measures.evaluate, scene, 0, (measures.DEFAULT,)) for scene in OUR_SCENES])
    rows = [[s, f"`{flags}`", *_evaluated(r)] for (s, flags), r in zip(OUR_SCENES.items(), reports, strict=True)]
    return _table(["Scene", "Arguments", *_EVALUATED], rows)


def _evaluated(report: dict[str, float]) -> list[str]:
    return [f"{report[name]:.3f}" for name in _EVALUATED.values()]


def solvers(bench: Bench) -> str:
    found = bench.measure(
        [Measurement(measures.solve, s, 0, (name,)) for s in bench.small_scenes for name in ("online", "batch")]
    )
    rows = []
    for scene, online, batch in zip(bench.small_scenes, found[::2], found[1::2], strict=True):
        counts = len(online["chains"]), len(batch["chains"]), len(set(online["chains"]) & set(batch["chains"]))
        rows.append([f"`{scene}`", *(f"{count:,}" for count in counts), f"{batch['seconds'] / online['seconds']:.1f}×"])
    return _table(["Scene", "Chains, online", "Chains, batch", "The same in both", "CPU time, batch over online"], rows)


def confidence(bench: Bench) -> str:
    jobs = [
        Measurement(measures.links, scene, seed) for scene in bench.small_scenes for seed in range(min(bench.seeds, 3))
    ]
    level, wrong = np.array(list(itertools.chain.from_iterable(bench.measure(jobs)))).T
    counts, errors = (np.histogram(level, _CONFIDENCE_EDGES, weights=w)[0] for w in (np.ones(len(level)), wrong))
    rows = [
        [f"{low:g} to {high:g}", f"{count:,.0f}", f"{bad:,.0f}", f"{bad / count:.2%}" if count else ""]
        for (low, high), count, bad in zip(itertools.pairwise(_CONFIDENCE_EDGES), counts, errors, strict=True)
    ]
    table = _table([f"Confidence, in {len(jobs)} scenes", "Links", "Wrong", "Share wrong"], rows)
    if not (bad := wrong.sum()):
        return table
    area = (rankdata(-level) @ wrong - bad * (bad + 1) / 2) / (bad * (len(wrong) - bad))
    return f"{table}\n\nA wrong link has less confidence than a right one in {area:.1%} of pairs (the ROC area)."


def motion(bench: Bench) -> str:
    found = bench.measure([Measurement(measures.motion, scene) for scene in bench.small_scenes])
    rows = [
        [
            f"`{scene}`",
            axis,
            *(f"{a:.2f} → {b:.2f}" for a, b in zip(errors["raw"][row], errors["rectified"][row], strict=True)),
        ]
        for scene, errors in zip(bench.small_scenes, found, strict=True)
        for row, axis in enumerate("xy")
    ]
    return _table(["Scene", "Axis", "Position, ft", "Speed, ft/s", "Acceleration, ft/s²"], rows)


def picture(bench: Bench) -> str:
    draw(load(bench.folder("overpasses", 0)), ROOT / "docs" / "before-after.png")
    return "![One lane of simulated stop-and-go traffic, as fragments and as trajectories](before-after.png)"


SECTIONS: dict[str, Callable[[Bench], str]] = {
    section.__name__: section for section in (scores, ablation, solvers, confidence, motion, simulated, picture)
}
WITHOUT_TOOLS = ("simulated", "picture")
