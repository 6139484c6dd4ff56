"""The running totals of each day and segment."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from typing import TypeAlias

from engine.store.schema import ALL_DAYS
from engine.store.sql import Database

Changes: TypeAlias = Mapping[tuple[str, int, str], float]
"""What to add, by day, segment and name."""


def add_tallies(db: Database, changes: Changes) -> None:
    db.executemany(
        """INSERT INTO tallies VALUES (?, ?, ?, ?)
           ON CONFLICT (day, segment, name) DO UPDATE SET value = value + excluded.value""",
        [(each, segment, name, value) for (day, segment, name), value in changes.items() for each in (day, ALL_DAYS)],
    )


def read_tallies(db: Database, day: str = ALL_DAYS) -> defaultdict[int, Counter[str]]:
    """One day's totals, by segment and name."""
    tallies: defaultdict[int, Counter[str]] = defaultdict(Counter)
    for segment, name, value in db.execute("SELECT segment, name, value FROM tallies WHERE day = ?", (day,)):
        tallies[segment][name] = value
    return tallies
