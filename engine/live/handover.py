"""Closes days by the engine's clock, and announces each once the outputs hold it, so that it can be fetched at once."""

import math
import time

from engine.live.core.core import Core
from engine.live.core.days import Feed
from engine.live.health.alert_program import AlertProgram
from engine.live.outputs.output import Output
from engine.store.reports.days.calendar import Calendar
from engine.store.tables.operations.mutes import mutes_in_force

_CHECK_S = 1.0
_FOLLOW_S = 0.1
"""How soon to look again while an order to close, or an announcement, is under way."""


class Handover:
    """A day counts as announced only once the program has run, so a kill repeats the news and never loses it."""

    def __init__(self, outputs: list[Output], program: AlertProgram | None) -> None:
        self._outputs = outputs
        self._program = program
        self._tended_at = -math.inf
        self._awaited: dict[str, str] = {}
        self._told: dict[str, str] = {}
        """By day, the news that waits for the outputs, and the news that waits for the program."""
        self._requests: list[int] = []

    def turn(self, core: Core, feed: Feed) -> float:
        """Returns the seconds until there may be more to do."""
        rows = core.days.rows.values()
        interval = _FOLLOW_S if any(row.closing for row in rows) else _CHECK_S
        if feed.ended or time.monotonic() - self._tended_at >= interval:
            self._tended_at = time.monotonic()
            with core.step(time.time()):
                core.days.tend(feed)
        self.announce(core)
        if self._awaited or self._told:
            return _FOLLOW_S
        return interval if any(row.fragments and not row.settled for row in rows) else math.inf

    def announce(self, core: Core) -> None:
        if self._told and not (self._program and self._program.busy):
            with core.step(time.time()):
                for day, news in self._told.items():
                    core.days.mark_announced(day, news)
            self._told = {}
        rows = core.days.rows
        if self._awaited and all(map(Output.has_tried, self._outputs, self._requests)):
            self._tell(core, {day: news for day, news in self._awaited.items() if rows[day].news == news})
            self._awaited = {}
        elif not self._awaited:
            self._awaited = {
                day: row.news for day, row in rows.items() if row.news not in ("", row.announced, self._told.get(day))
            }
            if self._awaited:
                self._requests = [output.notify(urgent=True) for output in self._outputs]

    def finish(self, core: Core) -> None:
        """Announce what is left, once the outputs of a stopping engine have been flushed."""
        self.announce(core)
        if self._program:
            self._program.wait_for_last_runs()
        self.announce(core)

    def _tell(self, core: Core, news: dict[str, str]) -> None:
        self._told |= news
        if self._program and news and not any(mute.kind == "day" for mute in mutes_in_force(core.db, time.time())):
            calendar = Calendar(core.db, time.time())
            for day in sorted(news.keys() & calendar.rows.keys()):
                self._program.tell_of_day(calendar.summary(day))
