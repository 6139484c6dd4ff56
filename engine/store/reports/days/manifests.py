"""The manifest that lies beside a day's file: what the file holds, how it was made, and what is wrong with the day."""

import hashlib
import json
from importlib.metadata import version
from pathlib import Path
from typing import Any

import msgspec

from engine.io.output_files import atomic_file
from engine.model.days import day_bounds
from engine.model.settings.model import STAGES, settings_id
from engine.store.reports.days.calendar import Calendar
from engine.store.sql import Database, store_id
from engine.store.tables.inputs.settings import load_settings
from engine.store.tables.operations.days import load_revisions

SUFFIX = ".manifest"


def manifest_path(file: Path) -> Path:
    return file.with_suffix(SUFFIX)


def write_manifest(db: Database, calendar: Calendar, day: str, file: Path, trajectories: int) -> None:
    """`file` holds the day as the store does now, in so many `trajectories`."""
    with file.open("rb") as content:
        digest = hashlib.file_digest(content, "sha256").hexdigest()
    manifest = {
        **msgspec.structs.asdict(calendar.summary(day)),
        "trajectories": trajectories,
        "file": file.name.encode(errors="backslashreplace").decode(),
        "sha256": digest,
        "version": version("stitchboard"),
        "store": store_id(db),
        **_settings_used(db, calendar, day),
        "revisions": load_revisions(db, day),
    }
    with atomic_file(manifest_path(file)) as out:
        out.write(msgspec.json.format(msgspec.json.encode(manifest)) + b"\n")


def _settings_used(db: Database, calendar: Calendar, day: str) -> dict[str, Any]:
    """`settings` made most of the day. Each of `other_settings` says where it held, and how it differs from them.

    Each has the `settings_id` that its trajectories carry.
    """
    query = """SELECT settings, count(*), min(start), max(end), json_group_array(DISTINCT s.name)
               FROM (SELECT id, name FROM segments) AS s CROSS JOIN fragments AS f ON f.segment = s.id
               WHERE end >= ? AND end < ? AND settings NOT NULL GROUP BY settings ORDER BY 2 DESC, 1"""
    present = calendar.settings.to_dict()
    service = {name: value for name, value in present.items() if STAGES[name] == "service"}
    used = [
        (
            load_settings(db, number).to_dict() | service,
            {
                "settings_id": settings_id(load_settings(db, number)),
                "from": start,
                "to": end,
                "segments": sorted(json.loads(names)),
            },
        )
        for number, _, start, end, names in db.execute(query, day_bounds(day, calendar.zone)).fetchall()
    ]
    main = used[0][0] if used else present
    others = [
        place | {"settings": {name: value for name, value in values.items() if value != main[name]}}
        for values, place in used[1:]
    ]
    main_id = used[0][1]["settings_id"] if used else settings_id(calendar.settings)
    return {"settings_id": main_id, "settings": main, "other_settings": others}
