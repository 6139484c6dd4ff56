"""The segments: their rows, and finding them by name."""

import difflib
import json
from collections.abc import Sequence
from dataclasses import dataclass, field, fields

from engine.model.errors import SettingError
from engine.model.text import printable
from engine.store.sql import Database, select_dicts


@dataclass(eq=False)
class SegmentRow:
    """A row of `segments`. The schema says what each column means."""

    id: int
    name: str
    direction: int
    paused: bool
    settings: int
    earlier: int | None = None
    x_min: float | None = None
    x_max: float | None = None
    newest: float | None = None
    worked_to: float | None = None
    longest: float = 0.0
    heard_at: float = 0.0
    ahead: list[float] = field(default_factory=list)


_COLUMNS = [one.name for one in fields(SegmentRow)]
_CHANGING = [name for name in _COLUMNS if name not in ("id", "name", "direction")]


def load_segments(db: Database) -> list[SegmentRow]:
    rows = select_dicts(db, f"SELECT {', '.join(_COLUMNS)} FROM segments ORDER BY id")
    return [SegmentRow(**row | {"ahead": json.loads(row["ahead"])}) for row in rows]


def add_segment(db: Database, name: str, direction: int, *, paused: bool, settings: int) -> SegmentRow:
    query = "INSERT INTO segments (name, direction, paused, settings) VALUES (?, ?, ?, ?)"
    number = db.execute(query, (name, direction, paused, settings)).lastrowid
    assert number is not None
    return SegmentRow(number, name, direction, paused, settings)


def save_segment(db: Database, segment: SegmentRow) -> None:
    db.execute(
        f"UPDATE segments SET {', '.join(f'{column} = :{column}' for column in _CHANGING)} WHERE id = :id",
        vars(segment) | {"ahead": json.dumps(segment.ahead)},
    )


def segment_number(db: Database, name: str) -> int:
    for (number,) in db.execute("SELECT id FROM segments WHERE name = ?", (name,)):
        return int(number)
    raise SettingError(f"there is no segment {printable(name, 100)!r}")


def known_segments(names: Sequence[str], known: Sequence[str]) -> list[str]:
    """The segments that `names` stand for. A node's name, `wb` or `eb` stands for all its segments."""
    found: dict[str, None] = {}
    for name in names:
        matches = [name] if name in known else [one for one in known if name in one.rpartition("/")[::2]]
        if not matches:
            nearest = difflib.get_close_matches(name[:100], known, 1, 0)
            hint = f"did you mean {nearest[0]}?" if nearest else "segments appear as their fragments do"
            raise SettingError(f"there is no segment {printable(name, 60)!r}; {hint}")
        found |= dict.fromkeys(matches)
    return list(found)
