"""Cuts a job's input into portions, one for each task: pieces of files that workers read, or chunks of a stream."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import NamedTuple, TypeAlias

from engine.errors import InputError
from engine.formats.options import ReadOptions
from engine.formats.paths import STDIN
from engine.formats.reading import PIECE_SIZE, Piece, read_file, read_piece, split
from engine.model import Fragment, Problem

Item: TypeAlias = Fragment | Problem
_CHUNK = 1000


@dataclass(frozen=True)
class Chunk:
    """Items that have been read already."""

    origin: str
    read: list[Item]
    size: int

    def items(self) -> Iterator[tuple[str, Item]]:
        return ((self.origin, item) for item in self.read)


@dataclass(frozen=True)
class Pieces:
    """Pieces of files, each with whether the user named its file."""

    pieces: list[tuple[Piece, bool]]
    size: int

    def items(self) -> Iterator[tuple[str, Item]]:
        for piece, named in self.pieces:
            yield from zip(itertools.repeat(str(piece.path)), read_or_pass(partial(read_piece, piece), named))


Portion: TypeAlias = Chunk | Pieces


class Input(NamedTuple):
    portions: Iterable[Portion]
    size: int | None
    """What the portions' sizes add up to, if that is known: bytes of files, or documents of a stream."""


def stream_input(items: Iterable[Item], origin: str = "", count: int | None = None) -> Input:
    return Input(_chunks(items, origin), count)


def file_input(
    files: Sequence[Path], named: Iterable[Path], options: ReadOptions, piece_size: int = PIECE_SIZE
) -> Input:
    """A file that cannot be read fails the job if it is `named`. One that merely lay in a folder gets a warning."""
    required = set(named)
    portions: list[Iterable[Portion]] = []
    total: int | None = 0
    for are_pipes, paths in itertools.groupby(files, is_pipe):
        if are_pipes:
            portions += [_streamed(path, options) for path in paths]
            total = None
            continue
        pieces = [(piece, path in required) for path in paths for piece in _pieces(path, options, piece_size)]
        portions.append(_bundled(pieces, piece_size))
        total = None if total is None else total + sum(piece.size for piece, _ in pieces)
    return Input(itertools.chain.from_iterable(portions), total)


def is_pipe(path: Path) -> bool:
    """Whether only this process can read it, and only once."""
    return str(path) == STDIN or str(path).startswith(("/dev/stdin", "/dev/fd/", "/proc/self/")) or not path.is_file()


def read_or_pass(read: Callable[[], Iterable[Item]], named: bool) -> Iterator[Item]:
    """What `read` gives. Failing to read is an error if the file was `named`, and otherwise a warning."""
    try:
        yield from read()
    except InputError as error:
        if named:
            raise
        yield Problem("warning", "", "", f"{error}; the file is left out")


def _pieces(path: Path, options: ReadOptions, size: int) -> list[Piece]:
    try:
        return split(path, options, size)
    except InputError:
        return [Piece(path, options, 0, None, 0)]  # Reading it fails in the same way, and is reported in its turn.


def _bundled(pieces: list[tuple[Piece, bool]], least: int) -> Iterator[Pieces]:
    """Small files share a task."""
    first = size = 0
    for stop, (piece, _) in enumerate(pieces, 1):
        size += piece.size
        if 2 * size >= least or stop == len(pieces):
            yield Pieces(pieces[first:stop], size)
            first, size = stop, 0


def _streamed(path: Path, options: ReadOptions) -> Iterator[Chunk]:
    yield from _chunks(read_file(path, options), "standard input" if str(path) == STDIN else str(path))


def _chunks(items: Iterable[Item], origin: str) -> Iterator[Chunk]:
    stream = iter(items)
    while read := list(itertools.islice(stream, _CHUNK)):
        yield Chunk(origin, read, len(read))
