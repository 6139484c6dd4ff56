"""Times whole commands, watches their memory, and holds what was found against a goal."""

import contextlib
import operator
import resource
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from typing import Literal, NamedTuple, TypeAlias

import psutil

STITCHBOARD = (sys.executable, "-m", "console")
Goal: TypeAlias = tuple[Literal["≤", "≥"], float] | None
_PATIENCE_S = 900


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
    goal: Goal = None
    detail: str = ""
    sound: bool = True
    """False if a condition of the measure did not hold."""

    def __str__(self) -> str:
        goal = met = ""
        if self.goal:
            sign, bound = self.goal
            goal = f"{sign} {bound:g}{self.unit}"
            met = "yes" if self.sound and {"≤": operator.le, "≥": operator.ge}[sign](self.value, bound) else "NO"
        value = f"{self.value:.{0 if self.value >= 30 or self.unit == '%' else 2}f}{self.unit}"
        return table_line(self.measure, value, goal, met, self.detail)


def table_line(measure: str, value: str, goal: str, met: str, detail: str) -> str:
    return f"| {measure:<56} | {value:>8} | {goal:>8} | {met:<3} | {detail} |"


def ratio(measure: str, seconds: float, against: float, goal: Goal) -> TableRow:
    return TableRow(measure, seconds / against, goal=goal, detail=f"{seconds:.2f} s against {against:.2f} s")


def time_ratio(measure: str, cost: Cost, against: Cost, goal: Goal) -> TableRow:
    """By the clock. The processor times beside it show whether the machine had other work."""
    row = ratio(measure, cost.seconds, against.seconds, goal)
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
        if time.perf_counter() - began > _PATIENCE_S:
            raise SystemExit(f"gave up waiting after {_PATIENCE_S} s")
        time.sleep(every)
    return time.perf_counter() - began
