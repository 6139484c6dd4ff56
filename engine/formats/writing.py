"""Writes trajectories and fragments. A file appears whole or not at all, and a failure leaves the earlier one."""

import contextlib
import os
import secrets
import shutil
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, BinaryIO

from engine.errors import SettingError, StitchboardError
from engine.formats.documents.fields import document_of, raw_document_of
from engine.formats.documents.values import to_json
from engine.formats.input_files import STDIN
from engine.formats.limits import MIB
from engine.formats.output.parquet_join import join_parquet
from engine.formats.output.sample_rows import write_csv
from engine.model import Fragment, Trajectory
from engine.text import printable

FORMATS = (".json", ".jsonl", ".csv", ".parquet")
FRAGMENT_FORMATS = (".json", ".jsonl")


def output_format(path: Path | str, formats: tuple[str, ...] = FORMATS) -> str:
    """The one of `formats` that the path's extension picks."""
    suffix = Path(path).suffix.lower()
    if suffix not in formats:
        raise SettingError(f"{printable(path)}: the output's name must end in one of {', '.join(formats)}")
    return suffix


def check_output(path: Path | str, inputs: Iterable[Path | str] = (), formats: tuple[str, ...] = FORMATS) -> None:
    """Fail before any work is done if `path` has no known extension, is one of `inputs`, or cannot be written."""
    path, target = Path(path), os.path.realpath(path)
    output_format(path, formats)
    for source in inputs:
        with contextlib.suppress(OSError):
            if os.path.samestat(os.stat(target), os.fstat(0) if str(source) == STDIN else os.stat(source)):
                raise SettingError(f"{printable(path)} is an input; write the output to another file")
    with _failing_clearly(path):
        _, probe = _places(path)
        probe.touch(exist_ok=False)
        probe.unlink()


@contextlib.contextmanager
def atomic_file(path: Path | str) -> Iterator[BinaryIO]:
    """A new hidden file that takes the place of `path` if the block ends well, and is removed if not."""
    with _failing_clearly(path):
        target, temporary = _places(Path(path))
        try:
            with temporary.open("xb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            with contextlib.suppress(OSError):
                shutil.copymode(target, temporary)
            temporary.replace(target)
        finally:
            temporary.unlink(missing_ok=True)


def write_trajectories(path: Path | str, trajectories: Iterable[Trajectory]) -> int:
    """Write them as a stream, in the format of the path's extension. Returns how many there were."""
    suffix = output_format(path)
    with atomic_file(path) as file:
        return _write(file, suffix, trajectories, whole=True)


def write_fragments(path: Path | str, fragments: Iterable[Fragment]) -> int:
    """Write raw I-24 documents, as `.json` or `.jsonl`. Returns how many there were."""
    suffix = output_format(path, FRAGMENT_FORMATS)
    with atomic_file(path) as file:
        return _write_documents(file, suffix, map(raw_document_of, fragments), whole=True)


def write_part(part: Path | str, suffix: str, trajectories: Iterable[Trajectory]) -> int:
    """Do the heavy half of writing, in any process, for an output whose `output_format` is `suffix`.

    A part may be empty, and is of use only to `join_parts`. Returns how many trajectories it holds.
    """
    with _failing_clearly(part), open(part, "wb") as file:
        return _write(file, suffix, trajectories, whole=False)


def join_parts(path: Path | str, parts: Iterable[Path | str]) -> None:
    """Copy the parts, in this order, into one output. The caller may remove each as the next is asked for."""
    suffix = output_format(path)
    with atomic_file(path) as file:
        if suffix == ".parquet":
            if not join_parquet(file, parts):
                _write(file, suffix, (), whole=True)
            return
        empty = True
        for part in parts:
            with open(part, "rb") as source:
                if suffix == ".json" and source.read(1):
                    file.write(b"[" if empty else b",")
                    empty = False
                elif suffix == ".csv" and (header := source.readline()) and source.peek(1) and empty:
                    file.write(header)
                    empty = False
                shutil.copyfileobj(source, file, MIB)
        if suffix == ".json":
            file.write(b"[]\n" if empty else b"\n]\n")
        elif empty:
            _write(file, suffix, (), whole=True)


def _write(file: BinaryIO, suffix: str, trajectories: Iterable[Trajectory], *, whole: bool) -> int:
    if suffix in FRAGMENT_FORMATS:
        return _write_documents(file, suffix, map(document_of, trajectories), whole=whole)
    if suffix == ".csv":
        return write_csv(file, trajectories)
    from engine.formats.output.parquet_output import write_parquet

    return write_parquet(file, trajectories)


def _write_documents(file: BinaryIO, suffix: str, documents: Iterable[dict[str, Any]], *, whole: bool) -> int:
    """One document a line. An array that is not `whole` lacks its closing bracket."""
    count = 0
    for count, document in enumerate(documents, 1):
        if suffix == ".json":
            file.write(b"[\n" if count == 1 else b",\n")
        file.write(to_json(document))
        if suffix == ".jsonl":
            file.write(b"\n")
    if suffix == ".json" and whole:
        file.write(b"\n]\n" if count else b"[]\n")
    return count


def _places(path: Path) -> tuple[Path, Path]:
    """The file that `path` stands for, past any link, and a hidden name beside it. Makes their folder."""
    target = Path(os.path.realpath(path))
    if target.exists() and not target.is_file():
        raise StitchboardError(f"{printable(path)}: cannot be written: it is a folder or a device, not a file")
    target.parent.mkdir(parents=True, exist_ok=True)
    return target, target.with_name(f".{target.name[:40]}.{secrets.token_hex(4)}.tmp")


@contextlib.contextmanager
def _failing_clearly(path: Path | str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        cause = (error.strerror or str(error)).lower()
        raise StitchboardError(f"{printable(path)}: cannot be written: {printable(cause)}") from error
