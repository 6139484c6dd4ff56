"""A data set: a folder of Parquet files with the same columns, which readers take as one table."""

import os
import re
import secrets
import shutil
from collections.abc import Iterable
from pathlib import Path

from engine.io.output_files import naming_the_failure
from engine.io.own_results import holds_own_results
from engine.io.writers.writing import write_trajectories
from engine.model.errors import SettingError
from engine.model.text import printable

_PART = re.compile(r"part-\d{6,}\.parquet")


def check_data_set(path: Path, inputs: Iterable[Path | str] = ()) -> None:
    """Fail before any work is done, unless `path` is new, an empty folder, or an earlier data set of ours."""
    target = Path(os.path.realpath(path))
    with naming_the_failure(path):
        if any(Path(os.path.realpath(source)).is_relative_to(target) for source in inputs):
            raise SettingError(f"{printable(path)} holds an input; write the output to another folder")
        if Path.cwd().is_relative_to(target) or target.is_mount():
            raise SettingError(f"{printable(path)} is in use, and cannot be replaced; name a new folder within it")
        for file in target.iterdir() if target.exists() else ():
            if not (_PART.fullmatch(file.name) and holds_own_results(file)):
                raise SettingError(
                    f"{printable(path)} holds {printable(file.name)}, which would be lost; name a new folder"
                )
        target.parent.mkdir(parents=True, exist_ok=True)


def place_data_set(path: Path, parts: Iterable[Path]) -> None:
    """Move the files `parts`, in this order, into a folder that then takes the place of `path`."""
    target = Path(os.path.realpath(path))
    new, old = (target.with_name(f".{target.name[:40]}.{secrets.token_hex(4)}.tmp") for _ in range(2))
    with naming_the_failure(path):
        try:
            new.mkdir()
            for number, part in enumerate(parts):
                shutil.move(part, new / f"part-{number:06}.parquet")
            if not any(new.iterdir()):  # A reader still needs the columns.
                write_trajectories(new / f"part-{0:06}.parquet", [])
            check_data_set(path)  # Somebody may have put a file there meanwhile.
            if target.exists():
                shutil.copymode(target, new)
                target.rename(old)
            new.rename(target)
        finally:
            if old.exists() and not target.exists():
                old.rename(target)
            for folder in (new, old):
                shutil.rmtree(folder, ignore_errors=True)
