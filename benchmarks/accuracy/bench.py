"""Scenes on disk, and a cache of what was measured on them."""

import fcntl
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
from benchmarks.accuracy.recipes import LABELLED_FILES, OUR_ROAD, OUR_SCENES, RECIPES, SLOW_SCENES
from benchmarks.pages import ROOT
from engine.lab.evaluation.answer_key import read_key
from engine.lab.simulation.scenes import Scene

STITCHBOARD = (sys.executable, "-m", "console")


class Measurement(NamedTuple):
    """`measure(bench, scene, seed, *arguments)`. It returns plain JSON values."""

    measure: Callable[..., Any]
    scene: str
    seed: int = 0
    arguments: tuple[str, ...] = ()


@dataclass(frozen=True)
class Bench:
    tools: Path | None
    """The folder of the external tools."""
    scratch: Path
    ready: Path | None
    """A folder of their scenes that is only read."""
    scenes: tuple[str, ...]
    seeds: int
    processes: int

    def chosen(self, scenes: Sequence[str]) -> list[str]:
        return [scene for scene in scenes if scene in self.scenes]

    def seeds_of(self, scene: str) -> range:
        return range(1 if scene in (*SLOW_SCENES, *LABELLED_FILES) else self.seeds)

    def measure(self, jobs: Sequence[Measurement]) -> list[Any]:
        """The jobs' results, each computed once for as long as the code stays the same."""
        with ProcessPoolExecutor(self.processes) as pool:
            futures = {
                job: pool.submit(self._cached, job) for job in sorted(jobs, key=lambda j: j.scene not in SLOW_SCENES)
            }
            try:
                return [futures[job].result() for job in jobs]
            finally:
                pool.shutdown(cancel_futures=True)

    def folder(self, scene: str, seed: int) -> Path:
        """Where a scene's raw.json, truth.json and key.json are. Makes them if need be, in one process at a time."""
        if self.ready and scene in RECIPES and (self.ready / f"{scene}{seed}" / "key.json").exists():
            return self.ready / f"{scene}{seed}"
        folder = self.scratch / (f"{scene}{seed}" if scene in RECIPES else f"{_version()}/{scene} {seed}")
        folder.parent.mkdir(parents=True, exist_ok=True)
        with open(f"{folder}.lock", "w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            if not folder.exists():
                self._make(scene, seed, unfinished := Path(tempfile.mkdtemp(dir=folder.parent)))
                unfinished.rename(folder)
        return folder

    def tool(self, name: str) -> Path:
        if self.tools is None:
            raise SystemExit("these scenes need --tools, the folder of the external tools")
        return self.tools.resolve() / name

    def _make(self, scene: str, seed: int, folder: Path) -> None:
        if scene in OUR_SCENES:
            files = f"--out={folder}/raw.json", f"--truth={folder}/truth.json", f"--key={folder}/key.json"
            call(*STITCHBOARD, "simulate", *f"{OUR_ROAD} {OUR_SCENES[scene]} --seed {seed}".split(), *files)
        else:
            tool, arguments, base = RECIPES[scene]
            words = [self.folder(base, seed), folder, *arguments.split()] if base else [*arguments.split(), folder]
            call(self.tool(tool), *words, "--seed", seed)

    def _cached(self, job: Measurement) -> Any:
        name = " ".join([job.measure.__name__, job.scene, str(job.seed), *job.arguments])
        path = self.scratch / _version() / f"{name}.json"
        if not path.exists():
            print(name, file=sys.stderr, flush=True)
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(json.dumps(job.measure(self, job.scene, job.seed, *job.arguments)))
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
    sources.append(ROOT / "engine" / "method" / "fitted.toml")
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:12]
