"""The console's speed with eighteen busy segments, measured from outside it, in a real pseudo-terminal."""

import argparse
import re
import statistics
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import psutil

from benchmarks.busy_corridor import BusyCorridor
from benchmarks.pages import write_section
from benchmarks.speed.measuring import PAGE, STITCHBOARD, TableRow, markdown, ratio
from benchmarks.terminal import Terminal

_EMPTY_APP = """
from textual.app import App
from textual.widgets import Static
class Empty(App):
    def compose(self):
        yield Static("ready")
Empty().run()
"""
_STARTS = 5
_DOWN, _UP, _RIGHT, _LEFT = "\x1b[B", "\x1b[A", "\x1b[C", "\x1b[D"
_OVERVIEW_DRAWN = "· speed.*┤".encode()
"""The panel under the table is the last part of the overview to be drawn."""


def _seconds_until(terminal: Terminal, pattern: bytes, began: float, offset: int = 0) -> float:
    """Until the terminal gets bytes like those. They are not painted meanwhile, since that would take time."""
    wanted = re.compile(pattern, re.DOTALL)
    terminal.wait_until(lambda: wanted.search(terminal.output, offset), repr(pattern))
    return time.perf_counter() - began


def _start(command: list[object], pattern: bytes, env: dict[str, str]) -> float:
    began = time.perf_counter()
    with Terminal(command, env=env) as terminal:
        return _seconds_until(terminal, pattern, began)


def _answer(terminal: Terminal, key: str, pattern: bytes) -> float:
    """Milliseconds from a key to its effect."""
    terminal.read_for(0.15)
    offset, began = len(terminal.output), time.perf_counter()
    terminal.type(key)
    return 1000 * _seconds_until(terminal, pattern, began, offset)


def _percentile_row(measure: str, times: list[float]) -> TableRow:
    detail = f"median {statistics.median(times):.0f} ms, of {len(times)} keys"
    return TableRow(measure, statistics.quantiles(times, n=20)[-1], " ms", detail)


def _keys(terminal: Terminal, segments: list[str]) -> TableRow:
    times = []
    for _ in range(3):
        for key, names in ((_DOWN, segments[1:]), (_UP, segments[-2::-1])):
            times += [_answer(terminal, key, b">[ !] " + name.encode()) for name in names]
    return _percentile_row("A key to its redraw, 95th percentile", times)


def _previews(terminal: Terminal) -> TableRow:
    terminal.type("l")
    terminal.wait_for("acceleration")
    terminal.wait_for("vehicle 1/")
    terminal.type(_DOWN)
    terminal.read_for(2)
    times = [_answer(terminal, key, b"acceleration") for key in ([_RIGHT] * 5 + [_LEFT] * 5) * 4]
    terminal.type("q")
    terminal.wait_for("TIME-SPACE")
    return _percentile_row("A λ change to its new preview, 95th percentile", times)


def _live(terminal: Terminal, seconds: float) -> Iterator[TableRow]:
    console = psutil.Process(terminal.process.pid)
    sent = terminal.read_for(seconds / 2)
    halfway = console.memory_info().rss / 1e6
    sent += terminal.read_for(seconds / 2)
    end = console.memory_info().rss / 1e6
    yield TableRow("Bytes to the terminal, live overview at 120×40", sent / seconds / 1e3, " kB/s", "24-bit colour")
    detail = f"{halfway:.1f} MB after {seconds / 2:.0f} s, {end:.1f} MB after {seconds:.0f} s"
    yield TableRow("Memory while attached, later against earlier", end / halfway, detail=detail)


def _idle(terminal: Terminal, seconds: float = 20) -> TableRow:
    console = psutil.Process(terminal.process.pid)
    terminal.read_for(6)
    before = sum(console.cpu_times()[:2])
    terminal.read_for(seconds)
    share = 100 * (sum(console.cpu_times()[:2]) - before) / seconds
    return TableRow("CPU with no input arriving", share, " %", f"of one core, over {seconds:.0f} s")


def measure(corridor: BusyCorridor, env: dict[str, str], seconds: float) -> Iterator[TableRow]:
    attach: list[object] = [*STITCHBOARD, "attach", "--store", corridor.engine.store]
    with corridor.feeding():
        starts = [
            (_start(attach, _OVERVIEW_DRAWN, env), _start([sys.executable, "-c", _EMPTY_APP], b"ready", env))
            for _ in range(_STARTS)
        ]
    ours, empty = (statistics.median(times) for times in zip(*starts, strict=True))
    yield ratio("`attach` to its first full screen, against an empty app", ours, empty)
    with Terminal(attach, env=env) as terminal:
        with corridor.feeding():
            terminal.wait_for("· speed")
            yield from _live(terminal, seconds)
            yield _keys(terminal, [segment.name for segment in corridor.engine.status().segments])
            yield _previews(terminal)
        corridor.settle()
        yield _idle(terminal)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.console_speed", description=__doc__)
    parser.add_argument("--keep", type=Path, metavar="DIR", help="keep the simulated files here, for next time")
    parser.add_argument("--seconds", type=float, default=120, help="how long to watch the live overview; 180 at most")
    parser.add_argument("--write", action="store_true", help="also put the table into docs/performance.md")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory(prefix="stitchboard-bench-") as work:
        corridor = BusyCorridor(arguments.keep or Path(work, "scene"), Path(work))
        with corridor.running():
            # Both programs get their bytecode cached, as they do once installed.
            env = {"XDG_CONFIG_HOME": work, "PYTHONPYCACHEPREFIX": work, "PYTHONDONTWRITEBYTECODE": ""}
            text = markdown(measure(corridor, env, min(arguments.seconds, 180)))
    print(text)
    if arguments.write:
        write_section(PAGE, "console", text)


if __name__ == "__main__":
    main()
