"""Rebuilds the figures in README.md and docs/accuracy.md, or checks the scores against floors.json."""

import argparse
import getpass
import tempfile
from pathlib import Path

from benchmarks.accuracy import floors
from benchmarks.accuracy.bench import Bench
from benchmarks.accuracy.recipes import LABELLED_FILES, SMALL_CASES, TOOL_SCENES, UNUSUAL_SCENES
from benchmarks.accuracy.sections import SECTIONS, WITHOUT_TOOLS, page_of
from benchmarks.pages import write_section
from engine.method.warm_up import warm_up

_INPUTS = (*TOOL_SCENES, *LABELLED_FILES, SMALL_CASES, *UNUSUAL_SCENES)


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.accuracy", description=__doc__)
    parser.add_argument("--tools", type=Path, metavar="DIR", help="the folder of the external tools")
    mode = parser.add_mutually_exclusive_group()
    mode.add_argument("--sections", nargs="+", choices=SECTIONS, help="default: all, or all that need no --tools")
    mode.add_argument("--check", action="store_true", help="fail if a score on seed 0 is below its floor")
    mode.add_argument("--accept", action="store_true", help="write the floors anew from the scores on seed 0")
    parser.add_argument("--scenes", nargs="+", choices=_INPUTS, help="default: all; --check leaves out corridor")
    parser.add_argument("--seeds", type=int, choices=range(1, 11), default=3, metavar="N", help="default: 3")
    parser.add_argument("--processes", type=int, choices=range(1, 65), default=2, metavar="N", help="default: 2")
    scratch = Path(tempfile.gettempdir(), f"stitchboard-accuracy-{getpass.getuser()}")
    parser.add_argument("--scratch", type=Path, default=scratch, metavar="DIR", help="keeps scenes and results")
    parser.add_argument("--ready", type=Path, metavar="DIR", help="scenes that are made already, as in DIR/waves_all0")
    given = parser.parse_args()
    scenes = given.scenes or [scene for scene in _INPUTS if not (given.check and scene == "corridor")]
    ready = given.ready and given.ready.resolve()
    bench = Bench(given.tools, given.scratch.resolve(), ready, tuple(scenes), given.seeds, given.processes)
    warm_up()
    if given.check:
        floors.check(bench)
    elif given.accept:
        floors.accept(bench)
    else:
        for name in given.sections or (SECTIONS if given.tools else WITHOUT_TOOLS):
            text = SECTIONS[name](bench)
            write_section(page_of(name), name, text)
            print(f"{name}\n\n{text}\n", flush=True)


if __name__ == "__main__":
    main()
