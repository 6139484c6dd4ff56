"""Rebuilds the tables and the picture in docs/accuracy.md, or checks the scores against floors.json."""

import argparse
import getpass
import re
import tempfile
from pathlib import Path

from benchmarks.accuracy import floors
from benchmarks.accuracy.bench import ROOT, SMALL_SCENES, TOOL_SCENES, Bench
from benchmarks.accuracy.sections import SECTIONS, WITHOUT_TOOLS
from engine.pipeline.warm_up import warm_up

PAGE = ROOT / "docs" / "accuracy.md"


def with_section(page: str, name: str, text: str) -> str:
    changed, count = re.subn(f"(?s)(?<=<!-- {name} -->\n).*?(?=<!-- /{name} -->)", lambda _: f"{text}\n", page)
    if count != 1:
        raise SystemExit(f"{PAGE.name} must have one pair of markers <!-- {name} --> and <!-- /{name} -->")
    return changed


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.accuracy", description=__doc__)
    parser.add_argument("--tools", type=Path, metavar="DIR", help="the folder of `scene` and `score`")
    mode = parser.add_mutually_exclusive_group()
    mode.add_argument("--sections", nargs="+", choices=SECTIONS, help="default: all, or all that need no --tools")
    mode.add_argument("--check", action="store_true", help="fail if a score on seed 0 is below its floor")
    mode.add_argument("--accept", action="store_true", help="write the floors anew from the scores on seed 0")
    parser.add_argument("--scenes", nargs="+", choices=TOOL_SCENES, help="default: all; --check leaves out corridor")
    parser.add_argument("--seeds", type=int, choices=range(1, 11), default=5, metavar="N", help="default: 5")
    parser.add_argument("--processes", type=int, choices=range(1, 65), default=2, metavar="N", help="default: 2")
    scratch = Path(tempfile.gettempdir(), f"stitchboard-accuracy-{getpass.getuser()}")
    parser.add_argument("--scratch", type=Path, default=scratch, metavar="DIR", help="keeps scenes and results")
    given = parser.parse_args()
    scenes = given.scenes or (SMALL_SCENES if given.check else TOOL_SCENES)
    bench = Bench(given.tools, given.scratch.resolve(), tuple(scenes), given.seeds, given.processes)
    warm_up()
    if given.check:
        floors.check(bench)
    elif given.accept:
        floors.accept(bench)
    else:
        for name in given.sections or (SECTIONS if given.tools else WITHOUT_TOOLS):
            text = SECTIONS[name](bench)
            PAGE.write_text(with_section(PAGE.read_text("utf-8"), name, text), "utf-8")
            print(f"{name}\n\n{text}\n", flush=True)


if __name__ == "__main__":
    main()
