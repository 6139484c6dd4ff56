"""A temporary folder that is removed however this process ends, even if it is killed."""

import subprocess
import tempfile
from pathlib import Path

_REMOVE_AT_END_OF_INPUT = 'read -r line; rm -rf -- "$1"'


class TemporaryFolder:
    """A killed process cannot clean up after itself, so a shell waits beside it and removes the folder.

    The shell's input is a pipe that only this process holds, and so it ends when this process does. The shell has a
    session of its own, so that neither Ctrl-C nor a hang-up reaches it.
    """

    def __init__(self, prefix: str) -> None:
        self.path = Path(tempfile.mkdtemp(prefix=prefix))
        self._remover = subprocess.Popen(
            ["/bin/sh", "-c", _REMOVE_AT_END_OF_INPUT, "stitchboard", self.path],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        )

    def remove(self) -> None:
        assert self._remover.stdin is not None
        self._remover.stdin.close()
        self._remover.wait()
