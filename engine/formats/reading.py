"""Reads fragments from a file: whole, in pieces for several processes, or as it grows."""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from engine.errors import InputError, UnusableFragmentError
from engine.formats.documents import Result, document_id, fragment_from_document, result_from_document
from engine.formats.json_documents import JsonDocuments
from engine.formats.limits import MIB
from engine.formats.options import FileInfo, ReadOptions
from engine.formats.paths import STDIN, unreadable
from engine.model import Fragment, Problem

PIECE_SIZE = 16 * MIB


class Piece(NamedTuple):
    """The documents of a file that start from byte `start` up to byte `end`."""

    path: Path
    options: ReadOptions
    start: int
    end: int | None
    """None for the last piece."""
    size: int
    """Bytes on disk, for progress."""


def read_file(
    path: Path | str, options: ReadOptions | None = None, info: FileInfo | None = None
) -> Iterator[Fragment | Problem]:
    """The fragments of a file (`-` is standard input), and its problems, as a stream. `info` is filled in on the way.

    Raises `InputError` if the file is missing, empty, unreadable or of no known format.
    """
    return _read(Path(path), info or FileInfo())


def read_results(
    path: Path | str, options: ReadOptions | None = None, info: FileInfo | None = None
) -> Iterator[Result | Problem]:
    """Like `read_file`, for finished trajectories: each fragment has its `fragment_ids` and scores too."""
    return _read(Path(path), info or FileInfo(), make=result_from_document)  # type: ignore[return-value]


def split(path: Path | str, options: ReadOptions | None = None, size: int = PIECE_SIZE) -> list[Piece]:
    """Pieces of about `size` bytes that, read in order, give what `read_file` gives.

    A packed file, a table and standard input are one piece; read the last in the process that owns it.
    """
    path, options = Path(path), options or ReadOptions()
    if str(path) == STDIN:
        return [Piece(path, options, 0, None, 0)]
    try:
        total, cuts = path.stat().st_size, [0]
        with path.open("rb") as file:
            while cuts[-1] + size < total:
                file.seek(cuts[-1] + size)
                cut = JsonDocuments(file.read, cuts[-1] + size).next_document(cuts[-1] + size + 1)
                if cut >= total:
                    break
                cuts.append(cut)
    except OSError as error:
        raise unreadable(path, error) from None
    return [Piece(path, options, a, b, (b or total) - a) for a, b in zip(cuts, [*cuts[1:], None], strict=True)]


def read_piece(piece: Piece, info: FileInfo | None = None) -> Iterator[Fragment | Problem]:
    """The fragments and problems of one piece."""
    return _read(piece.path, info or FileInfo(), piece.start, piece.end)


def is_appendable(path: Path | str) -> bool:
    """Whether `read_from` can follow this file as it grows: plain JSON or BSON. Read any other once it lies still."""
    try:
        with open(path, "rb") as file:
            return file.read(4096).lstrip()[:1] in (b"[", b"{")
    except OSError as error:
        raise unreadable(path, error) from None


def read_from(
    path: Path | str, offset: int, info: FileInfo, options: ReadOptions | None = None, *, growing: bool = True
) -> Iterator[Fragment | Problem]:
    """Like `read_file`, from an `offset` that is 0 or an earlier `info.offset`, which is right after every item.

    While `growing`, an unfinished end is left for the next call, with no problem. Once the file has lain still for
    long, call with `growing=False` to hear of it; the offset stays before it. A file that is not `is_appendable` is
    read whole, and its offset stays 0.
    """
    return _read(Path(path), info, offset, growing=growing)


def _read(path, info, start=0, end=None, growing=False, make=fragment_from_document):  # type: ignore[no-untyped-def]
    try:
        with sys.stdin.buffer if str(path) == STDIN else path.open("rb") as file:
            if start:
                file.seek(start)
            info.format, info.units, info.offset = "I-24 documents, JSON", "feet, seconds", start
            info.size = None if str(path) == STDIN else path.stat().st_size
            if info.size == 0 and not growing:
                raise InputError(f"{path}: the file is empty")
            for found in JsonDocuments(file.read, start):
                if (end is not None and found.start >= end) or (growing and found.cut_short):
                    return
                info.bytes_read = info.offset = found.end
                place = f"byte {found.start:,}"
                if found.document is None:
                    yield Problem("warning" if found.cut_short else "rejected", str(path), place, found.cause, found.id)
                    continue
                try:
                    yield make(found.document)
                except UnusableFragmentError as error:
                    yield Problem("rejected", str(path), place, str(error), document_id(found.document))
    except OSError as error:
        raise unreadable(path, error) from None
