"""The sample, once and live, on the oldest version of each dependency that pyproject.toml allows."""

import json
import os
import shutil
import sys
import tomllib
from types import SimpleNamespace

import openpyxl
import pyarrow.parquet
import pytest
from bson import json_util
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from packaging.version import Version

from benchmarks.terminal import Terminal
from tests.install.commands import ROOT, call
from tests.support.dask_cluster import running_dask
from tests.support.engines import assert_same, run
from tests.support.mongod import running_mongod
from tests.support.ports import fetch, free_port

SAMPLE = ROOT / "sample_data/fragments.json"
PLAIN_ENVIRONMENT = {name: value for name, value in os.environ.items() if not name.startswith(("PYTHON", "NUMBA"))}
pytestmark = pytest.mark.timeout(1800)


@pytest.fixture(scope="module")
def oldest(clone, tmp_path_factory):
    """An installation with those versions, and every extra that users have."""
    venv = tmp_path_factory.mktemp("oldest")
    project = tomllib.loads((clone / "pyproject.toml").read_text())["project"]
    extras = [line for name, lines in project["optional-dependencies"].items() if name != "dev" for line in lines]
    required = [*project["dependencies"], *extras]
    uv, target = (sys.executable, "-m", "uv"), ("--python", venv / "bin/python")
    call(*uv, "venv", "--python", sys.executable, venv)
    call(*uv, "pip", "install", *target, "--resolution", "lowest-direct", "--only-binary", ":all:", *required)
    call(*uv, "pip", "install", *target, "--no-deps", clone)
    installed = json.loads(call(*uv, "pip", "list", *target, "--format", "json").stdout)
    return SimpleNamespace(
        python=venv / "bin/python",
        command=venv / "bin/stitchboard",
        call=lambda *arguments: call(venv / "bin/stitchboard", *arguments, env=PLAIN_ENVIRONMENT, cwd=venv),
        required=[requirement for line in required if _applies(requirement := Requirement(line))],
        versions={canonicalize_name(package["name"]): Version(package["version"]) for package in installed},
    )


def _applies(requirement):
    return requirement.marker is None or requirement.marker.evaluate()


@pytest.fixture(scope="module")
def expected(stitchboard, tmp_path_factory):
    """What the pinned versions give."""
    return run(stitchboard, tmp_path_factory.mktemp("pinned") / "out.json", SAMPLE)


def floor(requirement):
    (version,) = (clause.version for clause in requirement.specifier if clause.operator == ">=")
    return Version(version)


def groups(documents):
    return sorted(sorted(map(json.dumps, document["fragment_ids"])) for document in documents)


def test_each_floor_can_be_installed_with_the_others(oldest):
    floors = {canonicalize_name(requirement.name): floor(requirement) for requirement in oldest.required}
    assert floors == {name: oldest.versions[name] for name in floors}


def test_run(oldest, expected, tmp_path):
    oldest.call("run", SAMPLE, "--out", tmp_path / "out.json", "--workers", 2)
    assert_same(json.loads((tmp_path / "out.json").read_text()), expected)

    oldest.call("run", SAMPLE, "--out", tmp_path / "out.parquet")
    assert pyarrow.parquet.read_table(tmp_path / "out.parquet").num_rows == sum(len(d["timestamp"]) for d in expected)

    packed = tmp_path / "fragments.json.zst"
    packed.write_bytes(pyarrow.compress(SAMPLE.read_bytes(), "zstd", asbytes=True))
    oldest.call("run", packed, "--out", tmp_path / "slow.json", "--solver", "cvxopt", "--set", "link_solver=batch")
    assert groups(json.loads((tmp_path / "slow.json").read_text())) == groups(expected)


def test_a_workbook_and_a_picture(oldest, tmp_path):
    book = openpyxl.Workbook()
    for row in [("id", "time", "x", "y"), *((car, n / 10, 6.0 * n, 12.0 * car) for car in (1, 2) for n in range(50))]:
        book.active.append(row)
    book.save(tmp_path / "cars.xlsx")
    oldest.call("run", tmp_path / "cars.xlsx", "--out", tmp_path / "out.json")
    assert [len(one["fragment_ids"]) for one in json.loads((tmp_path / "out.json").read_text())] == [1, 1]
    oldest.call("plot", tmp_path / "out.json", "--out", tmp_path / "road.png")
    assert (tmp_path / "road.png").read_bytes().startswith(b"\x89PNG")


def test_run_on_dask(oldest, expected, tmp_path):
    with running_dask(tmp_path / "dask", 1, oldest.python, PLAIN_ENVIRONMENT) as cluster:
        oldest.call("run", SAMPLE, "--out", tmp_path / "out.json", "--scheduler", cluster.address)
    assert_same(json.loads((tmp_path / "out.json").read_text()), expected)


def test_watch_a_folder_with_the_console(oldest, expected, tmp_path):
    feed, store = tmp_path / "feed", ("--store", tmp_path / "store")
    feed.mkdir()
    oldest.call("watch", feed, *store, "--headless", "--exit-when-idle", 0)
    port = free_port()
    unset = [word for name in os.environ.keys() - PLAIN_ENVIRONMENT.keys() for word in ("-u", name)]
    try:
        with Terminal(["env", *unset, oldest.command, "watch", feed, *store, "--metrics", port]) as terminal:
            terminal.wait_for(feed.name)
            shutil.copy(SAMPLE, feed)
            terminal.wait_for(expected[0]["segments"][0])
            assert "stitchboard_queued_fragments{" in fetch(f"127.0.0.1:{port}/metrics")
    finally:
        oldest.call("stop", "--drain", *store)
    oldest.call("export", "--out", tmp_path / "out.json", *store)
    assert_same(json.loads((tmp_path / "out.json").read_text()), expected)


def test_watch_a_collection(oldest, expected, tmp_path):
    with running_mongod() as server:
        database = server.new_database()
        database.raw.insert_many(json_util.loads(SAMPLE.read_text()))
        collections = "--collection", database.raw.full_name, "--out-collection", database.out.full_name
        oldest.call("watch", server.uri, *collections, "--store", tmp_path, "--headless", "--exit-when-idle", 1)
        assert_same(json.loads(json.dumps(list(database.out.find()), default=json_util.default)), expected)
