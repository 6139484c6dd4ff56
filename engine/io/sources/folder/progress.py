"""One file of a watched folder: how far it has been read, and the job that reads on."""

import os
import re
import secrets
import zlib
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple
from urllib.parse import quote_from_bytes, unquote_to_bytes

import msgspec
from msgspec.structs import replace

from engine.io.readers.options import FileInfo, ReadOptions
from engine.io.readers.reading import is_appendable, read_file, read_from
from engine.io.sources.interface import Delivery
from engine.model.errors import InputError
from engine.model.records import Fragment, Problem, id_text
from engine.model.text import printable

CHUNK_BYTES = 8 << 20
"""About how much of a file makes one delivery."""
_SAMPLE_BYTES = 64
_BLOCK, _BLOCKS = 32 << 10, 256
"""A file is known by a checksum of this many blocks of it, which for a small file is all of it."""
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
    """How far one version of a file has been read. Its encoding is part of the store format."""

    stamp: FileStamp
    covered: int
    checksum: int
    """The checksum of the first `covered` bytes, taken before they were read. While it matches, the file only grew."""
    appendable: bool
    closed: bool
    """Whether its last bytes are those of a finished file."""
    lineage: str
    """Names the file through renaming and rewriting, so that a damaged document in it is reported once."""
    edition: str
    """Names the file for as long as it only grows, so that a completed fragment replaces its first half."""
    offset: int = 0
    """How much has been read: bytes of an appendable file, and fragments and problems of any other."""
    stage: Literal["reading", "unfinished", "done", "abandoned"] = "reading"
    """`unfinished`: its last document is cut short, which counts as damage only once the file has stopped changing."""
    reread: bool = False
    flags: str = ""
    """The reading options that it was last read with."""
    refused: bool = False
    """Whether it was read whole and gave no fragment, which other options might change."""


def position_name(path: str, kind: str = _PREFIX) -> str:
    return kind + quote_from_bytes(os.fsencode(path))


def saved_progress(name: str, value: bytes) -> tuple[str, FileProgress] | None:
    """The file and its progress, if the position is a file's."""
    if not name.startswith(_PREFIX):
        return None
    return os.fsdecode(unquote_to_bytes(name.removeprefix(_PREFIX))), msgspec.msgpack.decode(value, type=FileProgress)


def next_progress(
    path: str, options: ReadOptions, same_name: FileProgress | None, same_inode: FileProgress | None
) -> FileProgress:
    """Where to go on with the file as it is now, given what was read before under its name and from its inode."""
    with open(path, "rb", buffering=0) as file:
        handle = file.fileno()
        stamp = FileStamp.of(os.fstat(handle))
        if same_name and same_name.stamp == stamp:
            return same_name
        tail = os.pread(handle, 16, max(0, stamp.size - 16))
        appendable = _is_appendable(path, options)
        # A writer may extend a JSON array by overwriting its closing bracket.
        covered = stamp.size - (len(tail) - len(tail.rstrip(b" \t\r\n]")) if appendable else 0)
        closed = tail.rstrip().endswith(b"]") or b"[" not in os.pread(handle, 16, 0).partition(b"{")[0]
        lineage = same_name.lineage if same_name else position_name(path)
        fresh = FileProgress(
            stamp, covered, _checksum(handle, covered), appendable, closed, lineage, secrets.token_hex(8)
        )
        for old in (same_inode, same_name):
            if old and old.covered and old.covered <= covered and old.checksum == _checksum(handle, old.covered):
                return _continued(old, replace(fresh, lineage=old.lineage, edition=old.edition))
        return fresh


def _is_appendable(path: str, options: ReadOptions) -> bool:
    try:
        return is_appendable(path, options)
    except InputError:
        return False  # Reading it will tell what is wrong.


def _continued(old: FileProgress, new: FileProgress) -> FileProgress:
    """Where to resume, given that the checksum shows the file of `new` to begin as that of `old` did."""
    exact = old.covered <= _BLOCK * _BLOCKS
    if new.stamp.size == old.stamp.size and new.covered == old.covered and (exact or new.stamp[:3] == old.stamp[:3]):
        return replace(old, stamp=new.stamp)
    grown = new.stamp.size > old.stamp.size and new.stamp.inode == old.stamp.inode
    if old.appendable and new.appendable and (exact or grown):
        return replace(new, offset=old.offset, reread=old.reread and old.stage == "reading")
    return replace(new, reread=True)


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


