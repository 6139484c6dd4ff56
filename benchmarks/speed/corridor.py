"""The rows that are measured on the corridor."""

import json
import sys
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path

from benchmarks.pages import ROOT
from benchmarks.speed.measuring import STITCHBOARD, Cost, TableRow, cost_of, ratio, stitchboard, time_ratio
from benchmarks.speed.running_engine import ingest
from benchmarks.speed.workloads import Workload, emptied

_LOAD = """
import json, os, sys, time
began = time.perf_counter()
documents = json.load(open(sys.argv[1]))
print(time.perf_counter() - began, flush=True)
os._exit(0)
"""
"""Only the call is timed: not Python's start, and not freeing the documents."""


def run_cost(raw: Path, work: Path, *options: object) -> Cost:
    return stitchboard("run", raw, "--out", emptied(work / "out") / "out.parquet", "--json", *options)


class Corridor:
    """One trial. Its groups of rows share one `json.load` and one `run`."""

    def __init__(self, scene: Workload, work: Path) -> None:
        self._scene = scene
        self._work = work

    @cached_property
    def _load_s(self) -> float:
        return float(cost_of(sys.executable, "-c", _LOAD, self._scene.raw()).output)

    @cached_property
    def _run(self) -> Cost:
        return run_cost(self._scene.raw(), self._work, "--workers", 2)

    def run(self) -> Iterator[TableRow]:
        summary = json.loads(self._run.output)
        yield ratio("`run` to Parquet, against `json.load`", self._run.seconds, self._load_s)
        size = f"{self._scene.raw().stat().st_size / 1e6:,.0f} MB, {summary['fragments']['received']:,} fragments"
        yield TableRow("`run`, against real time", summary["traffic_s"] / self._run.seconds, detail=size)
        yield TableRow("Peak memory of `run`, all processes", self._run.memory, " GB")
        for stage, seconds in summary["stage_s"].items():
            share = 100 * seconds / sum(summary["stage_s"].values())
            yield TableRow(f"Share of `run`: {stage}", share, "%", detail=f"{seconds:.1f} s of processor time")

    def rough(self, rough: Workload) -> Iterator[TableRow]:
        cost = run_cost(rough.raw(), self._work, "--workers", 2)
        yield time_ratio("`run` on the corridor with all faults, against the clean one", cost, self._run)

    def workers(self) -> Iterator[TableRow]:
        alone = run_cost(self._scene.raw(), self._work, "--workers", 1)
        yield time_ratio("Two workers against one", alone, self._run)

    def watch(self) -> Iterator[TableRow]:
        store = emptied(self._work / "store")
        watching = ingest(self._scene.feed(), store)
        yield ratio("`watch` on the feed, against `json.load`", watching.seconds, self._load_s)
        yield time_ratio("`watch` on the feed, against `run`", watching, self._run)
        yield TableRow("Peak memory of `watch`, all processes", watching.memory, " GB")
        yield TableRow("The store", sum(file.stat().st_size for file in store.rglob("*")) / 1e6, " MB")


def compiling(work: Path) -> Iterator[TableRow]:
    """`run` on the sample with an empty cache of kernels, less the same with a full one."""
    cache = "env", "-u", "NUMBA_CACHE_LOCATOR_CLASSES", f"NUMBA_CACHE_DIR={emptied(work / 'kernels')}"
    run = *STITCHBOARD, "run", ROOT / "sample_data" / "fragments.json", "--out", work / "sample.parquet"
    first, second = (cost_of(*cache, *run) for _ in range(2))
    detail = f"{first.processor_s - second.processor_s:.0f} s of processor time"
    yield TableRow("The first start's compiling", first.seconds - second.seconds, " s", detail)
