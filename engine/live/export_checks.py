"""Refuses an export that would destroy a file, or lack what the store has pruned."""

import os
import re
from pathlib import Path

from engine.io.output_files import check_output
from engine.live.options import StartFlags
from engine.live.start_flags import last_start
from engine.model.errors import SettingError
from engine.model.text import printable
from engine.model.times import clock_text, zone_named
from engine.store.database import Database, get_meta
from engine.store.retention import pruned_before
from engine.store.tables.inputs.settings import general_settings
from engine.store.tables.results.trajectories import select_trajectories

_DAY_FILE = re.compile(r"\d{4}-\d\d-\d\d(\.manifest)?\.json")


def check_export(db: Database, store: Path, out: Path, start: float | None, end: float | None) -> None:
    """Raises `SettingError`, before anything is written."""
    flags = last_start(db) or StartFlags(get_meta(db, "source", ""))
    in_out_dir = bool(flags.out_dir) and _lies_in(out, flags.out_dir or "")
    if in_out_dir and _DAY_FILE.fullmatch(os.path.basename(os.path.realpath(out))):
        raise SettingError(f"{printable(out)} is one of the engine's day files; write the export to another file")
    if not (in_out_dir or _lies_in(out, store)) and any(
        os.path.isabs(source) and _lies_in(out, source) for source in (flags.source, get_meta(db, "source", ""))
    ):
        raise SettingError(f"{printable(out)} lies in the watched folder, among the raw files; write it elsewhere")
    _check_range(db, start, end)
    check_output(out, [flags.reading[name] for name in flags.files])


def _lies_in(path: Path, folder: Path | str) -> bool:
    """By its name or by where that leads, since the engine follows links in a watched folder."""
    return any(Path(form(path)).is_relative_to(form(folder)) for form in (os.path.abspath, os.path.realpath))


def _check_range(db: Database, start: float | None, end: float | None) -> None:
    if get_meta(db, "pruned_before") is None:
        return
    before = pruned_before(db)
    if any(time is not None and time < before for time in (start, end)) or next(select_trajectories(db), None) is None:
        when = clock_text(before, zone_named(general_settings(db).time_zone))
        raise SettingError(f"what lies before {when} has been pruned, so nothing was written; export from then on")
