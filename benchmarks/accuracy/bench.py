"""Scenes on disk, and a cache of what was measured on them."""

import functools
import hashlib
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import engine
from engine.evaluation.answer_key import read_key
from engine.simulation.scenes import Scene

ROOT = Path(__file__).parents[2]
SMALL_SCENES = ("closure", "ngsim", "waves")
TOOL_SCENES = (*SMALL_SCENES, "corridor")
_OUR_ROAD = "--length 2400 --nodes 3 --seconds 180"
OUR_SCENES = {
    "free flow": "--westbound busy",
    "stop and go": "--eastbound none",
    "jam": "--westbound jam --eastbound none",
    "lost tracks": "--eastbound none --damage losses=4 --damage loss_s=2.5",
    "overpasses": "--eastbound none --damage overpasses=6",
    "outages": "--eastbound none --damage outages=40",
    "triple noise": "--eastbound none --damage noise=3 --damage outliers=0.05",
    "2 Hz": "--eastbound none --damage rate=2",
}
"""Arguments of `stitchboard simulate`."""
STITCHBOARD = (sys.executable, "-m", "console")


class Measurement(NamedTuple):
    """`measure(bench, folder, *arguments)` on one scene. It returns plain JSON values."""

    measure: Callable[..., Any]
    scene: str
    seed: int = 0
    arguments: tuple[str, ...] = ()


@dataclass(frozen=True)
class Bench:
    tools: Path | None
    """The folder of `scene` and `score`."""
    scratch: Path
    scenes: tuple[str, ...]
    seeds: int
    processes: int

    @property
    def small_scenes(self) -> list[str]:
        return [scene for scene in self.scenes if scene in SMALL_SCENES] or list(SMALL_SCENES)

    def measure(self, jobs: Sequence[Measurement]) -> list[Any]:
        """The jobs' results, each computed once for as long as the code stays the same."""
        scenes = list(dict.fromkeys((job.scene, job.seed) for job in jobs))
        with ProcessPoolExecutor(self.processes) as pool:
            list(pool.map(self.folder, *zip(*scenes, strict=True)))
            futures = {job: pool.submit(self._cached, job) for job in sorted(jobs, key=lambda j: j.scene != "corridor")}
            return [futures[job].result() for job in jobs]

    def folder(self, scene: str, seed: int) -> Path:
        """Where a scene's raw.json, truth.json and key.json are. Makes them if need be."""
        folder = self.scratch / (f"{scene}{seed}" if scene in TOOL_SCENES else f"{_version()}/{scene} {seed}")
        if not folder.exists():
            folder.parent.mkdir(parents=True, exist_ok=True)
            unfinished = Path(tempfile.mkdtemp(dir=folder.parent))
            if scene in TOOL_SCENES:
                call(self.tool("scene"), scene, unfinished, "--seed", seed)
            else:
                files = [
                    f"--{flag}={unfinished / name}.json"
                    for flag, name in (("out", "raw"), ("truth", "truth"), ("key", "key"))
                ]
                call(*STITCHBOARD, "simulate", *f"{_OUR_ROAD} {OUR_SCENES[scene]} --seed {seed}".split(), *files)
            unfinished.rename(folder)
        return folder

    def tool(self, name: str) -> Path:
        if self.tools is None:
            raise SystemExit("these scenes need --tools, the folder that holds `scene` and `score`")
        return self.tools.resolve() / name

    def _cached(self, job: Measurement) -> Any:
        name = " ".join([job.measure.__name__, job.scene, str(job.seed), *job.arguments])
        path = self.scratch / _version() / f"{name}.json"
        if not path.exists():
            print(name, file=sys.stderr, flush=True)
            path.parent.mkdir(exist_ok=True)
            path.write_text(json.dumps(job.measure(self, self.folder(job.scene, job.seed), *job.arguments)))
        return json.loads(path.read_text())


def call(*command: object) -> str:
    """A command's output. The tools find `uv` beside this Python."""
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ.get('PATH', '')}"
    words = [str(word) for word in command]
    done = subprocess.run(words, capture_output=True, text=True, cwd=ROOT, env=os.environ | {"PATH": path})
    if done.returncode:
        raise SystemExit(f"{' '.join(words)} failed:\n{done.stderr}")
    return done.stdout


def load(folder: Path) -> Scene:
    key = {name: None if o.vehicle is None else str(o.vehicle) for name, o in read_key(folder / "key.json").items()}
    return Scene(list(engine.read(folder / "truth.json")), list(engine.read(folder / "raw.json")), key)


@functools.cache
def _version() -> str:
    """Changes with any code that a figure depends on."""
    sources = sorted(path for package in ("engine", "benchmarks") for path in (ROOT / package).rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:12]
