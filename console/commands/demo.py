"""The `demo` command: the real engine and console on simulated traffic."""

import contextlib
import signal
import sys
import tempfile
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer

from console.commands import appearance, options


def demo(
    seed: Annotated[int, typer.Option(metavar="N", min=0, help="Another seed gives other traffic.")] = 0,
    workers: options.WorkerCount = None,
    ascii_only: appearance.Ascii = False,
    theme: appearance.Theme = None,
) -> None:
    """Watch the engine work on a simulated nine-node corridor. q ends it and cleans up."""
    from console.apps.launch import open_console, require_terminal

    require_terminal()
    options.unwind_on_signals()
    print("Starting nine simulated nodes and the engine...", file=sys.stderr)
    with _running_demo(seed, workers) as store:
        try:
            open_console(store, ascii_only=ascii_only, theme=theme, demo=True)
        finally:
            # Nothing may cut the cleaning up short. A hang-up also sends SIGCONT, which Textual still handles.
            for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGCONT):
                signal.signal(number, signal.SIG_IGN)


@contextlib.contextmanager
def _running_demo(seed: int, workers: int | None) -> Iterator[Path]:
    """Gives the store of an engine on live traffic. Leaving the block ends every process and removes every file."""
    from concurrent.futures import ThreadPoolExecutor

    from engine.lab.simulation.demo_road import deliver
    from engine.live.launch import start_engine
    from engine.live.options import EngineOptions

    with contextlib.ExitStack() as stack:
        home = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="stitchboard-demo-")))
        folder, store, stop = home / "feed", home / "store", threading.Event()
        folder.mkdir()
        nodes = stack.enter_context(ThreadPoolExecutor(1, "nodes")).submit(deliver, folder, seed, stop)
        stack.callback(stop.set)
        options = EngineOptions(source=str(folder), store=store, workers=workers)
        # The store is not worth an orderly stop, and the engine's workers end with it.
        stack.callback(stack.enter_context(start_engine(options, detached=False)).kill)
        yield store
    nodes.result()
