"""One file of a watched folder: how far it has been read, and whether it is still the file that was read.

A file's *lineage* lasts through renaming and rewriting. Each rewriting begins an *edition*, which lasts for as long as
the file only grows.
"""

import os
import re
import secrets
import zlib
from collections.abc import Callable
from contextlib import suppress
from typing import Literal, NamedTuple
from urllib.parse import quote_from_bytes, unquote_to_bytes

import msgspec
from msgspec.structs import replace

from engine.io.readers.options import Interpretation, ReadOptions
from engine.io.readers.reading import is_appendable
from engine.model.errors import InputError

_BLOCK, _BLOCKS = 32 << 10, 256
"""A file is known by a checksum of this many blocks of it, which for a small file is all of it."""
_EDGE = 4096
_SMALL, _UNCHECKED_SHARE = 128 << 10, 1 / 8
"""A larger file that grows is known by its two ends alone, until it has grown by this share or has come to rest."""
_PREFIX = "file:"
_TIME = re.compile(rb'timestamp"\s*:\s*\[?\s*(?:\{\s*"\$\w+"\s*:\s*")?(\d{1,12}(?:\.\d+)?(?:[eE]\+?\d{1,2})?)')


class FileStamp(NamedTuple):
    """What a scan sees of a file. Any change to the file changes it."""

    size: int
    modified_ns: int
    inode: int
    changed_ns: int

    @classmethod
    def of(cls, status: os.stat_result) -> "FileStamp":
        return cls(status.st_size, status.st_mtime_ns, status.st_ino, status.st_ctime_ns)


class FileProgress(msgspec.Struct, frozen=True, array_like=True, gc=False):
    """How far one version of a file has been read. Its encoding is part of the store format: add fields at the end."""

    stamp: FileStamp
    covered: int
    checksum: int
    """Of the first `covered` bytes but the `unchecked`, before they were read. While it matches, the file only grew."""
    appendable: bool
    """Whether it holds documents that can be read from any offset."""
    closed: bool
    """Whether its last bytes are those of a finished file."""
    lineage: str
    edition: str
    offset: int = 0
    """How much has been read: bytes of an appendable file, and fragments and problems of any other."""
    stage: Literal["reading", "unfinished", "done", "abandoned"] = "reading"
    """`unfinished`: it needs another look, at the latest when it has stopped changing, since only then is a cut-off end
    damage."""
    reread: bool = False
    flags: str = ""
    """The reading options that it was last read with."""
    refused: bool = False
    """Whether it gave no fragment or cannot be read to its end, which other options might change."""
    edges: int | None = None
    """The checksum of the two ends of the first `covered` bytes. None in a position that store format 2 saved."""
    unchecked: int = 0
    rewritten: bool = False
    """Whether its lineage had an earlier edition."""
    failure: str = ""
    """Why a data file could not be read. Unless it is `refused`, more bytes may yet mend that."""
    interpretation: Interpretation | None = None
    read_whole: int = 0
    """The size at which a file that is not appendable was last read from its start."""
    header: bytes = b""
    """The lines above a text table's rows. It outlasts the edition, since a file that was emptied goes on without."""
    rows_start: int = 0
    followed: int = 0
    """The byte before which all of a text table's rows are delivered. 0 if it can only be read whole."""
    reached: float = 0.0
    """Roughly the event time of what was read last."""


def position_name(path: str, kind: str = _PREFIX) -> str:
    return kind + quote_from_bytes(os.fsencode(path))


def saved_progress(name: str, value: bytes) -> tuple[str, FileProgress] | None:
    """The file and its progress, if the position is a file's."""
    if not name.startswith(_PREFIX):
        return None
    progress = msgspec.msgpack.decode(value, type=FileProgress)
    if progress.edges is None and not progress.appendable:
        # Format 2 gave one edition to files with equal headers, and may have counted its items otherwise.
        progress = replace(progress, edition=_new_name(), rewritten=True, offset=0, reread=True)
    return os.fsdecode(unquote_to_bytes(name.removeprefix(_PREFIX))), progress


