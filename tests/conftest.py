"""What all tests share."""

import os
import subprocess
import sys

import pytest
from hypothesis import HealthCheck, settings

from engine.method.warm_up import warm_up
from engine.runtime.machine import pin_threads

pin_threads()
os.environ.pop("STITCHBOARD_STORE", None)
settings.register_profile("seeded", derandomize=True, deadline=None, suppress_health_check=[HealthCheck.too_slow])
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_sessionstart(session):
    """Compile before the parallel test processes start, or each of them would."""
    if session.config.getoption("numprocesses", None):
        warm_up(lambda news: print(news, flush=True))


@pytest.fixture(scope="session")
def stitchboard():
    """Runs the real command in a process of its own, and gives its `CompletedProcess`, with text for output."""

    def call(*arguments, input=None, env=None, cwd=None):
        return subprocess.run(
            [sys.executable, "-m", "console", *map(str, arguments)],
            input=input or "",
            env=os.environ | (env or {}),
            cwd=cwd,
            capture_output=True,
            text=True,
            timeout=300,
        )

    return call
