"""What is in a folder, by scanning it, and when to look again, by watchfiles.

The watcher's events are only hints: it drops them when there are many, reports nothing inside a folder that was
moved in, and goes deaf when its own folder is made anew. A scan is the truth.
"""

import errno
import logging
import os
import stat
import time
from collections.abc import Callable, Collection, Iterable, Iterator

import watchfiles

from engine.io.input_files import is_ignored
from engine.io.sources.folder.progress import FileStamp
from engine.runtime.retrying import RetryingThread

FLOOD = 1000
"""With this many events at once, some may have been dropped."""
LINGER_S = 300.0
"""A folder that a link no longer points to is still read, until it has given nothing for this long."""
_LONGEST_RETRY_S = 60.0
"""Each try at watching walks the whole folder, so the pauses between them double up to this."""


class Folder:
    """The folder that `path` names at present. Links in the path may be pointed elsewhere, as `today` is each day."""

    def __init__(self, path: str, own: Collection[str]) -> None:
        self.path = path
        self.root = os.path.realpath(path)
        self._former: dict[str, float] = {}
        """The roots that came before, each with the time at which it last gave input."""
        self._own = own

    @property
    def roots(self) -> list[str]:
        """All that is to be scanned."""
        return [*self._former, self.root]

    def follow_links(self) -> None:
        """Make `root` what the path names now. Raises `OSError` if that cannot be read."""
        root = self.identity()[0]
        if root != self.root:
            left, self.root = self.root, root
            self._former.pop(root, None)
            self.add_former([left])

    def add_former(self, roots: Iterable[str]) -> None:
        self._former |= {root: time.monotonic() for root in roots if root != self.root}

    def note_input(self, path: str) -> None:
        self.add_former([root for root in self._former if path.startswith(root + os.sep)])

    def drop_quiet_roots(self) -> None:
        self._former = {root: heard for root, heard in self._former.items() if time.monotonic() - heard < LINGER_S}

    def identity(self) -> tuple[str, int, int]:
        """Changes when the folder is replaced or something is mounted on it. Raises `OSError` if it is unreadable."""
        root = os.path.realpath(self.path)
        with os.scandir(root):
            status = os.stat(root)
        if self._is_own(root):
            raise OSError(errno.EINVAL, "it now leads to the store or --out-dir")
        return root, status.st_dev, status.st_ino

    def admits(self, path: str) -> bool:
        """Whether `path` is the folder or lies in it, and is neither hidden, temporary nor the engine's own."""
        while path != self.root:
            parent, name = os.path.split(path)
            if not name or is_ignored(name) or self._is_own(path):
                return False
            path = parent
        return True

    def _is_own(self, path: str) -> bool:
        """Whether it is one of the engine's folders or a file in one, by whatever links."""
        real = os.path.realpath(path)
        return (real if os.path.isdir(real) else os.path.dirname(real)) in map(os.path.realpath, self._own)

    def _is_input(self, entry: os.DirEntry[str]) -> bool:
        return not is_ignored(entry.name) and (entry.is_file(follow_symlinks=False) or not self._is_own(entry.path))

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
                        paths += [entry.path for entry in entries if self._is_input(entry)]
            except (FileNotFoundError, NotADirectoryError):
                if os.path.islink(path):
                    failed(path, OSError(errno.ENOENT, "it is a link that leads nowhere"))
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
        self._retry_s = 1.0
        logging.getLogger("watchfiles.main").setLevel(logging.WARNING)
        self._thread.start()

    def is_set(self) -> bool:
        """Lets watchfiles use this object as its stop event."""
        return self._closed

    def _recover(self, error: Exception) -> None:
        self.failure = str(error) or type(error).__name__  # A file name that is not UTF-8 is enough to cause one.
        self._wait(seconds=self._retry_s)
        self._retry_s = min(2 * self._retry_s, _LONGEST_RETRY_S)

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
            ignore_permission_denied=False,  # True would hide every failure to watch, the system's limit included.
        ):
            self.failure, self._retry_s = "", 1.0
            paths = {path for _, path in changes if self._folder.admits(path)}
            if first or len(changes) >= FLOOD:
                paths = {root}
            if paths:
                self._hint(paths)
            if (watchfiles.Change.deleted, root) in changes:
                return
            first = False
