"""What is in a folder, by scanning it, and when to look again, by watchfiles.

The watcher's events are only hints: it drops them when there are many, reports nothing inside a folder that was
moved in, and goes deaf when its own folder is made anew. A scan is the truth.
"""

import logging
import os
import stat
from collections.abc import Callable, Collection, Iterator

import watchfiles

from engine.formats.input_files import is_ignored
from engine.runtime.retrying import RetryingThread
from engine.sources.folder.progress import FileStamp

FLOOD = 1000
"""With this many events at once, some may have been dropped."""


class Folder:
    def __init__(self, root: str, ignore: Collection[str]) -> None:
        self.root = root
        self._ignore = frozenset(ignore)

    def identity(self) -> tuple[int, int]:
        """Changes when the folder is replaced or something is mounted on it. Raises `OSError` if it is unreadable."""
        with os.scandir(self.root):
            status = os.stat(self.root)
        return status.st_dev, status.st_ino

    def admits(self, path: str) -> bool:
        """Whether `path` is the folder or lies in it, and is neither hidden, temporary nor the engine's own."""
        while path != self.root:
            parent, name = os.path.split(path)
            if not name or is_ignored(name) or path in self._ignore:
                return False
            path = parent
        return True

    def scan(self, top: str, failed: Callable[[str, OSError], None]) -> Iterator[tuple[str, FileStamp]]:
        """The input files at or under `top`. Links are followed, but no folder is entered twice."""
        entered = set()
        paths = [top]
        while paths:
            path = paths.pop()
            try:
                status = os.stat(path)
                if stat.S_ISREG(status.st_mode):
                    yield path, FileStamp.of(status)
                elif stat.S_ISDIR(status.st_mode) and (status.st_dev, status.st_ino) not in entered:
                    entered.add((status.st_dev, status.st_ino))
                    with os.scandir(path) as entries:
                        paths += [e.path for e in entries if not is_ignored(e.name) and e.path not in self._ignore]
            except (FileNotFoundError, NotADirectoryError):
                continue
            except OSError as error:
                failed(path, error)


class Watcher(RetryingThread):
    """Calls `hint` with the paths that may have changed. The folder's own path stands for all of them."""

    def __init__(self, folder: Folder, hint: Callable[[set[str]], None]) -> None:
        super().__init__("watcher")
        self.failure = ""
        """Why the folder cannot be watched, such as the system's limit on watches. Empty while it can."""
        self._folder = folder
        self._hint = hint
        logging.getLogger("watchfiles.main").setLevel(logging.WARNING)
        self._thread.start()

    def is_set(self) -> bool:
        """Lets watchfiles use this object as its stop event."""
        return self._closed

    def _recover(self, error: Exception) -> None:
        self.failure = str(error) or type(error).__name__  # A file name that is not UTF-8 is enough to cause one.
        self._wait(seconds=1.0)

    def _work(self) -> None:
        root, first = self._folder.root, True
        for changes in watchfiles.watch(
            root,
            watch_filter=None,
            debounce=300,
            step=100,
            stop_event=self,
            rust_timeout=500,
            yield_on_timeout=True,
            force_polling=False,
            ignore_permission_denied=True,
        ):
            self.failure = ""
            paths = {path for _, path in changes if self._folder.admits(path)}
            if first or len(changes) >= FLOOD:
                paths = {root}
            if paths:
                self._hint(paths)
            if (watchfiles.Change.deleted, root) in changes:
                return
            first = False
