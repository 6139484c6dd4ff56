"""The package as users install it: from a wheel or from git, used outside the checkout, in a read-only folder."""

import json
import os
import sys
import zipfile

import pytest

from benchmarks.terminal import Terminal
from engine.method.warm_up import COMPILING
from tests.install.commands import call

AS_A_USER = ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override"] if os.getuid() == 0 else []
"""Root could write to a read-only folder, so it gives that right up."""
pytestmark = pytest.mark.timeout(1800)


def wheel(clone):
    call(sys.executable, "-m", "build", clone)
    (path,) = (clone / "dist").glob("*.whl")
    sources = call("git", "ls-files", "engine", "console", "themes", cwd=clone).stdout.split()
    assert {name for name in sources if not name.endswith(".md")} <= set(zipfile.ZipFile(path).namelist())
    return ["--constraint", clone / "constraints.txt", path]


def git(clone):
    return ["--constraint", clone / "constraints.txt", f"git+{clone.as_uri()}"]


@pytest.mark.parametrize(("source", "home_mode"), [(wheel, 0o700), (git, 0o500)], ids=["wheel", "git, read-only home"])
def test_run_and_demo_work(clone, tmp_path, source, home_mode):
    venv, home, temporary = (tmp_path / name for name in ("venv", "home", "tmp"))
    home.mkdir(home_mode)
    temporary.mkdir()
    call(sys.executable, "-m", "venv", venv)
    call(venv / "bin/pip", "install", *source(clone))
    call("chmod", "-R", "a-w", venv)
    variables = {"HOME": home, "TMPDIR": temporary, "PATH": os.defpath, "TERM": "xterm-256color", "LANG": "C.UTF-8"}
    stitchboard = [*AS_A_USER, "env", "-i", "-C", tmp_path, *(f"{name}={value}" for name, value in variables.items())]
    stitchboard.append(venv / "bin/stitchboard")

    run = [*stitchboard, "run", clone / "sample_data/fragments.json", "--out", "out.json", "--workers", 2]
    assert call(*run).stderr.count(COMPILING) == 1
    assert COMPILING not in call(*run).stderr
    assert json.loads((tmp_path / "out.json").read_text())
    assert not list(venv.rglob("*.nbi")), "numba's cache was written to the read-only folder"

    before = set(temporary.iterdir())
    with Terminal([*stitchboard, "demo"]) as terminal:
        for node in range(1, 10):
            terminal.wait_for(f"videonode{node}/wb")
            terminal.wait_for(f"videonode{node}/eb")
        terminal.type("q")
        terminal.wait_until(lambda: terminal.process.poll() is not None, "the demo's end")
        assert terminal.process.returncode == 0
    assert set(temporary.iterdir()) == before
    call("chmod", "-R", "u+w", venv)
