"""What the readers of JSON and BSON share: a window that slides over a stream of documents.

Between two documents a reader keeps no state, so it can start at any document and give the same result. After damage
it goes on at the next whole document.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any, NamedTuple

from engine.io.limits import MAX_DOCUMENT, MAX_FAILURES, MIB, Unreadable
from engine.io.readers.streams import Stream

CUT_SHORT = "the file is cut short inside a document"
TOO_LARGE = f"the document is larger than the limit of {MAX_DOCUMENT // MIB} MiB"


class FoundDocument(NamedTuple):
    """A document or, with a `cause`, a stretch of bytes that is not one. Reading can go on at `end`."""

    start: int
    end: int
    document: dict[str, Any] | None = None
    cause: str = ""
    id: str | None = None
    open_ended: bool = False
    """Whether more bytes at the end of the file could change this finding."""


class Documents(ABC):
    """The documents of `stream`, whose next byte is at `offset`. All positions count from the stream's start."""

    def __init__(self, stream: Stream, offset: int = 0) -> None:
        self._stream = stream
        self._data = bytearray()
        self._base = offset
        """The position of the window's first byte. `_top` is the position just past its last."""
        self._ended = False
        self._failures = 0

    @abstractmethod
    def __iter__(self) -> Iterator[FoundDocument]: ...

    @abstractmethod
    def next_document(self, position: int) -> int:
        """Where the next whole fragment starts, at or after `position`: the end of the stream if there is none."""

    @abstractmethod
    def place(self, position: int) -> str:
        """`position` in words, for a message."""

    @property
    @abstractmethod
    def format(self) -> str:
        """The layout in words."""

    @property
    def unclosed(self) -> bool:
        """Whether the stream opened an array and, after the last document, never closed it."""
        return False

    def count(self, *, usable: bool) -> None:
        """Count consecutive failures, and give up at the limit, so that a file of garbage fails quickly."""
        self._failures = 0 if usable else self._failures + 1
        if self._failures > MAX_FAILURES:
            raise Unreadable(f"given up after {MAX_FAILURES:,} unusable documents in a row, which is the limit")

    @property
    def _top(self) -> int:
        return self._base + len(self._data)

    def _reach(self, position: int) -> bool:
        """Read until the window holds all before `position`. False if the stream ends sooner."""
        while self._base + len(self._data) < position:
            if self._ended or not (chunk := self._stream.read()):
                self._ended = True
                return False
            self._data += chunk
        return True

    def _forget(self, before: int) -> None:
        """Let the window drop the bytes before this position."""
        if before - self._base > MIB:
            del self._data[: before - self._base]
            self._base = before
