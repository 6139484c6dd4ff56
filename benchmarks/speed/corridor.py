"""The rows that are measured on the corridor."""

import json
import sys
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path

from benchmarks.speed.measuring import Cost, TableRow, cost_of, ratio, stitchboard, time_ratio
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
    def __init__(self, scene: Workload, work: Path) -> None:
        self._scene = scene
        self._work = work

    @cached_property
    def _run(self) -> Cost:
        return run_cost(self._scene.raw(), self._work, "--workers", 2)

    def run(self) -> Iterator[TableRow]:
        raw = self._scene.raw()
        loading = float(cost_of(sys.executable, "-c", _LOAD, raw).output)
        summary = json.loads(self._run.output)
        yield ratio("`run` to Parquet, against `json.load`", self._run.seconds, loading, ("≤", 2))
        size = f"{raw.stat().st_size / 1e6:,.0f} MB, {summary['fragments']['received']:,} fragments"
        yield TableRow("`run`, against real time", summary["traffic_s"] / self._run.seconds, detail=size)
        yield TableRow("Peak memory of `run`, all processes", self._run.memory, " GB", ("≤", 1.5))
        for stage, seconds in summary["stage_s"].items():
            share = 100 * seconds / sum(summary["stage_s"].values())
            yield TableRow(f"Share of `run`: {stage}", share, "%", detail=f"{seconds:.1f} s of processor time")

    def workers(self) -> Iterator[TableRow]:
        alone = run_cost(self._scene.raw(), self._work, "--workers", 1)
        yield time_ratio("Two workers against one", alone, self._run, ("≥", 1.7))

    def watch(self) -> Iterator[TableRow]:
        store = emptied(self._work / "store")
        watching = ingest(self._scene.feed(), store)
        on_disk = sum(file.stat().st_size for file in store.iterdir())
        yield time_ratio("`watch` on the feed, against `run`", watching, self._run, ("≤", 1.5))
        detail = f"its store takes {on_disk / 1e6:,.0f} MB"
        yield TableRow("Peak memory of `watch`, all processes", watching.memory, " GB", ("≤", 1.5), detail)
