"""Keeps an `OpenFile` in a process of its own.

Parsing and linking hold the GIL, so in the console's process they would hold up its keys. This way the console also
needs neither numba nor pyarrow, and gets all the memory back when the file is closed.
"""

import itertools
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from engine.io.input_files import is_pipe
from engine.model.errors import StitchboardError
from engine.model.settings import Settings
from engine.protocol.corrections import Correction
from engine.runtime.workers import Inline, Pool

if TYPE_CHECKING:
    from engine.io.readers.options import ReadOptions
    from engine.live.inspection.open_file import OpenFile

_SWITCH_INTERVAL = 0.0005
"""Seconds. A request waits this long for the GIL after each array operation, while a job runs beside it."""
_numbers = itertools.count()
_open: dict[int, "OpenFile"] = {}


def _create(
    number: int,
    path: Path,
    options: "ReadOptions | None",
    settings: Settings,
    workers: int | None,
    log: list[Correction],
) -> None:
    from engine.io.readers.options import ReadOptions
    from engine.live.inspection.open_file import OpenFile

    sys.setswitchinterval(_SWITCH_INTERVAL)
    _open[number] = OpenFile(path, options or ReadOptions(), settings, workers, log)


def _call(number: int, method: str, arguments: tuple[Any, ...]) -> Any:
    if number not in _open:
        raise StitchboardError("the process that held the file has ended, perhaps for want of memory; open it again")
    return getattr(_open[number], method)(*arguments)


class RemoteFile:
    """Has the methods of an `OpenFile`, and calls them in the other process."""

    def __init__(self, path: Path, settings: Settings, workers: int | None = None) -> None:
        self._number = next(_numbers)
        self._arguments = (path, settings, workers)
        self._workers = Inline() if workers == 1 or is_pipe(path) else Pool(1)

    def open(self, options: "ReadOptions | None", corrections: Sequence[Correction] = ()) -> None:
        """Start reading. It blocks until the readers are loaded."""
        path, settings, workers = self._arguments
        self._run(_create, self._number, path, options, settings, workers, list(corrections))

    def close(self) -> None:
        self._workers.close()
        if file := _open.pop(self._number, None):
            file.close()

    def _run(self, task: Callable[..., Any], *arguments: Any) -> Any:
        return self._workers.submit(task, *arguments).result()

    def __getattr__(self, method: str) -> Callable[..., Any]:
        return lambda *arguments: self._run(_call, self._number, method, arguments)
