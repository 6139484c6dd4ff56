"""Every Python version that the README names has wheels of all that we need, and the newest of them runs the sample."""

import json
import os
import re
import sys
import tomllib

import pytest
from packaging.specifiers import SpecifierSet

from tests.install.commands import ROOT, call
from tests.support.engines import assert_same, run
from tests.support.programs import find_program

OLDEST, NEWEST = map(int, re.search(r"Python 3\.(\d+) to 3\.(\d+)", (ROOT / "README.md").read_text()).groups())
VERSIONS = [f"3.{minor}" for minor in range(OLDEST, NEWEST + 1)]
SAMPLE = ROOT / "sample_data/fragments.json"
pytestmark = pytest.mark.timeout(1800)


def test_the_package_allows_just_those_versions():
    allowed = SpecifierSet(tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["requires-python"])
    assert list(allowed.filter(f"3.{minor}" for minor in range(30))) == VERSIONS


@pytest.mark.parametrize("version", VERSIONS)
def test_the_pinned_dependencies_have_wheels(clone, version):
    wanted = "pyproject.toml", "--extra", "cluster", "--constraint", "constraints.txt", "--python-version", version
    resolved = call(sys.executable, "-m", "uv", "pip", "compile", *wanted, "--only-binary", ":all:", cwd=clone)
    assert "numba==" in resolved.stdout


def test_the_newest_installs_from_wheels_and_gives_the_same_result(clone, stitchboard, tmp_path):
    prefix = tmp_path / "python"
    channel = "--override-channels", "--channel", "conda-forge"
    call(find_program("micromamba"), "create", "--yes", "--prefix", prefix, *channel, f"python={VERSIONS[-1]}", "pip")
    plain = {name: value for name, value in os.environ.items() if not name.startswith(("PYTHON", "NUMBA"))}
    call(prefix / "bin/python", "-m", "pip", "install", "--only-binary", ":all:", "--no-compile", clone, env=plain)
    expected, command = run(stitchboard, tmp_path / "pinned.json", SAMPLE), prefix / "bin/stitchboard"

    call(command, "run", SAMPLE, "--out", "run.json", "--workers", 2, env=plain, cwd=tmp_path)
    assert_same(json.loads((tmp_path / "run.json").read_text()), expected)

    (tmp_path / "feed").mkdir()
    (tmp_path / "feed/sample.json").symlink_to(SAMPLE)
    call(command, "watch", "feed", "--headless", "--exit-when-idle", 0, env=plain, cwd=tmp_path)
    call(command, "export", "--out", "watch.json", env=plain, cwd=tmp_path)
    assert_same(json.loads((tmp_path / "watch.json").read_text()), expected)
