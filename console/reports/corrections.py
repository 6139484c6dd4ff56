"""What `find` and `corrections` print."""

from collections.abc import Iterator, Sequence
from datetime import tzinfo
from typing import Any

import msgspec

from console.wording.found import piece_text, trajectory_text
from engine.model.times import clock_text
from engine.protocol.corrections import Logged
from engine.protocol.review import Found

_MOST_IDS = 6


def found_fields(found: Found) -> dict[str, Any]:
    details = msgspec.to_builtins(found.trajectories)
    return {
        "trajectories": [one.id for one in found.trajectories],
        "details": [{name: value for name, value in one.items() if name not in ("root", "path")} for one in details],
        "fragments": msgspec.to_builtins(found.pieces),
    }


def found_lines(found: Found, zone: tzinfo) -> Iterator[str]:
    for piece in found.pieces:
        yield f"fragment {piece.id}: {piece_text(piece, zone)}"
    for one in found.trajectories:
        rest = len(one.fragment_ids) - _MOST_IDS
        yield f"trajectory {one.id}: {trajectory_text(one, zone)}"
        yield f"  made of {', '.join(one.fragment_ids[:_MOST_IDS])}" + (f" and {rest:,} more" if rest > 0 else "")


def log_lines(entries: Sequence[Logged], zone: tzinfo) -> Iterator[str]:
    rows = [
        (str(one.number), clock_text(one.made_at, zone), one.who, _state(entry), one.text)
        for entry in entries
        for one in [entry.correction]
    ]
    widths = [max(len(row[column]) for row in rows) for column in range(4)]
    for number, *cells, text in rows:
        yield "  ".join([number.rjust(widths[0]), *map(str.ljust, cells, widths[1:]), text])


def _state(entry: Logged) -> str:
    return f"{entry.state}{',' if entry.state == 'in force' else ''} {entry.note}" if entry.note else entry.state
