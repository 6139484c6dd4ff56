"""A JSON array of trajectories, one a line, whose updates cost in proportion to what changes (double buffering).

The file that readers see is never written to. Changes go into a hidden spare copy, and the two are then exchanged, so
the new spare is only one update behind. A removed document is overwritten with spaces, and new ones are appended. The
end of the array is compacted as far back as its spaces are worth removing.
"""

import contextlib
import fcntl
import io
import os
import re
import shutil
import signal
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import BinaryIO, NamedTuple, TypeAlias

import msgspec

from engine.io.output_files import atomic_file
from engine.live.core.journal import log
from engine.model.errors import StitchboardError
from engine.model.records import id_text

SMALL = 16 << 20
"""The last this many bytes are always rewritten, in order. A file no larger has no spare."""
_COPIED_PER_SPACE = 8
"""Bytes that are worth copying to remove one space. So at most a ninth of a file is spaces."""
_CHUNK = 8 << 20
_OPENING, _SEPARATOR, _CLOSING = b"[\n", b",\n", b"\n]\n"
_ID = re.compile(rb'\{"_id":(.+?),"timestamp":\[')
_START = re.compile(rb',"first_timestamp":(-?[\d.e+]+),')

Key: TypeAlias = tuple[float, str]
"""A trajectory's first time, and its id as text."""


class ByteRange(NamedTuple):
    offset: int
    size: int

    @property
    def end(self) -> int:
        return self.offset + self.size


class ArrayFile:
    def __init__(self, path: Path) -> None:
        self._path = Path(os.path.realpath(path))
        self._spare = self._path.with_name(f".{self._path.name}.spare.tmp")
        documents = _find_documents(self._path)
        self.documents = _salvage(self._path) if documents is None else documents
        """The byte range of each document, without the separator after it, in the file's order."""
        self._spare_lacks: list[ByteRange] | None = None
        """Where the spare differs from the file, or None if there is no spare."""

    def read(self, key: Key) -> bytes:
        with self._path.open("rb") as file:
            file.seek(self.documents[key].offset)
            return file.read(self.documents[key].size)

    def update(self, removed: set[Key], added: Mapping[Key, Callable[[], bytes]]) -> None:
        """Remove and add documents. `added` encodes each on demand. After an error, discard this object."""
        old_end = _end_of(self.documents)
        holes = [self.documents.pop(key) for key in removed]
        moved = self._take_end(old_end)
        if not (self.documents or moved or added):
            self._path.unlink(missing_ok=True)
            self.close()
            return
        kept = _end_of(self.documents)
        blanks = [ByteRange(hole.offset, hole.size + len(_SEPARATOR)) for hole in holes if hole.offset < kept]
        self._path.parent.mkdir(parents=True, exist_ok=True)
        with contextlib.ExitStack() as stack:
            old = stack.enter_context(self._path.open("rb") if old_end else io.BytesIO())
            new, lacks = self._open_spare(ByteRange(0, kept))
            stack.enter_context(new)
            for span in lacks:
                new.seek(span.offset)
                _copy(old, ByteRange(span.offset, min(span.end, kept) - span.offset), new)
            for blank in blanks:
                new.seek(blank.offset)
                new.write(b"\n".rjust(blank.size))
            new.seek(kept)
            for key in sorted([*moved, *added]):
                new.write(_SEPARATOR if self.documents else _OPENING)
                offset = new.tell()
                if key in moved:
                    _copy(old, moved[key], new)
                else:
                    new.write(added[key]())
                self.documents[key] = ByteRange(offset, new.tell() - offset)
            new.write(_CLOSING)
            size = new.truncate()
            os.fsync(new.fileno())
        self._spare_lacks = [*blanks, ByteRange(kept, size - kept)] if self._swap(keep_old=size > SMALL) else None

    def close(self) -> None:
        """Free the spare's space."""
        self._spare_lacks = None
        with contextlib.suppress(OSError):
            self._spare.unlink()

    def _take_end(self, end: int) -> dict[Key, ByteRange]:
        """Remove from `documents`, and return, those at the file's end that are to be rewritten."""
        count = used = 0
        for number, span in enumerate(reversed(self.documents.values()), 1):
            used += span.size + len(_SEPARATOR)
            if used <= SMALL + _COPIED_PER_SPACE * (end + len(_SEPARATOR) - span.offset - used):
                count = number
        return dict(self.documents.popitem() for _ in range(count))

    def _open_spare(self, whole: ByteRange) -> tuple[BinaryIO, list[ByteRange]]:
        """The spare, and the ranges in which it is out of date. If a reader has it open, a new one is made."""
        if self._spare_lacks is not None:
            with contextlib.suppress(OSError):
                file = self._spare.open("r+b")
                if _is_ours_alone(file):
                    return file, self._spare_lacks
                file.close()
        self.close()
        return self._spare.open("xb"), [whole]

    def _swap(self, *, keep_old: bool) -> bool:
        """Put the spare in the file's place. Returns whether the file has become the spare."""
        aside, linked = self._spare.with_suffix(".old.tmp"), False
        with contextlib.suppress(OSError):  # There is no file yet, or its file system has no links.
            shutil.copymode(self._path, self._spare)
            if keep_old:
                os.link(self._path, aside)
                linked = True
        self._spare.replace(self._path)
        if linked:
            aside.replace(self._spare)
        # Were the rename lost to a power cut, the next update would write to the visible file, and the store might
        # have pruned what the file then lacks.
        with contextlib.suppress(OSError):
            folder = os.open(self._path.parent, os.O_RDONLY)
            try:
                os.fsync(folder)
            finally:
                os.close(folder)
        return linked


