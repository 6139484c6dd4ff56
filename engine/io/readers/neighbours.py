"""Lets a table that is too small to show how it is to be read go by another of the same input."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TypeAlias

from engine.io.input_files import is_pipe
from engine.io.readers.options import FileInfo, ReadOptions
from engine.io.readers.reading import read_file
from engine.model.errors import InputError, UndeterminedError
from engine.model.records import Fragment, Problem

_Items: TypeAlias = Iterator[Fragment | Problem]
_NEAREST = 10


def nearest_files(files: Sequence[Path], index: int) -> list[Path]:
    """Those around one in the input, nearest first."""
    around = range(max(0, index - _NEAREST), min(len(files), index + _NEAREST + 1))
    return [files[n] for n in sorted(around, key=lambda n: abs(n - index)) if n != index]


def read_among(path: Path, files: Sequence[Path], options: ReadOptions) -> _Items:
    """`read_file`, for one of several `files`."""
    return as_its_neighbours(path, partial(read_file, path), options, lambda: nearest_files(files, files.index(path)))


def as_its_neighbours(
    path: Path, read: Callable[[ReadOptions], _Items], options: ReadOptions, others: Callable[[], Sequence[Path]]
) -> _Items:
    """What `read` gives. If that is undetermined, it is read like the first of `others` that has the same header."""
    try:
        yield from read(options)
    except UndeterminedError:
        for other in () if is_pipe(path) else others():
            info = FileInfo()
            with contextlib.suppress(InputError, OSError):
                if not is_pipe(other) and _first_line(other) == _first_line(path):
                    next(read_file(other, options, info), None)
            if info.interpretation:
                yield from read(replace(options, interpretation=replace(info.interpretation, frame_zero=None)))
                return
        raise


def _first_line(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.readline(1 << 16)
