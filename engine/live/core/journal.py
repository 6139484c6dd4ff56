"""What happened and who ordered it, kept in the store and written to the log."""

import logging
from typing import Literal, NamedTuple, TypeAlias

from engine.io.sources.mongodb.address import redact
from engine.model.text import printable
from engine.protocol.status import Repeats
from engine.store.database import Database
from engine.store.tables.operations.events import add_event

Level: TypeAlias = Literal["info", "warning", "error", "action"]
log = logging.getLogger("stitchboard")
_LOG_LEVELS = {"warning": logging.WARNING, "error": logging.ERROR}


class Mishap(NamedTuple):
    time: float
    text: str


class Journal:
    def __init__(self, db: Database, now: float) -> None:
        self._db = db
        self.now = now
        """The wall time, as whoever drives the core last told it."""
        self.uncommitted: list[tuple[int, str]] = []
        """Levels and lines for the log, held back until their transaction is committed."""
        self.mishaps: dict[tuple[str, str], Mishap] = {}
        """By kind of alert and subject, the latest occasion for it. The alert lasts while that is recent."""

    def mishap(self, kind: str, text: str, subject: str = "") -> None:
        self.mishaps[kind, subject] = Mishap(self.now, text)

    def failure(self, text: str) -> None:
        """A piece of work could not be done, and the result is the worse for it."""
        self.write("error", text)
        self.mishap("failed", text)

    def write(self, level: Level, text: str, segment: str = "", who: str = "", repeats: Repeats | None = None) -> None:
        origin, cause, fragments = repeats or Repeats()
        repeats = Repeats(printable(redact(origin), 100), printable(redact(cause), 300), fragments)
        text = printable(redact(text), 1000)
        add_event(self._db, self.now, level, text, segment=segment, who=who, repeats=repeats)
        self.uncommitted.append((_LOG_LEVELS.get(level, logging.INFO), f"{text} ({who})" if who else text))
