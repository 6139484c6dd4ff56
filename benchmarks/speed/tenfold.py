"""The rows that compare a small input or store with one ten times as large."""

import json
import statistics
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path

import numpy as np

from benchmarks.speed.corridor import run_cost
from benchmarks.speed.measuring import Cost, TableRow, ratio, stitchboard, time_ratio
from benchmarks.speed.running_engine import RunningEngine, fragments_in, ingest
from benchmarks.speed.workloads import Workload, deliver, emptied
from engine import Fragment
from engine.io.writers.writing import write_fragments

_TRIALS = 3
_LATE = slice(10, 10 + 4 * _TRIALS, 4)
"""The files that are held back from a feed. They are early ones, so most of the store comes after them."""


class _Store:
    """A store that has taken in a scene's feed, but for the late files."""

    def __init__(self, scene: Workload, folder: Path) -> None:
        files = sorted(scene.feed().iterdir())
        self.late = files[_LATE]
        self.engine = RunningEngine(emptied(folder / "feed"), emptied(folder / "store"))
        for file in set(files) - set(self.late):
            deliver(file, self.engine.source)
        self.cost = ingest(self.engine.source, self.engine.store)

    def timings(self) -> dict[str, float]:
        with self.engine:
            trials = [self._trial(number, late) for number, late in enumerate(self.late)]
        return {name: statistics.median(trial[name] for trial in trials) for name in trials[0]}

    def _trial(self, number: int, late: Path) -> dict[str, float]:
        engine, where = self.engine, ("--store", self.engine.store)
        status = engine.status()
        seconds = {"`status`": stitchboard("status", *where).seconds, "attaching": engine.attach()}
        stitchboard("set", f"lambda2={2 + number}", *where)
        since = (status.clock or 0) - 600
        seconds["a ten-minute `rerun`"] = stitchboard("rerun", "--from", since, "--wait", *where).seconds
        deliver(late, engine.source)
        seconds["repair of a late file"] = engine.settle(status.fragments.received + fragments_in([late]))
        engine.kill()
        seconds["restart after SIGKILL"] = engine.start()
        return seconds


class Tenfold:
    def __init__(self, small: Workload, large: Workload, work: Path) -> None:
        self._scenes = small, large
        self._work = work

    @cached_property
    def _stores(self) -> list[_Store]:
        return [_Store(scene, self._work / f"growth-{number}") for number, scene in enumerate(self._scenes)]

    def run(self) -> Iterator[TableRow]:
        yield from _tenfold("`run`", *(run_cost(scene.raw(), self._work) for scene in self._scenes))

    def watch(self) -> Iterator[TableRow]:
        yield from _tenfold("`watch`", *(store.cost for store in self._stores))

    def store(self) -> Iterator[TableRow]:
        small, large = (store.timings() for store in self._stores)
        for name in small:
            yield ratio(f"Ten times the store: {name}", large[name], small[name])

    def extremes(self) -> Iterator[TableRow]:
        """Work that grew with the square of either would take a hundred times as long."""
        for name, make in (("one fragment's length", _crawler), ("the open ends in a jam", _jam)):
            seconds = []
            for scale in (1, 10):
                write_fragments(self._work / "extreme.jsonl", make(scale))
                summary = json.loads(run_cost(self._work / "extreme.jsonl", self._work, "--workers", 1).output)
                seconds.append(sum(summary["stage_s"].values()))
            yield ratio(f"Ten times {name}", seconds[1], seconds[0])


def _tenfold(command: str, small: Cost, large: Cost) -> Iterator[TableRow]:
    yield time_ratio(f"Ten times the input: time of {command}", large, small)
    detail = f"{large.memory:.2f} GB against {small.memory:.2f} GB"
    yield TableRow(f"Ten times the input: memory of {command}", large.memory / small.memory, "×", detail)


def _crawler(scale: int) -> Iterator[Fragment]:
    """One vehicle that stops and goes for `scale` half hours."""
    noise = np.random.default_rng(0).normal
    t = np.arange(0, 1800 * scale, 0.04)
    yield Fragment(timestamp=t, x=t + 9 * np.sin(t / 9) + noise(0, 0.5, len(t)), y=noise(6, 0.2, len(t)))


def _jam(scale: int) -> Iterator[Fragment]:
    """`scale` thousand vehicles that creep along in four lanes, and are all lost and found together."""
    noise = np.random.default_rng(0).normal
    for start in (0, 14, 28):
        t = np.arange(start, start + 8, 0.2)
        for vehicle in range(1000 * scale):
            x, y = 25 * (vehicle // 4) + 2 * t, 6 + 12 * (vehicle % 4)
            yield Fragment(timestamp=t, x=x + noise(0, 0.5, len(t)), y=noise(y, 0.2, len(t)), direction=1, length=15)
