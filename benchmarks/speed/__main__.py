"""Prints the speed table, in Markdown, row by row as it is measured."""

import argparse
import platform
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import psutil

from benchmarks.speed.corridor import Corridor
from benchmarks.speed.delay import live_delay
from benchmarks.speed.measuring import TableRow, table_line
from benchmarks.speed.solver_rows import fast_solver, online_solver
from benchmarks.speed.tenfold import Tenfold
from benchmarks.speed.workloads import Workload
from console.commands.options import unwind_on_signals
from engine.pipeline.warm_up import COMPILING, warm_up

_SCENES = {
    "scene": ("the corridor", "--road corridor"),
    "small": ("a short road", "--seconds 240 --lanes 4 --repeat 2"),
    "large": ("ten times as much of it", "--seconds 240 --lanes 4 --repeat 20"),
}
_GROUPS = ("run", "workers", "watch", "solver", "linker", "run-x10", "watch-x10", "store-x10", "extremes", "delay")


def _groups(
    scene: Workload, small: Workload, large: Workload, work: Path
) -> dict[str, Callable[[], Iterator[TableRow]]]:
    corridor, growth = Corridor(scene, work), Tenfold(small, large, work)
    measures = (
        *(corridor.run, corridor.workers, corridor.watch),
        *(partial(fast_solver, small), partial(online_solver, small)),
        *(growth.run, growth.watch, growth.store, growth.extremes),
        partial(live_delay, scene, work),
    )
    return dict(zip(_GROUPS, measures, strict=True))


def main() -> None:
    parser = argparse.ArgumentParser(prog="make bench ARGS=", description="Measure speed and memory.")
    parser.add_argument("groups", nargs="*", metavar="GROUP", help=f"of {', '.join(_GROUPS)}; by default all")
    for name, (what, simulation) in _SCENES.items():
        text = f"a folder with the raw.json, and perhaps the feed/, of {what}; by default `simulate {simulation}`"
        parser.add_argument(f"--{name}", type=Path, metavar="DIR", help=text)
    parser.add_argument("--keep", type=Path, metavar="DIR", help="keep the inputs that are made here, for next time")
    arguments = vars(parser.parse_args())
    for group in set(arguments["groups"]) - set(_GROUPS):
        parser.error(f"there is no group {group}; the groups are {', '.join(_GROUPS)}")
    for name in _SCENES:
        if arguments[name] and not (arguments[name] / "raw.json").is_file():
            parser.error(f"there is no raw.json in {arguments[name]}")

    unwind_on_signals()
    warm_up(lambda: print(COMPILING, file=sys.stderr))
    machine = f"{psutil.cpu_count()} cores of {platform.machine()}, {psutil.virtual_memory().total / 2**30:.0f} GiB"
    print(f"{machine}, Python {platform.python_version()}\n")
    print(table_line("Measure", "Measured", "Goal", "Met", "From"))
    print(table_line("---", "---:", "---:", "---", "---"), flush=True)
    with tempfile.TemporaryDirectory(prefix="stitchboard-bench-") as temporary:
        work = Path(temporary)
        scene, small, large = (
            Workload(
                (arguments["keep"] or work) / f"{name}-{'given' if arguments[name] else 'made'}", arguments[name], how
            )
            for name, (_, how) in _SCENES.items()
        )
        groups = _groups(scene, small, large, work)
        for group in arguments["groups"] or _GROUPS:
            for row in groups[group]():
                print(row, flush=True)


if __name__ == "__main__":
    main()