def _is_ours_alone(file: BinaryIO) -> bool:
    """Whether it has no other name, and nobody else has it open. Only Linux tells that, by granting a lease."""
    try:
        # Opening a file that is leased sends its holder a signal, and the usual one would end this process.
        fcntl.fcntl(file, fcntl.F_SETSIG, signal.SIGURG)
        fcntl.fcntl(file, fcntl.F_SETLEASE, fcntl.F_WRLCK)
        fcntl.fcntl(file, fcntl.F_SETLEASE, fcntl.F_UNLCK)
    except (OSError, AttributeError):
        return False
    return os.fstat(file.fileno()).st_nlink == 1


def _end_of(documents: dict[Key, ByteRange]) -> int:
    return next(reversed(documents.values()), ByteRange(0, 0)).end


def _copy(source: io.BufferedIOBase, span: ByteRange, target: BinaryIO) -> None:
    source.seek(span.offset)
    for at in range(span.offset, span.end, _CHUNK):
        target.write(source.read(min(_CHUNK, span.end - at)))


def _begins_like_ours(file: BinaryIO) -> bool:
    """Whether it begins with a trajectory on a line of its own, or breaks off before one is whole."""
    if not _OPENING.startswith(file.read(len(_OPENING))):
        return False
    first = next((line for line in file if not line.isspace()), b"")
    return b'"quality_flags":' in first or first == b"]\n" or not first.endswith((b"\n", b"]"))


def _key_of(line: bytes) -> Key | None:
    with contextlib.suppress(ValueError):
        if (name := _ID.match(line)) and (start := _START.search(line)):
            return float(start[1]), id_text(msgspec.json.decode(name[1]))
    return None


def _find_documents(path: Path) -> dict[Key, ByteRange] | None:
    """The byte range of each document in a file that this class wrote. None if the file is damaged."""
    documents: dict[Key, ByteRange] = {}
    if not path.exists():
        return documents
    with path.open("rb", _CHUNK) as file:
        if not _begins_like_ours(file):
            raise StitchboardError(f"{path} was not written by Stitchboard; move it, or choose another --out-dir")
        offset = file.seek(len(_OPENING))
        for line in file:
            if line == b"]\n":
                return documents
            if (key := _key_of(line)) and key not in documents:
                documents[key] = ByteRange(offset, len(line.rstrip(_SEPARATOR)))
            elif not line.isspace():
                return None
            offset += len(line)
    return None


def _salvage(path: Path) -> dict[Key, ByteRange]:
    """Write a damaged file anew from its whole documents, which may be the only copies. The original is set aside."""
    documents: dict[Key, ByteRange] = {}
    with path.open("rb", _CHUNK) as old, atomic_file(path) as new:
        for line in old:
            text = line.rstrip(_SEPARATOR)
            if (key := _key_of(text)) and key not in documents:
                with contextlib.suppress(msgspec.DecodeError):
                    msgspec.json.decode(text, type=msgspec.Raw)
                    new.write(_SEPARATOR if documents else _OPENING)
                    documents[key] = ByteRange(new.tell(), new.write(text))
        new.write(_CLOSING if documents else _OPENING + b"]\n")
        aside = shutil.copy(path, path.with_name(f".{path.name}.damaged-{time.strftime('%Y%m%d-%H%M%S')}"))
    log.warning("%s was damaged; its whole documents stay, and the original is kept as %s", path, aside)
    return documents
