"""Divides a job's input into portions, one for each task: sections of files, or chunks of a stream."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import NamedTuple, TypeAlias

from engine.io.input_files import is_pipe, read_or_pass
from engine.io.readers.neighbours import as_its_neighbours, nearest_files
from engine.io.readers.options import FileInfo, ReadOptions
from engine.io.readers.reading import SECTION_SIZE, FileSection, read_file, read_section, split
from engine.io.readers.streams import name_of
from engine.model.errors import InputError
from engine.model.records import Fragment, Problem

Item: TypeAlias = Fragment | Problem
_CHUNK_ITEMS, _CHUNK_SAMPLES = 1000, 200_000


class SourcedItem(NamedTuple):
    item: Item
    source: str
    end: int = 0
    """The byte at which its document ends, if that is known."""
    info: FileInfo | None = None


@dataclass(frozen=True)
class Chunk:
    """Items that have been read already."""

    read: list[SourcedItem]
    size: int

    def __iter__(self) -> Iterator[SourcedItem]:
        return iter(self.read)


class InputSection(NamedTuple):
    section: FileSection
    named: bool
    """Whether the user named its file, which must then be readable."""
    neighbours: list[Path]

    def read(self, info: FileInfo) -> Iterator[Item]:
        def read(options: ReadOptions) -> Iterator[Item]:
            return read_section(self.section._replace(options=options), info)

        path, options = self.section.path, self.section.options
        return read_or_pass(path, partial(as_its_neighbours, path, read, options, lambda: self.neighbours), self.named)


@dataclass(frozen=True)
class FileSections:
    sections: list[InputSection]
    size: int

    def __iter__(self) -> Iterator[SourcedItem]:
        for one in self.sections:
            info, source = FileInfo(), name_of(one.section.path)
            for item in one.read(info):
                yield SourcedItem(item, source, info.offset, info)


Portion: TypeAlias = Chunk | FileSections


class Input(NamedTuple):
    portions: Iterable[Portion]
    size: int | None
    """What the portions' sizes add up to, if that is known: bytes of files, or items of a stream."""


def stream_input(
    items: Iterable[Item], source: str = "", count: int | None = None, info: FileInfo | None = None
) -> Input:
    return Input((Chunk(read, len(read)) for read in _chunks(items, source, info)), count)


def file_input(
    files: Sequence[Path], named: Iterable[Path], options: ReadOptions, *, local: bool, section_size: int = SECTION_SIZE
) -> Input:
    """A file that cannot be read fails the job if it is `named`. One that merely lay in a folder gets a warning.

    One large file that cannot be split is read here, so that `local` workers can share the rest of the work on it.
    """
    required = set(named)
    pipes = [_streamed(path, options) for path in files if is_pipe(path)]
    sections = [
        InputSection(section, path in required, nearest_files(files, index))
        for index, path in enumerate(files)
        if not is_pipe(path)
        for section in _split(path, options, section_size)
    ]
    size = sum(one.section.size for one in sections)
    alone = local and len(sections) == 1 and size > section_size
    portions = _streamed(sections[0].section.path, options) if alone else _bundled(sections, section_size)
    return Input(itertools.chain(portions, *pipes), None if pipes else size)


def _split(path: Path, options: ReadOptions, size: int) -> list[FileSection]:
    try:
        return split(path, options, size)
    except InputError:
        # Reading it fails in the same way, and is reported in its turn.
        return [FileSection(path, options, 0, None, 0)]


def _bundled(sections: list[InputSection], section_size: int) -> Iterator[Portion]:
    """Small files share a task."""
    first = size = 0
    for stop, one in enumerate(sections, 1):
        size += one.section.size
        if 2 * size >= section_size or stop == len(sections):
            yield FileSections(sections[first:stop], size)
            first, size = stop, 0


def _streamed(path: Path, options: ReadOptions) -> Iterator[Portion]:
    info, before = FileInfo(), 0
    for read in _chunks(read_file(path, options, info), name_of(path), info):
        yield Chunk(read, info.bytes_read - before)
        before = info.bytes_read


def _chunks(items: Iterable[Item], source: str, info: FileInfo | None) -> Iterator[list[SourcedItem]]:
    read: list[SourcedItem] = []
    samples = 0
    for item in items:
        read.append(SourcedItem(item, source, 0, info))
        samples += len(item.timestamp) if isinstance(item, Fragment) else 0
        if len(read) >= _CHUNK_ITEMS or samples >= _CHUNK_SAMPLES:
            yield read
            read, samples = [], 0
    if read:
        yield read
