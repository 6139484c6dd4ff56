"""The list of days, and the report of one."""

import time

from engine.protocol.days import AskCalendar, AskDayReport, DayReport, DaySummary
from engine.store.database import Database
from engine.store.reports.days.calendar import Calendar


def calendar(db: Database, question: AskCalendar) -> list[DaySummary]:
    days = Calendar(db, time.time())
    return [days.summary(day) for day in [*reversed(days.rows)][: question.limit]]


def report(db: Database, question: AskDayReport) -> DayReport:
    days = Calendar(db, time.time())
    return days.report(days.named(question.day))
