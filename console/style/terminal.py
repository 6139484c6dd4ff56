"""What the terminal can show, and what happens when it goes away."""

import codecs
import contextlib
import locale
import os
import select
import signal
import sys
import termios
import threading
from typing import IO, Any, cast

from rich.console import Console
from textual.drivers.linux_driver import LinuxDriver

from console.style.look import Depth


def speaks_utf8() -> bool:
    """Whether the user's locale is UTF-8.

    Python treats the C locale as UTF-8: it turns its UTF-8 mode on, and may rewrite LC_CTYPE. That is undone here.
    """
    named = [os.environ.get(name, "") for name in ("LC_ALL", "LC_CTYPE", "LANG")]
    if sys.flags.utf8_mode and named[1] in ("C.UTF-8", "C.utf8", "UTF-8"):
        del named[1]
    name = next(filter(None, named), "C")
    if "." in name or name in ("C", "POSIX"):
        return "utf8" in name.lower().replace("-", "")
    return codecs.lookup(locale.getencoding()).name == "utf-8"


def colour_depth(console: Console) -> Depth:
    if os.environ.get("NO_COLOR") or console.color_system is None:
        return "none"
    return "full" if console.color_system in ("256", "truecolor") else "16"


class _ForgivingOutput:
    """Drops what a terminal that has gone cannot take. An error would end Textual's writer, and block the app."""

    def __init__(self, file: IO[str]) -> None:
        self._file = file
        self.fileno = file.fileno

    def write(self, text: str) -> None:
        with contextlib.suppress(OSError):
            self._file.write(text)

    def flush(self) -> None:
        with contextlib.suppress(OSError):
            self._file.flush()


class HangUpDriver(LinuxDriver):
    """Raises SIGHUP when the terminal goes away, even if no shell passes one on, and shuts down without it."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._file = cast(Any, _ForgivingOutput(cast(IO[str], self._file)))
        if os.isatty(self.fileno):
            threading.Thread(target=self._await_hang_up, name="hang-up", daemon=True).start()

    def _await_hang_up(self) -> None:
        poll = select.poll()
        poll.register(self.fileno, select.POLLHUP)
        poll.poll()
        os.kill(os.getpid(), signal.SIGHUP)

    def run_input_thread(self) -> None:
        with contextlib.suppress(OSError):
            super().run_input_thread()

    def disable_input(self) -> None:
        with contextlib.suppress(OSError, termios.error):
            super().disable_input()


def abandon_terminal() -> None:
    """Send all further output nowhere, so that nothing fails on a terminal that has gone."""
    nowhere = os.open(os.devnull, os.O_WRONLY)
    for descriptor in (1, 2):
        os.dup2(nowhere, descriptor)
    os.close(nowhere)
