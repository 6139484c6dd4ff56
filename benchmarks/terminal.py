"""A program in a real pseudo-terminal, and the screen that its user would see."""

import contextlib
import fcntl
import os
import pty
import select
import struct
import subprocess
import termios
import time
from collections.abc import Callable, Mapping, Sequence
from typing import Self

import pyte

_TIMEOUT_S = 120.0
_SESSION_LEADER = ("setsid", "--ctty")
"""Makes the terminal the program's own, as a login does, so that closing it is a true hang-up."""


class Terminal:
    def __init__(
        self, command: Sequence[object], size: tuple[int, int] = (120, 40), env: Mapping[str, str] | None = None
    ) -> None:
        self.screen = pyte.Screen(*size)
        self.output = bytearray()
        self._stream = pyte.ByteStream(self.screen)
        self._painted = 0
        self._master, slave = pty.openpty()
        self._open = True
        self.resize(size)
        inherited = {name: value for name, value in os.environ.items() if name not in ("NO_COLOR", "COLUMNS", "LINES")}
        self.process = subprocess.Popen(
            [*_SESSION_LEADER, *map(str, command)],
            stdin=slave,
            stdout=slave,
            stderr=slave,
            env={**inherited, "TERM": "xterm-256color", "COLORTERM": "truecolor", "LC_ALL": "C.UTF-8", **(env or {})},
        )
        os.close(slave)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.process.kill()
        self.process.wait()
        self.hang_up()

    def hang_up(self) -> None:
        if self._open:
            self._open = False
            os.close(self._master)

    def resize(self, size: tuple[int, int]) -> None:
        self.screen.resize(size[1], size[0])
        fcntl.ioctl(self._master, termios.TIOCSWINSZ, struct.pack("HHHH", size[1], size[0], 0, 0))

    def type(self, keys: str) -> None:
        os.write(self._master, keys.encode())

    def read(self, seconds: float) -> bytes:
        """What comes next, waiting so long at most. It is only painted when `text` is asked for."""
        data = b""
        if select.select([self._master], [], [], seconds)[0]:
            with contextlib.suppress(OSError):  # The program has ended.
                data = os.read(self._master, 1 << 20)
            if not data:
                time.sleep(seconds)
        self.output += data
        return data

    def read_for(self, seconds: float) -> int:
        """The number of bytes that come in that time."""
        before, end = len(self.output), time.monotonic() + seconds
        while (left := end - time.monotonic()) > 0:
            self.read(left)
        return len(self.output) - before

    @property
    def text(self) -> str:
        self._stream.feed(bytes(self.output[self._painted :]))
        self._painted = len(self.output)
        return "\n".join(self.screen.display)

    def wait_until(self, condition: Callable[[], object], what: str) -> None:
        end = time.monotonic() + _TIMEOUT_S
        while not condition():
            if time.monotonic() > end:
                raise TimeoutError(f"waited {_TIMEOUT_S:g} s for {what}; the screen shows:\n{self.text}")
            self.read(0.05)

    def wait_for(self, text: str) -> None:
        self.wait_until(lambda: text in self.text, repr(text))
