"""A real Dask scheduler and its workers, on loopback."""

import json
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from types import SimpleNamespace

from tests.support.waiting import wait_until

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@contextmanager
def running_dask(home, workers, python=sys.executable, env=None):
    """Gives the scheduler's `address` and the processes. The workers may not have joined yet."""

    def start(*arguments):
        command = [python, "-m", "dask", *map(str, arguments), *LOOPBACK]
        process = stack.enter_context(subprocess.Popen(command, cwd=home, env=env))
        stack.callback(process.kill)
        return process

    home.mkdir()
    card = home / "scheduler.json"
    with ExitStack() as stack:
        scheduler = start("scheduler", "--port", 0, "--scheduler-file", card)
        options = ["--scheduler-file", card, "--nthreads", 1, "--no-nanny", "--local-directory", home]
        started = [start("worker", *options) for _ in range(workers)]
        wait_until(lambda: card.exists() and card.read_text().rstrip().endswith("}"))
        yield SimpleNamespace(address=json.loads(card.read_text())["address"], scheduler=scheduler, workers=started)
