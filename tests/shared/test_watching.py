"""The real snow file and the corridor scene through a watched folder."""

import os
import random
import shutil
import subprocess
import sys
from pathlib import Path

import msgspec
import pytest

from tests.support.engines import Engine, assert_same, deliver_with_kills, run

SHARED = Path(__file__).parents[3] / "shared"


@pytest.fixture
def engine(stitchboard, tmp_path):
    (tmp_path / "feed").mkdir()
    engine = Engine(stitchboard, tmp_path / "store", tmp_path / "output.txt", tmp_path / "feed", "--set", "max_wait=1")
    yield engine.start()
    engine.close()


def test_the_snow_file_dropped_into_a_folder_gives_what_a_run_gives(engine, stitchboard, tmp_path):
    snow = SHARED / "real" / "i24_snow_fragments.json"
    engine.until(lambda status: status.idle)
    shutil.copy(snow, tmp_path / "feed")
    assert engine.until_idle_with(408).fragments.received == 408
    assert_same(engine.export(), run(stitchboard, tmp_path / "run.json", snow), but_for=["final"])


@pytest.mark.timeout(2700)
def test_the_corridor_shuffled_with_a_late_node_and_kills_gives_what_a_run_gives(engine, stitchboard, tmp_path):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"  # The tool needs uv.
    scene = [SHARED / "tools" / "scene", "corridor", tmp_path / "scene", "--feed"]
    subprocess.run(scene, check=True, env=os.environ | {"PATH": path})
    files = {"/".join(file.stem.split("-")[::-1]): file for file in sorted((tmp_path / "scene" / "feed").iterdir())}

    def deliver(name):
        return files[name].rename(tmp_path / "feed" / files[name].name).read_bytes().count(b"\n")

    deliver_with_kills(engine, files, deliver, random.Random(0), kills=4, seconds=1200)
    engine.drain()
    engine.command("export", "--out", tmp_path / "export.jsonl")
    done = stitchboard("run", tmp_path / "feed", "--out", tmp_path / "run.jsonl")
    assert done.returncode == 0, done.stderr

    exported, expected = (lines_by_id(tmp_path / name) for name in ("export.jsonl", "run.jsonl"))
    assert exported.keys() == expected.keys()
    assert len(expected) > 2500
    for name, line in expected.items():
        if line != exported[name]:
            assert_same([msgspec.json.decode(exported[name])], [msgspec.json.decode(line)])


def lines_by_id(path):
    with path.open("rb") as file:
        return {bytes(msgspec.json.decode(line, type=dict[str, msgspec.Raw])["_id"]): line for line in file}
