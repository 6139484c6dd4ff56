"""Which rows the overview's table has, and in what order."""

from collections.abc import Callable
from typing import Any, NamedTuple

from console.data.connection import Reading
from engine.protocol.status import MasterStatus, SegmentStatus


class SegmentLine(NamedTuple):
    segment: SegmentStatus
    state: str
    alerts: frozenset[str]
    """The kinds of alert that are up for it."""

    @property
    def troubled(self) -> bool:
        return bool(self.alerts) or self.state in ("paused", "silent")


ORDERS: dict[str, Callable[[SegmentLine], Any] | None] = {
    "road": None,
    "state": lambda row: (not row.troubled, row.state == "running"),
    "queue": lambda row: -row.segment.queued,
    "rate": lambda row: -row.segment.rate,
    "merge": lambda row: -row.segment.merge_ratio,
    "lag": lambda row: -row.segment.lag_s,
    "breaks": lambda row: -row.segment.quality.level("breaks"),
    "name": lambda row: row.segment.name,
}


def table_rows(reading: Reading, order: str, wanted: str) -> list[SegmentLine | MasterStatus]:
    """In road order each master heads its segments; in any other the masters come last.

    A segment is shown if each word of `wanted` is in its name or its state, or is `!` and it is in trouble.
    """
    status = reading.status
    alerts = [alert for alert in status.alerts if not alert.muted]
    rows = [
        SegmentLine(
            segment,
            segment.state if status.running or segment.paused else "stopped",
            frozenset(alert.kind for alert in alerts if segment.name in (alert.subject, *alert.segments)),
        )
        for segment in status.segments
    ]
    words = wanted.casefold().split()
    rows = [row for row in rows if all(word in _description(row) for word in words)]
    masters = [master for master in status.masters if any(row.segment.direction == master.direction for row in rows)]
    if key := ORDERS[order]:
        return [*sorted(rows, key=key), *masters]
    grouped: list[SegmentLine | MasterStatus] = []
    for master in masters:
        grouped += [master, *(row for row in rows if row.segment.direction == master.direction)]
    return grouped


def _description(row: SegmentLine) -> str:
    return f"{row.segment.name} {row.state} {'!' * row.troubled}".casefold()