@dataclass(frozen=True)
class FileJob:
    """Reads on from `progress`. Unless `final`, the file may still be being written, so its end is not judged."""

    path: str
    options: ReadOptions
    progress: FileProgress
    final: bool

    @property
    def size(self) -> int:
        """What is not plain text may be packed tenfold."""
        size = self.progress.stamp.size
        return min(size - self.progress.offset, CHUNK_BYTES) if self.progress.appendable else 10 * size

    def read(self) -> Delivery:
        return next(self.deliveries(bounded=self.progress.appendable))

    def abandon(self, cause: str) -> Delivery:
        delivery = Delivery(origin=printable(self.path))
        warn(delivery, self.path, f"reading failed, and is tried again later: {cause}")
        return self._ending(delivery, replace(self.progress, stage="abandoned"))

    def deliveries(self, *, bounded: bool) -> Iterator[Delivery]:
        """The rest of the file. If the file is rewritten meanwhile, the delivery is empty and the caller stops."""
        progress, info = self.progress, FileInfo()
        delivery, size, offset = self._new_delivery(), 0, progress.offset
        seen: Counter[object] = Counter()
        refused = not progress.appendable
        for number, item in enumerate(self._items(info), 1):
            refused &= not isinstance(item, Fragment)
            identity = self._identity(item, seen)
            if not progress.appendable and number <= progress.offset:
                continue
            self._add(delivery, item, identity)
            size += _SAMPLE_BYTES * len(item.timestamp) if isinstance(item, Fragment) else 4096
            offset = max(offset, info.offset) if progress.appendable else number
            if bounded and size >= CHUNK_BYTES:
                yield self._checked(delivery, replace(progress, offset=offset, stage="reading"))
                delivery, size = self._new_delivery(), 0
        if progress.appendable:
            offset = max(offset, info.offset)
            whole = progress.closed and offset >= progress.covered
        else:
            whole = not seen["withheld"] and offset > 0
            offset = offset if whole or self.final else 0
        stage: Literal["done", "unfinished"] = "done" if whole or self.final else "unfinished"
        reread = stage == "unfinished" and not progress.appendable
        yield self._checked(delivery, replace(progress, offset=offset, stage=stage, reread=reread, refused=refused))

    def _items(self, info: FileInfo) -> Iterator[Fragment | Problem]:
        try:
            if self.progress.appendable:
                yield from read_from(self.path, self.progress.offset, info, self.options, growing=not self.final)
            else:
                yield from read_file(self.path, self.options, info)
        except InputError as error:
            if self.final or not self.progress.appendable:
                yield Problem("warning", self.path, "", str(error).removeprefix(f"{printable(self.path)}: "))

    def _identity(self, item: Fragment | Problem, seen: Counter[object]) -> tuple[object, ...] | None:
        """A name for the item that holds if it moves in the file. None for a problem that is not yet reported."""
        name: tuple[object, ...]
        if isinstance(item, Fragment):
            name = () if self.progress.appendable else (id_text(item.id),)
        elif self.final or self.progress.appendable or item.kind in ("note", "rejected"):
            name = (item.kind, item.id or item.place, item.cause)
        else:
            seen["withheld"] += 1
            return None
        seen[name] += 1
        return (*name, seen[name])

    def _add(self, delivery: Delivery, item: Fragment | Problem, identity: tuple[object, ...] | None) -> None:
        if isinstance(item, Fragment):
            delivery.fragments.append(item)
            if not self.progress.appendable:
                # A table that was read half-written gave half a fragment, which the whole one must replace.
                delivery.documents[f"{self.progress.edition} {identity!a}"] = item.key
        elif identity:
            delivery.report(item._replace(source=printable(item.source)), self.progress.lineage, *identity)

    def _new_delivery(self) -> Delivery:
        return Delivery(origin=printable(self.path), reread=self.progress.reread)

    def _checked(self, delivery: Delivery, progress: FileProgress) -> Delivery:
        """The delivery, unless the file was rewritten or taken away while it was read."""
        try:
            with open(self.path, "rb", buffering=0) as file:
                untouched = FileStamp.of(os.fstat(file.fileno())) == progress.stamp
                if untouched or (
                    progress.appendable and _checksum(file.fileno(), progress.covered) == progress.checksum
                ):
                    return self._ending(delivery, progress)
        except OSError:
            pass
        return self._new_delivery()

    def _ending(self, delivery: Delivery, progress: FileProgress) -> Delivery:
        progress = replace(progress, flags=printable(self.options.flags()))
        delivery.positions[position_name(self.path)] = msgspec.msgpack.encode(progress)
        return delivery


def warn(delivery: Delivery, path: str, cause: str) -> None:
    delivery.report(Problem("warning", printable(path), "", cause), path, cause)


@dataclass(frozen=True)
class ReadyJob:
    """A delivery that the source has made itself."""

    delivery: Delivery

    @property
    def size(self) -> int:
        return _SAMPLE_BYTES * sum(len(fragment.timestamp) for fragment in self.delivery.fragments)

    def read(self) -> Delivery:
        return self.delivery

    def abandon(self, cause: str) -> Delivery:
        delivery = Delivery(origin=self.delivery.origin, positions=self.delivery.positions)
        for fragment in self.delivery.fragments:
            delivery.report(Problem("rejected", delivery.origin, "", cause, id_text(fragment.id)), fragment.key)
        return delivery
