"""Opens the console on a store, for `attach`, `watch` and `demo`."""

import gc
import shlex
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from console.data.connection import Connection
from engine.model.errors import StitchboardError
from engine.model.text import printable
from engine.protocol.questions import AskFirstTime


def require_terminal() -> None:
    if not (sys.stdin and sys.stdin.isatty() and sys.stderr and sys.stderr.isatty()):
        raise StitchboardError(
            "the console needs a terminal (over SSH, try `ssh -t`); `status` and `watch --headless` need none"
        )


def open_console(
    store: Path, *, read_only: bool = False, ascii_only: bool = False, theme: str | None = None, demo: bool = False
) -> None:
    """Returns once the user has left or the terminal has gone. Unless it is a `demo`, it says how to come back."""
    connection = Connection(store, read_only=read_only)
    require_terminal()
    threading.Thread(target=_start_queries, args=(connection,), daemon=True).start()
    with _without_collection():
        from console.apps.live import ConsoleApp

    app = ConsoleApp(connection, ascii_only=ascii_only, theme=theme, demo=demo)
    try:
        app.run()
    finally:
        # Textual leaves its handlers behind. They fail without an app, and a hang-up sends SIGCONT.
        for number in (signal.SIGCONT, signal.SIGTSTP):
            signal.signal(number, signal.SIG_DFL)
    if app.return_code:
        raise StitchboardError("the console failed; the engine is not affected")
    if not (demo or app.hung_up):
        print(farewell(connection))


@contextmanager
def _without_collection() -> Iterator[None]:
    """Hides what is imported inside it from the garbage collector, which speeds up the start and each collection."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def _start_queries(connection: Connection) -> None:
    """A first question makes the engine start its query process, while Textual loads. A failure shows later."""
    with suppress(StitchboardError):
        connection.ask(AskFirstTime())


def farewell(connection: Connection) -> str:
    store = f"--store {printable(shlex.quote(str(connection.store.absolute())))}"
    again = f"  come back:  stitchboard attach {store}{' --read-only' * connection.read_only}"
    if connection.reading.contact in ("stopped", "gone"):
        return f"Detached. No engine is running.\n{again}\n  start one:  stitchboard watch SOURCE {store}"
    return f"Detached. The engine keeps running.\n{again}\n  stop it:    stitchboard stop {store}"
