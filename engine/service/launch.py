"""Starts an engine in the background. Its options go through a pipe, so that no password is on a command line."""

import os
import pickle
import subprocess
import sys

from engine.errors import StitchboardError
from engine.runtime.machine import ONE_THREAD
from engine.service.options import EngineOptions


def start_engine(options: EngineOptions, *, detached: bool = True) -> "subprocess.Popen[bytes]":
    """Returns once its socket answers, or raises what kept it from starting.

    An engine that is not `detached` stops when this process ends.
    """
    process = subprocess.Popen(
        [sys.executable, "-P", "-m", "engine.service", str(options.store.absolute())],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
        env=ONE_THREAD | os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
    )
    assert process.stdin and process.stdout
    try:
        with process.stdout:
            pickle.dump((options, detached), process.stdin)
            process.stdin.flush()
            error = pickle.load(process.stdout)
    except (OSError, EOFError):
        error = StitchboardError("the engine ended as it started; `watch --headless` shows why")
    except KeyboardInterrupt:
        process.terminate()
        raise
    if error or detached:
        process.stdin.close()
    if error:
        process.wait()
        raise error
    return process
