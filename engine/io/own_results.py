"""Recognises a file of our own trajectories, whose imputed samples must not be taken for observations."""

from collections.abc import Sequence
from pathlib import Path

from engine.io.input_files import is_pipe
from engine.io.limits import MIB, Unreadable
from engine.io.readers.options import FileInfo
from engine.io.readers.streams import Unpacker, name_of, open_stream
from engine.model.records import Problem

_MARKS = (b"x_score", b"quality_flags")
"""Fields that every release has written, and no tracker does. I-24 MOTION's own results have only the first."""
_LONGEST_DOCUMENT = 64 * MIB


def holds_own_results(path: Path) -> bool:
    """It is judged by its columns, or by its first document. A file that cannot be read is left to the readers."""
    if is_pipe(path):
        return False
    try:
        with open_stream(path, FileInfo()) as packed:
            stream = Unpacker(FileInfo(), None).unwrapped(packed)
            if stream.kind == "parquet":
                start = _parquet_columns(path)
            elif stream.kind == "text":
                start = stream.head.partition(b"\n")[0]
            elif stream.kind in ("json", "bson"):
                start = b""
                for chunk in iter(stream.read, b""):
                    start += chunk
                    if start.count(b"x_position") > 1 or len(start) > _LONGEST_DOCUMENT:
                        break
            else:
                return False
    except (OSError, ValueError, Unreadable):
        return False
    return all(mark in start for mark in _MARKS)


def passed_over(path: Path) -> Problem:
    return Problem("note", name_of(path), "", "it holds Stitchboard's own trajectories, and is passed over")


def without_own_results(files: Sequence[Path]) -> tuple[list[Path], list[Problem]]:
    """The raw files, and a note for each other one. If all are results, they are what was meant."""
    raw = [file for file in files if len(files) == 1 or not holds_own_results(file)] or list(files)
    return raw, [passed_over(file) for file in sorted(set(files) - set(raw))]


def _parquet_columns(path: Path) -> bytes:
    import pyarrow.parquet

    return " ".join(pyarrow.parquet.read_schema(path).names).encode()
