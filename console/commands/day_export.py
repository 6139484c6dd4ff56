"""`export --day`: the trajectories that start on one day, with their manifest."""

import time
from pathlib import Path

from console.reports.warnings import warn
from engine.io.writers.writing import write_trajectories
from engine.live.export_checks import check_export
from engine.model.days import day_bounds
from engine.model.errors import StitchboardError
from engine.store.database import reading
from engine.store.reports.days.calendar import Calendar
from engine.store.reports.days.manifests import manifest_path, write_manifest
from engine.store.tables.inputs.settings import all_settings
from engine.store.tables.results.trajectories import read_trajectories


def export_day(store: Path, name: str, out: Path) -> int:
    """Returns how many trajectories were written."""
    with reading(store) as db:
        calendar = Calendar(db, time.time())
        day = calendar.named(name)
        if (state := calendar.state(day)) in ("missing", "pruned"):
            raise StitchboardError(f"{day} is {state}, so the store has no trajectories of it")
        start, end = day_bounds(day, calendar.zone)
        own = (one for one in read_trajectories(db, start, end) if start <= one.first_timestamp < end)
        check_export(db, store, out, start, end)
        manifest_path(out).unlink(missing_ok=True)  # After a kill, none is better than one of an earlier file.
        count = write_trajectories(out, own, all_settings(db))
        write_manifest(db, calendar, day, out, count)
    if not calendar.rows[day].settled:
        warn(f"{day} is still {'open' if state == 'open' else 'being revised'}; `stitchboard close {day}` finishes it")
    return count
