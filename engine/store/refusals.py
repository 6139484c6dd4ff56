"""Lists the fragments that are in no trajectory, with the reasons."""

import sqlite3
from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple


class Refusal(NamedTuple):
    id: str
    segment: str | None
    start: float | None
    end: float | None
    """The last three are None for a document that could not be read."""
    reason: str
    source: str
    place: str
    received_at: float


def refusals(
    db: sqlite3.Connection,
    state: Literal["rejected", "dropped"],
    segments: Sequence[str] = (),
    limit: int | None = None,
) -> Iterator[Refusal]:
    """The latest first."""
    only = f"AND s.name IN ({', '.join('?' * len(segments))})" if segments else ""
    rows = db.execute(
        f"""SELECT f.name, s.name, iif(s.id, start, NULL), iif(s.id, end, NULL), reason, source, place, received_at
            FROM fragments AS f INDEXED BY fragments_{state} LEFT JOIN segments AS s ON s.id = segment
            WHERE state = '{state}' {only} ORDER BY f.id DESC LIMIT ?""",
        (*segments, limit or -1),
    )
    return map(Refusal._make, rows)
