"""Starts an engine in the background. Its options go through a pipe, so that no password is on a command line."""

import pickle
import subprocess
from collections.abc import Callable

from engine.live.options import EngineOptions
from engine.model.errors import StitchboardError
from engine.runtime.machine import start_module


def start_engine(
    options: EngineOptions, *, detached: bool = True, on_news: Callable[[str], object] = lambda news: None
) -> "subprocess.Popen[bytes]":
    """Returns once its socket answers, or raises what kept it from starting.

    An engine that is not `detached` stops when this process ends. `on_news` hears how an upgrade of the store is going.
    """
    process = start_module(
        "engine.live",
        str(options.store.absolute()),
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
    )
    assert process.stdin and process.stdout
    try:
        with process.stdout:
            pickle.dump((options, detached), process.stdin)
            process.stdin.flush()
            while isinstance(error := pickle.load(process.stdout), str):
                on_news(error)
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
