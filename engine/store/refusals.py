"""Lists the fragments that are in no trajectory, with the reasons."""

from collections.abc import Iterator, Sequence
from typing import Literal

from engine.protocol.questions import Refusal
from engine.store.database import Database, select


def refusals(
    db: Database,
    state: Literal["rejected", "dropped"],
    segments: Sequence[str] = (),
    limit: int | None = None,
) -> Iterator[Refusal]:
    """The latest first."""
    only = f"AND s.name IN ({', '.join('?' * len(segments))})" if segments else ""
    query = f"""SELECT f.name AS id, s.name AS segment, iif(s.id, start, NULL) AS start, iif(s.id, end, NULL) AS end,
                       reason, source, place, received_at
                FROM fragments AS f INDEXED BY fragments_{state} LEFT JOIN segments AS s ON s.id = f.segment
                WHERE state = '{state}' {only} ORDER BY f.id DESC LIMIT ?"""
    return select(db, Refusal, query, *segments, limit or -1)