def next_progress(
    path: str,
    options: ReadOptions,
    same_name: FileProgress | None,
    same_inode: FileProgress | None,
    was_renamed: Callable[[FileProgress], bool],
    *,
    at_rest: bool,
) -> FileProgress:
    """Where to go on with the file as it is now, given what was read before under its name and from its inode."""
    with open(path, "rb", buffering=0) as file:
        handle = file.fileno()
        stamp = FileStamp.of(os.fstat(handle))
        checked = same_name and same_name.edges is not None and not (at_rest and same_name.unchecked)
        if same_name and same_name.stamp == stamp and checked:
            return same_name
        tail = os.pread(handle, 16, max(0, stamp.size - 16))
        appendable = _is_appendable(path, options)
        # A writer may extend a JSON array by overwriting its closing bracket.
        covered = stamp.size - (len(tail) - len(tail.rstrip(b" \t\r\n]")) if appendable else 0)
        closed = tail.rstrip().endswith(b"]") or b"[" not in os.pread(handle, 16, 0).partition(b"{")[0]
        new = FileProgress(
            stamp, covered, 0, appendable, closed, _new_name(), _new_name(), edges=_edges(handle, covered)
        )
        if same_inode and (continued := _continued(handle, same_inode, new, at_rest=at_rest)):
            return continued
        if same_name and (same_name.stamp.inode == stamp.inode or not was_renamed(same_name)):
            if same_name != same_inode and (continued := _continued(handle, same_name, new, at_rest=at_rest)):
                return continued
            new = replace(new, lineage=same_name.lineage, rewritten=True)
        return replace(new, checksum=_checksum(handle, covered))


def still_holds(path: str, progress: FileProgress) -> bool:
    """Whether this is the file of `progress`, and has at most grown since."""
    with suppress(OSError), open(path, "rb", buffering=0) as file:
        stamp = FileStamp.of(os.fstat(file.fileno()))
        if stamp[:3] == progress.stamp[:3]:
            return True
        if stamp.inode != progress.stamp.inode or stamp.size <= progress.stamp.size:
            return False
        if progress.edges is None or progress.covered <= _SMALL:
            return _checksum(file.fileno(), progress.covered) == progress.checksum
        return _edges(file.fileno(), progress.covered) == progress.edges
    return False


def _is_appendable(path: str, options: ReadOptions) -> bool:
    try:
        return is_appendable(path, options)
    except InputError:
        return False  # Reading it will tell what is wrong.


def _continued(handle: int, old: FileProgress, new: FileProgress, *, at_rest: bool) -> FileProgress | None:
    """Where to resume, if the file of `new` begins as that of `old` did."""
    if not 0 < old.covered <= new.covered or old.edges not in (None, _edges(handle, old.covered)):
        return None
    checked, same_inode = old.covered - old.unchecked, new.stamp.inode == old.stamp.inode
    grown = same_inode and new.stamp.size > old.stamp.size
    little = old.edges is not None and checked > _SMALL and new.covered - checked < _UNCHECKED_SHARE * checked
    if grown and little and not at_rest:
        new = replace(new, checksum=old.checksum, unchecked=new.covered - checked)
    elif old.checksum == _checksum(handle, checked):
        new = replace(new, checksum=_checksum(handle, new.covered))
    else:
        return None
    exact = old.covered <= _BLOCK * _BLOCKS and not old.unchecked
    if old.appendable != new.appendable or not (exact or grown or new.stamp[:3] == old.stamp[:3]):
        return replace(new, lineage=old.lineage, rewritten=True, reread=True)
    seen = {name: getattr(new, name) for name in ("stamp", "covered", "checksum", "closed", "edges", "unchecked")}
    if (new.stamp.size, new.covered) == (old.stamp.size, old.covered):
        return replace(old, **seen)
    if new.appendable:
        return replace(old, **seen, stage="reading", reread=old.reread and old.stage == "reading")
    if not (same_inode or old.followed):  # It may have no more than its header in common with the old one.
        return replace(new, lineage=old.lineage, rewritten=True, reread=True)
    return replace(old, **seen, stage="reading", offset=0, reread=True)


def _new_name() -> str:
    return secrets.token_hex(8)


def _edges(handle: int, size: int) -> int:
    length = min(_EDGE, size)
    return zlib.crc32(os.pread(handle, length, 0) + os.pread(handle, length, size - length))


def _checksum(handle: int, size: int) -> int:
    starts = range(0, size, _BLOCK * max(1, -(-size // (_BLOCK * _BLOCKS))))
    checksum = 0
    for start in (*starts, max(0, size - _BLOCK)):
        checksum = zlib.crc32(os.pread(handle, min(_BLOCK, size - start), start), checksum)
    return checksum


def peek_time(path: str, offset: int) -> float | None:
    """Roughly the event time of the documents at `offset`, if that is cheap to tell."""
    try:
        with open(path, "rb", buffering=0) as file:
            text = os.pread(file.fileno(), 4 * _BLOCK, offset)
        if text.startswith(b"\x1f\x8b"):
            text = zlib.decompressobj(wbits=31).decompress(text, 4 * _BLOCK)
    except (OSError, zlib.error):
        return None
    return max(map(float, _TIME.findall(text)), default=None)
