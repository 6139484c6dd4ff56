"""Times whole commands and watches their memory."""

import contextlib
import resource
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import psutil

from benchmarks.pages import ROOT, table

PAGE = ROOT / "docs" / "performance.md"
STITCHBOARD = (sys.executable, "-m", "console")
_TIMEOUT_S = 900


class Cost(NamedTuple):
    seconds: float
    processor_s: float
    memory: float
    """The peak, in GB, of the resident sizes of all its processes added up. Shared pages count in each."""
    output: str


class TableRow(NamedTuple):
    measure: str
    value: float
    unit: str = "×"
    detail: str = ""

    def figure(self) -> str:
        return f"{self.value:,.{0 if self.value >= 30 or self.unit == '%' else 2}f}{self.unit}"


def markdown(rows: Iterable[TableRow]) -> str:
    return table(("Measure", "Measured", "From"), ((row.measure, row.figure(), row.detail) for row in rows))


def median_row(trials: Sequence[TableRow]) -> TableRow:
    """The middle one of several trials of a measure, with their range."""
    ranked = sorted(trials, key=lambda row: row.value)
    middle, spread = ranked[len(ranked) // 2], f"trials from {ranked[0].figure()} to {ranked[-1].figure()}"
    return middle._replace(detail="; ".join(filter(None, (middle.detail, spread)))) if len(ranked) > 1 else middle


def ratio(measure: str, seconds: float, against: float) -> TableRow:
    return TableRow(measure, seconds / against, detail=f"{seconds:.2f} s against {against:.2f} s")


def time_ratio(measure: str, cost: Cost, against: Cost) -> TableRow:
    """By the clock. The processor times beside it show whether the machine had other work."""
    row = ratio(measure, cost.seconds, against.seconds)
    return row._replace(detail=f"{row.detail} (processor: {cost.processor_s:.0f} s, {against.processor_s:.0f} s)")


def cost_of(*command: object) -> Cost:
    """Run a command, which must succeed."""
    peak = 0
    ended = threading.Event()

    def sample(root: psutil.Process) -> None:
        nonlocal peak
        while not ended.wait(0.2):
            with contextlib.suppress(psutil.Error):
                peak = max(peak, sum(process.memory_info().rss for process in (root, *root.children(recursive=True))))

    began, used = time.perf_counter(), _used_by_children()
    with subprocess.Popen(list(map(str, command)), stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as child:
        threading.Thread(target=sample, args=(psutil.Process(child.pid),), daemon=True).start()
        output, errors = child.communicate()
    ended.set()
    if child.returncode:
        raise SystemExit(f"{' '.join(map(str, command))} failed:\n{errors}")
    return Cost(time.perf_counter() - began, _used_by_children() - used, peak / 1e9, output)


def _used_by_children() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def stitchboard(*arguments: object) -> Cost:
    return cost_of(*STITCHBOARD, *arguments)


def seconds_until(condition: Callable[[], object], every: float = 0.02) -> float:
    began = time.perf_counter()
    while not condition():
        if time.perf_counter() - began > _TIMEOUT_S:
            raise SystemExit(f"gave up waiting after {_TIMEOUT_S} s")
        time.sleep(every)
    return time.perf_counter() - began
