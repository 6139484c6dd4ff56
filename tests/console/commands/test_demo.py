"""The demo in a real pseudo-terminal, and each way of leaving it."""

import contextlib
import signal
import sys

import psutil
import pytest

from benchmarks.terminal import Terminal
from engine.live.control.client import Client
from engine.method.warm_up import warm_up
from tests.support.engines import alive
from tests.support.waiting import wait_until

pytestmark = pytest.mark.timeout(600)


@pytest.fixture
def home(tmp_path_factory):
    return tmp_path_factory.mktemp("demo")


@contextlib.contextmanager
def demo(home):
    """The body ends the demo. Afterwards none of its processes or files may be left."""
    with Terminal([sys.executable, "-m", "console", "demo", "--workers", 2], env={"TMPDIR": str(home)}) as terminal:
        terminal.wait_for("videonode1/wb")
        processes = psutil.Process(terminal.process.pid).children(recursive=True)
        assert len(processes) >= 3
        yield terminal
        assert terminal.process.wait(120) == 0
    wait_until(lambda: not any(map(alive, processes)), "the demo's processes to end")
    assert not list(home.glob("stitchboard-demo-*"))


def test_eighteen_segments_come_alive_and_q_cleans_up(home):
    warm_up()
    with demo(home) as terminal:
        for node in range(1, 10):
            terminal.wait_for(f"videonode{node}/wb")
            terminal.wait_for(f"videonode{node}/eb")
        with Client(next(home.glob("*/store"))) as client:
            terminal.wait_until(lambda: client.status().trajectories > 100, "trajectories")
            received = client.status().fragments.received
            terminal.wait_until(lambda: client.status().fragments.received > received, "more fragments")
            assert client.status().fragments.rejected < received / 100
        terminal.type("q")
        terminal.wait_until(lambda: terminal.process.poll() is not None, "the demo's end")


def test_a_hang_up_cleans_up(home):
    with demo(home) as terminal:
        terminal.hang_up()


def test_sigterm_cleans_up(home):
    with demo(home) as terminal:
        terminal.process.send_signal(signal.SIGTERM)
        terminal.wait_until(lambda: terminal.process.poll() is not None, "the demo's end")


def test_without_a_terminal_it_says_so_and_starts_nothing(stitchboard, home):
    done = stitchboard("demo", env={"TMPDIR": str(home)})
    assert done.returncode == 1
    assert "needs a terminal" in done.stderr
    assert not list(home.glob("stitchboard-demo-*"))
