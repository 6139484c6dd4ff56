"""The `demo` command: the real engine and console on simulated traffic."""

import signal
import sys
from typing import Annotated

import typer

from console.commands import appearance, options


def register(app: typer.Typer) -> None:
    app.command()(demo)


def demo(
    seed: Annotated[int, typer.Option(metavar="N", min=0, help="Another seed gives other traffic.")] = 0,
    workers: options.WorkerCount = None,
    ascii_only: appearance.Ascii = False,
    theme: appearance.Theme = None,
) -> None:
    """Watch the engine work on a simulated nine-node corridor. q ends it and cleans up."""
    from console.apps.launch import open_console, require_terminal
    from engine.simulation.demo import running_demo

    require_terminal()
    options.unwind_on_signals()
    print("Starting nine simulated nodes and the engine...", file=sys.stderr)
    with running_demo(seed, workers) as store:
        try:
            open_console(store, ascii_only=ascii_only, theme=theme, demo=True)
        finally:
            # Nothing may cut the cleaning up short. A hang-up also sends SIGCONT, which Textual still handles.
            for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGCONT):
                signal.signal(number, signal.SIG_IGN)
