"""Which data files of a watched folder cannot be read at present."""

import os

from engine.io.input_files import is_loss
from engine.io.sources.folder.progress import FileProgress
from engine.io.sources.interface import Delivery
from engine.model.records import Problem
from engine.model.text import printable


class Failures:
    def __init__(self) -> None:
        self._causes: dict[str, str] = {}
        self.undecided: set[str] = set()
        """The files that more bytes may yet make readable."""
        self._unopened: set[str] = set()
        self._unopened_before: set[str] = set()
        """The paths that could not be opened since the last full scan began, and between that and the one before."""

    @property
    def summary(self) -> str:
        """Empty if there are none."""
        first = next((printable(f"{os.path.basename(path)}: {why}") for path, why in self._causes.items()), "")
        return f"{len(self._causes):,} files, such as {first}" if len(self._causes) > 1 else first

    def note(self, path: str, progress: FileProgress) -> None:
        self.clear(path)
        if progress.failure and progress.refused:
            self._causes[path] = progress.failure
        elif progress.failure:
            self.undecided.add(path)

    def cannot_open(self, path: str, error: OSError, delivery: Delivery) -> None:
        """Report each path once. Every scan tries it again."""
        cause = f"cannot be read: {(error.strerror or str(error)).lower()}"
        reported = path in self._unopened or path in self._unopened_before
        self._unopened.add(path)
        if reported:
            return
        if is_loss(path, None, opened=False):
            self._causes[path] = cause
            refuse(delivery, path, cause, path)
        else:
            delivery.report(Problem("warning", printable(path), "", cause), path, cause)

    def begin_scan(self) -> None:
        self._unopened_before, self._unopened = self._unopened, set()

    def end_scan(self, missing: set[str], to_be_tried: set[str]) -> None:
        for path in (missing | self._unopened_before) - self._unopened - to_be_tried:
            self.clear(path)

    def clear(self, path: str) -> None:
        self._causes.pop(path, None)
        self.undecided.discard(path)


def refuse(delivery: Delivery, path: str, cause: str, identity: str) -> None:
    """Give a file that cannot be read a row among the rejected, once for each `identity`."""
    delivery.report(Problem("rejected", printable(path), "", cause), "file", identity)
