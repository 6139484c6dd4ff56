"""Prints the speed table, in Markdown. Each row goes to standard error as it is measured."""

import argparse
import platform
import sys
import tempfile
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path

import psutil

from benchmarks.pages import write_section
from benchmarks.speed.corridor import Corridor, compiling
from benchmarks.speed.delay import live_delay
from benchmarks.speed.measuring import PAGE, TableRow, markdown, median_row
from benchmarks.speed.solver_rows import fast_solver, online_solver
from benchmarks.speed.tenfold import Tenfold
from benchmarks.speed.workloads import Workload
from console.commands.options import unwind_on_signals
from engine.method.warm_up import warm_up

_SCENES = {
    "scene": ("the corridor", "--road corridor"),
    "rough": ("the corridor with all faults", "--road corridor --faults all"),
    "small": ("a short road", "--seconds 240 --lanes 4 --repeat 2"),
    "large": ("ten times as much of it", "--seconds 240 --lanes 4 --repeat 20"),
}
_REPEATED = ("run", "rough", "workers", "watch", "compiling", "delay")
"""The groups of which each row is a median of trials. The others take long, or make trials of their own."""
_GROUPS = (*_REPEATED, "solver", "linker", "run-x10", "watch-x10", "store-x10", "extremes")


def _groups(workloads: dict[str, Workload], work: Path) -> dict[str, Callable[[], Iterator[TableRow]]]:
    scene, small = workloads["scene"], workloads["small"]
    corridor, tenfold = Corridor(scene, work), Tenfold(small, workloads["large"], work)
    return {
        "run": corridor.run,
        "rough": partial(corridor.rough, workloads["rough"]),
        "workers": corridor.workers,
        "watch": corridor.watch,
        "compiling": partial(compiling, work),
        "delay": partial(live_delay, scene, work),
        "solver": partial(fast_solver, small),
        "linker": partial(online_solver, small),
        "run-x10": tenfold.run,
        "watch-x10": tenfold.watch,
        "store-x10": tenfold.store,
        "extremes": tenfold.extremes,
    }


def _measure(names: Sequence[str], trials: int, workloads: dict[str, Workload], work: Path) -> list[TableRow]:
    """Trials take turns, so that a slow quarter of an hour does not fall on one row alone."""
    found: dict[str, list[TableRow]] = defaultdict(list)
    for trial in range(trials):
        groups = _groups(workloads, work)
        for name in (name for name in names if trial == 0 or name in _REPEATED):
            for row in groups[name]():
                print(f"trial {trial + 1}: {row.measure}: {row.figure()}", file=sys.stderr, flush=True)
                found[row.measure].append(row)
    return [median_row(rows) for rows in found.values()]


def main() -> None:
    parser = argparse.ArgumentParser(prog="make bench ARGS=", description="Measure speed and memory.")
    parser.add_argument("groups", nargs="*", metavar="GROUP", help=f"of {', '.join(_GROUPS)}; by default all")
    for name, (what, simulation) in _SCENES.items():
        text = f"a folder with the raw.json, and perhaps the feed/, of {what}; by default `simulate {simulation}`"
        parser.add_argument(f"--{name}", type=Path, metavar="DIR", help=text)
    parser.add_argument("--keep", type=Path, metavar="DIR", help="keep the inputs that are made here, for next time")
    parser.add_argument("--trials", type=int, choices=(1, 3, 5), default=3, help=f"of {', '.join(_REPEATED)}; 3")
    parser.add_argument("--write", action="store_true", help="also put the table into docs/performance.md")
    arguments = vars(parser.parse_args())
    for group in set(arguments["groups"]) - set(_GROUPS):
        parser.error(f"there is no group {group}; the groups are {', '.join(_GROUPS)}")
    for name in _SCENES:
        if arguments[name] and not (arguments[name] / "raw.json").is_file():
            parser.error(f"there is no raw.json in {arguments[name]}")

    unwind_on_signals()
    warm_up(lambda news: print(news, file=sys.stderr))
    with tempfile.TemporaryDirectory(prefix="stitchboard-bench-") as temporary:
        kept = arguments["keep"] or Path(temporary)
        workloads = {
            name: Workload(kept / f"{name}-{'given' if arguments[name] else 'made'}", arguments[name], simulation)
            for name, (_, simulation) in _SCENES.items()
        }
        rows = _measure(arguments["groups"] or _GROUPS, arguments["trials"], workloads, Path(temporary))
    machine = f"{psutil.cpu_count()} cores of {platform.machine()}, {psutil.virtual_memory().total / 2**30:.0f} GiB"
    text = f"On {machine} and Python {platform.python_version()}:\n\n{markdown(rows)}"
    print(text)
    if arguments["write"]:
        write_section(PAGE, "speed", text)


if __name__ == "__main__":
    main()
