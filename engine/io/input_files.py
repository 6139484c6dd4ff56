"""Which files are input."""

import itertools
import os
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar
from urllib.parse import unquote

from engine.model.errors import InputError
from engine.model.text import printable

if TYPE_CHECKING:
    from engine.model.records import Problem

_T = TypeVar("_T")
STDIN = "-"
_TEMPORARY_ENDS = (
    *(".tmp", ".temp", ".part", ".partial", ".filepart", ".crdownload", ".download"),
    *(".swp", ".swx", ".lock", "~", "#"),
)
_DUMP_ENDS = (".metadata.json", ".metadata.json.gz", ".manifest")
"""What describes the file beside it: the metadata of a dump, or the manifest of a day."""
_MARKER_STARTS = ("_started_", "_committed_")
_MARKERS = ("_success", "_metadata", "_common_metadata", "_temporary", "_spark_metadata", "_delta_log")
"""What Spark, Dask and similar programs leave beside the data."""
_DATA_ENDS = frozenset(
    (".json", ".jsonl", ".ndjson", ".bson", ".csv", ".tsv", ".parquet", ".xlsx", ".xls", ".xml", ".gz", ".zst", ".zip")
)
_SYSTEM_NAMES = ("thumbs.db", "desktop.ini", "__macosx", "lost+found", "prelude.json", "prelude.json.gz")


def is_ignored(name: str) -> bool:
    """Whether a file or folder of this name is hidden, temporary or a by-product, and so not input."""
    name = name.lower()
    by_ends = name.startswith((".", "~$", *_MARKER_STARTS)) or name.endswith((*_TEMPORARY_ENDS, *_DUMP_ENDS))
    return by_ends or name in (*_SYSTEM_NAMES, *_MARKERS)


def is_data_file(path: Path | str) -> bool:
    """Whether its name says that it holds data, as `a.csv.1` does, so that failing to read it loses input."""
    return not _DATA_ENDS.isdisjoint(map(str.lower, Path(path).suffixes))


def folder_columns(folders: Sequence[str]) -> dict[str, str | None]:
    """The columns that a partitioned table keeps in the names of its innermost folders, as in `direction=1`."""
    columns: dict[str, str | None] = {}
    for folder in itertools.takewhile(lambda name: "=" in name[1:], reversed(folders)):
        name, _, value = folder.encode("utf-8", "replace").decode().partition("=")
        columns.setdefault(unquote(name), None if value in ("__HIVE_DEFAULT_PARTITION__", "NULL") else unquote(value))
    return columns


def input_files(paths: Iterable[Path | str], besides: Iterable[object] = ()) -> list[Path]:
    """The files that `paths` name, each once: a file as it is, a folder's files at any depth in order of name.

    Those `besides` the input, such as the file of `--road`, are passed over in folders.
    """
    files: dict[str, Path] = {}
    others = {os.path.realpath(str(other)) for other in besides if other}
    for path in map(Path, paths):
        try:
            found = list(_walk(path, set())) if str(path) != STDIN and _is_folder(path) else [path]
        except OSError as error:
            raise unreadable(error.filename or path, error) from None
        if not found:
            raise InputError(f"{printable(path)}: the folder holds no files")
        for file in found:
            if file == path or os.path.realpath(file) not in others:
                files.setdefault(os.path.realpath(file), file)
    return list(files.values())


def is_pipe(path: Path) -> bool:
    """Whether it can be read only once, or only by this process: standard input, a pipe or a device."""
    own = str(path) == STDIN or str(path).startswith(("/dev/stdin", "/dev/fd/", "/proc/self/"))
    return own or path.is_fifo() or path.is_char_device()


def is_loss(name: Path | str, flag: str | None, *, opened: bool = True) -> bool:
    """Whether failing to read a file loses input. A README or a picture is no loss.

    `flag` is the one that its refusal names, if it does. A file that was not `opened` may have held anything.
    """
    if re.search(
        r"(?i)^(readme|licen[cs]e)|\.(md|rst|html|pdf|png|jpe?g|svg|mp4|log|ini|toml|ya?ml|py)$", Path(name).name
    ):
        return False
    return is_data_file(name) or flag is not None or not opened


def read_or_pass(path: Path, read: Callable[[], Iterable[_T]], named: bool) -> "Iterator[_T | Problem]":
    """What `read` gives. Failing to read is an error if the user `named` the file, and otherwise a warning."""
    from engine.model.records import Problem  # Loads numpy, which the command line must start without.

    try:
        yield from read()
    except InputError as error:
        if named:
            raise
        opened = os.access(path, os.R_OK)
        lost = is_loss(path, error.flag, opened=opened) and not (opened and os.path.getsize(path) == 0)
        yield Problem("warning", "", "", f"{error}; the file is left out", lost=lost, flag=error.flag)


def unreadable(path: Path | str, error: OSError) -> InputError:
    """`error` as the one line that a user sees."""
    if isinstance(error, FileNotFoundError):
        return InputError(f"{printable(path)}: there is no such file or folder")
    return InputError(f"{printable(path)}: cannot be read: {(error.strerror or str(error)).lower()}")


def _is_folder(path: Path) -> bool:
    path.stat()
    return path.is_dir()


def _walk(folder: Path, seen: set[Path]) -> Iterator[Path]:
    if folder.resolve() in seen:
        return
    seen.add(folder.resolve())
    for path in sorted(folder.iterdir()):
        if is_ignored(path.name):
            continue
        if path.is_dir():
            yield from _walk(path, seen)
        elif path.is_file() or not path.exists():  # A dangling link is input that is missing, as after an unmount.
            yield path
