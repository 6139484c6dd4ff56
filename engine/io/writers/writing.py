"""Writes trajectories and fragments. A file appears whole or not at all, and a failure leaves the earlier one."""

import os
import shutil
from collections.abc import Iterable
from pathlib import Path
from typing import Any, BinaryIO

from engine.io.limits import MIB
from engine.io.output_files import FRAGMENT_FORMATS, atomic_file, naming_the_failure, output_format
from engine.io.writers.csv_output import write_csv
from engine.io.writers.documents import document_of, raw_document_of, to_json
from engine.model.records import Fragment, Trajectory
from engine.model.settings import Settings


def write_trajectories(path: Path | str, trajectories: Iterable[Trajectory], known: Iterable[Settings] = ()) -> int:
    """Write them as a stream, in the format of the path's extension. Returns how many there were.

    Parquet's metadata names those of the `known` settings that made them.
    """
    suffix = output_format(path)
    with atomic_file(path) as file:
        return _write(file, suffix, trajectories, known, whole=True)


def write_fragments(path: Path | str, fragments: Iterable[Fragment]) -> int:
    """Write raw I-24 documents, as `.json` or `.jsonl`. Returns how many there were."""
    suffix = output_format(path, FRAGMENT_FORMATS)
    with atomic_file(path) as file:
        return _write_documents(file, suffix, map(raw_document_of, fragments), whole=True)


def write_part(
    part: Path | str, suffix: str, trajectories: Iterable[Trajectory], known: Iterable[Settings] = ()
) -> int:
    """Format some trajectories of an output whose `output_format` is `suffix`. Workers do this in parallel.

    A part of Parquet is a whole file. Any other is of use only to `join_parts`. Returns how many trajectories it holds.
    """
    with naming_the_failure(part), open(part, "wb") as file:
        count = _write(file, suffix, trajectories, known, whole=False)
        if suffix == ".parquet":
            file.flush()
            os.fsync(file.fileno())
        return count


def join_parts(path: Path | str, parts: Iterable[Path | str]) -> None:
    """Join the parts of a text, in this order. The caller may remove each part once the next is asked for."""
    with atomic_file(path) as file:
        _join_text_parts(file, output_format(path), parts)


def _join_text_parts(file: BinaryIO, suffix: str, parts: Iterable[Path | str]) -> None:
    """Each part of a JSON array begins with `[`, and each part of a CSV with the header. Only the first is kept."""
    empty = True
    for part in parts:
        with open(part, "rb") as source:
            if suffix == ".json" and source.read(1):
                file.write(b"[" if empty else b",")
                empty = False
            elif suffix == ".csv":
                header = source.readline()
                if empty and source.peek(1):  # The header of a part without rows may lack the map columns.
                    file.write(header)
                    empty = False
            shutil.copyfileobj(source, file, MIB)
    if suffix == ".json":
        file.write(b"[]\n" if empty else b"\n]\n")
    elif suffix == ".csv" and empty:
        write_csv(file, ())


def _write(
    file: BinaryIO, suffix: str, trajectories: Iterable[Trajectory], known: Iterable[Settings], *, whole: bool
) -> int:
    """Write a `whole` output, or else a part of one. pyarrow is slow to import, so only Parquet loads it."""
    if suffix in FRAGMENT_FORMATS:
        return _write_documents(file, suffix, map(document_of, trajectories), whole=whole)
    if suffix == ".csv":
        return write_csv(file, trajectories)
    from engine.io.writers.parquet_output import write_parquet

    return write_parquet(file, trajectories, known)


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
