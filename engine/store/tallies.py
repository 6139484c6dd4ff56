"""The running totals of each day and segment."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from datetime import date, datetime, time, tzinfo
from typing import TypeAlias

from engine.store.database import Database
from engine.store.schema import ALL_DAYS

Changes: TypeAlias = Mapping[tuple[str, int, str], float]
"""What to add, by day, segment and name."""
_FIRST, _LAST = -6e10, 2.5e11


def moment_of(moment: float, zone: tzinfo) -> datetime:
    """An event time on the calendar. One that lies beyond it gets a date at its edge."""
    return datetime.fromtimestamp(min(max(moment, _FIRST), _LAST), zone)


def day_of(moment: float, zone: tzinfo) -> str:
    """The date of an event time, such as 2022-11-21."""
    return moment_of(moment, zone).date().isoformat()


def day_start(day: date, zone: tzinfo) -> float:
    return datetime.combine(day, time(), zone).timestamp()


def add_tallies(db: Database, changes: Changes) -> None:
    db.executemany(
        "INSERT INTO tallies VALUES (?, ?, ?, ?) ON CONFLICT DO UPDATE SET value = value + excluded.value",
        [(each, segment, name, value) for (day, segment, name), value in changes.items() for each in (day, ALL_DAYS)],
    )


def read_tallies(db: Database, day: str = ALL_DAYS) -> defaultdict[int, Counter[str]]:
    """One day's totals, by segment and name."""
    tallies: defaultdict[int, Counter[str]] = defaultdict(Counter)
    for segment, name, value in db.execute("SELECT segment, name, value FROM tallies WHERE day = ?", (day,)):
        tallies[segment][name] = value
    return tallies
