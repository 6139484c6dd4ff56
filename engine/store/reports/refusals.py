"""Lists the fragments, and the pieces of fragments, that are in no trajectory, with the reasons."""

import heapq
import itertools
from collections.abc import Iterator, Sequence
from typing import Literal

from engine.model.reasons import DropReason, reason_text
from engine.protocol.questions import Refusal
from engine.store.sql import Database, select_dicts


def refusals(
    db: Database,
    state: Literal["rejected", "dropped"],
    segments: Sequence[str] = (),
    limit: int | None = None,
) -> Iterator[Refusal]:
    """The latest first. A dropped piece of a fragment that is otherwise used is listed with its own times."""
    only = f"AND s.name IN ({', '.join('?' * len(segments))})" if segments else ""
    whole = f"""SELECT f.id AS number, f.name AS id, s.name AS segment, iif(s.id, start, NULL) AS start,
                       iif(s.id, end, NULL) AS end, '' AS part, reason, source, place, received_at
                FROM fragments AS f INDEXED BY fragments_{state} LEFT JOIN segments AS s ON s.id = f.segment
                WHERE state = '{state}' {only} ORDER BY f.id DESC"""
    pieces = f"""SELECT f.id AS number, f.name AS id, s.name AS segment, t.start, t.end,
                        'in part: ' AS part, o.reason, source, place, received_at
                 FROM outcomes AS o INDEXED BY outcomes_by_trajectory CROSS JOIN fragments AS f ON f.id = o.fragment
                 CROSS JOIN tracklets AS t ON t.id = o.tracklet CROSS JOIN segments AS s ON s.id = f.segment
                 WHERE o.trajectory IS NULL AND o.reason != '{DropReason.PRUNED}' {only}
                 AND EXISTS (SELECT 1 FROM outcomes WHERE fragment = f.id AND +trajectory IS NOT NULL)
                 ORDER BY o.fragment DESC"""
    found = [select_dicts(db, query, *segments) for query in ([whole, pieces] if state == "dropped" else [whole])]
    rows = heapq.merge(*found, key=lambda row: -row["number"])
    for row in itertools.islice(rows, limit or None):
        del row["number"]
        yield Refusal(reason=row.pop("part") + reason_text(row.pop("reason")), **row)


def cuts(db: Database, segments: Sequence[str] = (), limit: int | None = None) -> Iterator[Refusal]:
    """The split points in fragments, the latest first, each with the times of the piece that begins there."""
    from engine.method.tracklets.piece import Piece  # These load numpy, which `status` does not need.
    from engine.store.tables.association.tracklets import IS_CONTEXT

    only = f"AND t.segment IN ({', '.join('?' * len(segments))})" if segments else ""
    query = f"""SELECT f.name AS id, t.segment, t.start, t.end, piece, source, place, received_at
                FROM tracklets AS t CROSS JOIN fragments AS f ON f.id = t.fragment
                WHERE piece != x'' AND NOT {IS_CONTEXT} {only} ORDER BY t.id DESC"""
    rows = ((Piece.from_bytes(row.pop("piece")).split_reason, row) for row in select_dicts(db, query, *segments))
    return itertools.islice(
        (Refusal(reason=f"split: {reason_text(why)}", **row) for why, row in rows if why), limit or None
    )
