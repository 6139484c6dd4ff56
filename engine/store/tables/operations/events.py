"""Writes the log of what happened, and remembers which warnings it has had."""

from engine.protocol.status import Repeats
from engine.store.sql import Database


def add_event(db: Database, time: float, level: str, text: str, *, segment: str, who: str, repeats: Repeats) -> None:
    query = "INSERT INTO events (time, level, segment, text, who, origin, cause, count) VALUES (?, ?, ?, ?, ?, ?, ?, ?)"
    db.execute(query, (time, level, segment, text, who, *repeats))


def is_first_report(db: Database, problem: bytes, time: float) -> bool:
    """Note that the problem with that key has been reported. False if it was already."""
    return bool(db.execute("INSERT OR IGNORE INTO reported VALUES (?, ?)", (problem, time)).rowcount)


def prune_events(db: Database, before: float) -> None:
    """Forget the events and the history from before a time. Operators' actions stay."""
    db.execute("DELETE FROM history WHERE minute < ?", (before // 60,))
    db.execute("DELETE FROM events WHERE time < ? AND level != 'action'", (before,))
    db.execute("DELETE FROM reported WHERE time < ?", (before,))
