"""Finds the programs that tests need and that pip does not install."""

import os
import shutil
import sys
from pathlib import Path

import pytest


def find_program(name):
    """The one in STITCHBOARD_<NAME>, else on the path, else from `make`. Without any the test is skipped, but in CI."""
    variable = f"STITCHBOARD_{name.upper()}"
    from_make = Path(sys.prefix, "programs", name, "bin")
    if found := os.environ.get(variable) or shutil.which(name) or shutil.which(name, path=from_make):
        return found
    reason = f"there is no {name}: put it on the path, name it in {variable}, or install micromamba and run `make test`"
    return pytest.fail(reason) if os.environ.get("CI") else pytest.skip(reason)
