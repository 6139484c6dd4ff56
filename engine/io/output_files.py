"""The names of output files, and writing one whole or not at all."""

import contextlib
import os
import secrets
import shutil
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import BinaryIO

from engine.io.input_files import STDIN
from engine.model.errors import SettingError, StitchboardError
from engine.model.text import printable

FRAGMENT_FORMATS = (".json", ".jsonl")
TABLE_FORMATS = (".csv", ".parquet")
TRAJECTORY_FORMATS = (*FRAGMENT_FORMATS, *TABLE_FORMATS)


def output_format(path: Path | str, formats: tuple[str, ...] = TRAJECTORY_FORMATS) -> str:
    """The one of `formats` that the path's extension picks."""
    suffix = Path(path).suffix.lower()
    if suffix not in formats:
        raise SettingError(f"{printable(path)}: the output's name must end in one of {', '.join(formats)}")
    return suffix


def check_output(
    path: Path | str, inputs: Iterable[Path | str] = (), formats: tuple[str, ...] = TRAJECTORY_FORMATS
) -> None:
    """Fail before any work is done if `path` has no known extension, is one of `inputs`, or cannot be written."""
    path, target = Path(path), os.path.realpath(path)
    output_format(path, formats)
    for source in inputs:
        with contextlib.suppress(OSError):
            if os.path.samestat(os.stat(target), os.fstat(0) if str(source) == STDIN else os.stat(source)):
                raise SettingError(f"{printable(path)} is an input; write the output to another file")
    with naming_the_failure(path):
        _, probe = _target_and_temporary(path)
        probe.touch(exist_ok=False)
        probe.unlink()


@contextlib.contextmanager
def atomic_file(path: Path | str) -> Iterator[BinaryIO]:
    """A new hidden file that takes the place of `path` if the block ends well, and is removed if not."""
    with naming_the_failure(path):
        target, temporary = _target_and_temporary(Path(path))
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


def _target_and_temporary(path: Path) -> tuple[Path, Path]:
    """The file that `path` resolves to, and a hidden temporary name beside it. Creates their folder."""
    target = Path(os.path.realpath(path))
    if target.exists() and not target.is_file():
        raise StitchboardError(f"{printable(path)}: cannot be written: it is a folder or a device, not a file")
    target.parent.mkdir(parents=True, exist_ok=True)
    return target, target.with_name(f".{target.name[:40]}.{secrets.token_hex(4)}.tmp")


@contextlib.contextmanager
def naming_the_failure(path: Path | str) -> Iterator[None]:
    """Turn an `OSError` in the block into a one-line error that names `path`."""
    try:
        yield
    except OSError as error:
        cause = (error.strerror or str(error)).lower()
        raise StitchboardError(f"{printable(path)}: cannot be written: {printable(cause)}") from error
