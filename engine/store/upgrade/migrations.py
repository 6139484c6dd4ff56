"""What changed from each store format to the next.

Only differences are listed. A table or column that is not mentioned is carried over, a new table starts empty, a new
column takes its default, and whatever the present schema lacks is left behind. The SQL may call the functions in
`blobs.SQL_FUNCTIONS`.
"""

from collections.abc import Mapping
from typing import NamedTuple


class TableChange(NamedTuple):
    """How to get a table's rows from the format before. In its SQL, a row of the source table is called `old`."""

    columns: Mapping[str, str] = {}
    """The SQL expression for each new or changed column."""
    source: str = ""
    """The table that the rows come from, if it had another name."""
    where: str = "1"
    """Which of its rows are carried over."""


def _renamed(column: str, names: Mapping[str, str]) -> str:
    """SQL that replaces these values of a column, and keeps all others."""
    cases = " ".join(f"WHEN '{old}' THEN '{new}'" for old, new in names.items())
    return f"CASE {column} {cases} ELSE {column} END"


_TO_FORMAT_2 = {
    "positions": TableChange({"value": "sealed(value)"}),
    "fragment_data": TableChange({"data": "repacked_fragment(data)"}),
    "trajectory_data": TableChange({"data": "repacked_trajectory(data)"}),
    "fragment_sketches": TableChange({"sketch": "sealed(sketch)"}),
    "trajectory_sketches": TableChange({"sketch": "sealed(sketch)"}),
    "speeds": TableChange({"cells": "sealed(cells)"}),
    "fragments": TableChange({"bare": "state != 'rejected'"}),
    # Format 1 never split a fragment, so a tracklet has its fragment's number.
    "tracks": TableChange({"id": "fragment", "piece": "x''"}),
    "decisions": TableChange({"track": "fragment", "doubt": "0.0", "data": "sealed(x'80')"}),  # An empty map.
    "held": TableChange({"track": "fragment"}),
    "dirty": TableChange({"track": "fragment"}),
    "redo": TableChange({"reopen": "1"}),
    "trajectories": TableChange({"root_track": "root", "method": "1"}),
    "outcomes": TableChange(
        {"track": "id", "fragment": "id", "reason": "iif(trajectory, NULL, reason)"},
        source="fragments",
        where="trajectory IS NOT NULL OR state = 'dropped' AND NOT superseded",
    ),
}

_REASON_CODE = _renamed(
    "reason",
    {
        "a mark on the road: it stands where vehicles drive through": "static_clutter",
        "too brief to stand alone, and it fits no vehicle": "unlinked",
        "brief, and it lies inside another vehicle": "inside",
        "brief, and it runs beside another vehicle": "ghost",
        "the tracker ran on after it had lost the vehicle": "coasting",
        "dropped by a correction": "dropped_by_correction",
        "superseded by a later version of its document": "superseded",
    },
)
_LAST_OF_METHOD_1 = "coalesce((SELECT CAST(value AS INTEGER) FROM main.meta WHERE name = 'last_earlier_track'), 0)"
_WAS_CONTEXT = f"""old.id > {_LAST_OF_METHOD_1} AND {_LAST_OF_METHOD_1} > 0 AND EXISTS (
    SELECT 1 FROM main.tracks WHERE fragment = old.fragment AND +rowid <= {_LAST_OF_METHOD_1})"""
"""Whether a row of `tracks` was only a context tracklet, in a store that had been upgraded to format 2."""

_TO_FORMAT_3 = {
    "meta": TableChange(
        {
            "name": _renamed("name", {"track_version": "method"}),
            "value": "iif(name IN ('settings', 'flags'), migrated_settings(value), value)",
        },
        where="name NOT IN ('last_earlier_track', 'upgrading')",
    ),
    "settings": TableChange({"json": "migrated_settings(json)"}),
    "fragments": TableChange({"lacks_sizes": "bare", "reason": _REASON_CODE}),
    # Format 3 came with a new method, so all tracklets are frozen, and their table of summaries starts empty.
    "tracklets": TableChange(
        {
            "allowed_lateness": "patience",
            "piece": "iif(piece = x'', piece, migrated_piece(piece))",
            "frozen": f"NOT ({_WAS_CONTEXT})",
        },
        source="tracks",
    ),
    "decisions": TableChange(
        {"tracklet": "track", "error_probability": "doubt", "reason": _REASON_CODE, "data": "migrated_decision(data)"}
    ),
    "evidence": TableChange({"data": "migrated_evidence(data)"}),
    "held": TableChange({"tracklet": "track"}),
    "outcomes": TableChange({"tracklet": "track", "reason": _REASON_CODE}),
    "redo": TableChange({"thaw": "reopen"}),
    "dirty": TableChange({"tracklet": "track", "queue": "lane"}),
    "trajectories": TableChange({"root_tracklet": "root_track"}),
    "retired_ids": TableChange({"tracklet": "track"}),
    "defects": TableChange({"kind": _renamed("kind", {"cut": "split"})}, source="incidents"),
    "tallies": TableChange({"name": _renamed("name", {"cut": "split"})}),
    "reported": TableChange(source="told"),
    "reruns": TableChange({"covered": "swept"}),
}

MIGRATIONS: dict[int, dict[str, TableChange]] = {2: _TO_FORMAT_2, 3: _TO_FORMAT_3}
"""By the format that they lead to, and the table's name in that format."""
RENAMED_TABLES = {"tracks": "tracklets", "incidents": "defects", "told": "reported"}
"""For SQLite's own records, which know a table by the name that it has in the file."""
ROOM_TO_UPGRADE = {1: 1.25, 2: 2.0}
"""The free disk space that an upgrade from each format needs, as a multiple of the database's size. It holds the new
database twice. That is at most three fifths the size of one in format 1, and smaller than one in format 2."""
