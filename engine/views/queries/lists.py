"""Lists from the store: history, settings, rejected and dropped fragments, events and days."""

import math
import time
from collections import Counter

from engine.protocol.questions import (
    AskCoverage,
    AskDays,
    AskEvents,
    AskHistory,
    AskRefusals,
    AskSettings,
    Day,
    Minute,
    Refusal,
    SettingsRecord,
)
from engine.protocol.status import Event, Figures, Quality
from engine.store.database import Database
from engine.store.reports.days.calendar import Calendar
from engine.store.reports.listings import latest_events, replaced_settings, settings_periods, tallies_by_day
from engine.store.reports.refusals import refusals
from engine.store.reports.status import ratio
from engine.store.schema import STATES
from engine.store.tables.inputs.segments import segment_number
from engine.store.tables.inputs.settings import load_settings, settings_in_force
from engine.store.tables.operations.history import read_history
from engine.store.tables.results.figures import figures


def _number(db: Database, segment: str | None) -> int | None:
    return None if segment is None else segment_number(db, segment)


def history(db: Database, question: AskHistory) -> list[Minute]:
    return read_history(db, _number(db, question.segment), question.minutes)


def settings(db: Database, question: AskSettings) -> SettingsRecord:
    segment = _number(db, question.segment)
    timeline = [
        (_finite(one.since), _finite(one.until), bool(one.by_rerun), load_settings(db, one.settings).to_dict())
        for one in settings_periods(db, segment)
    ]
    earlier = replaced_settings(db, segment)
    return SettingsRecord(
        settings_in_force(db, question.segment, question.time).to_dict(),
        None if earlier is None else load_settings(db, earlier).to_dict(),
        timeline,
    )


def _finite(moment: float) -> float | None:
    return moment if math.isfinite(moment) else None


def refused(db: Database, question: AskRefusals) -> list[Refusal]:
    return list(refusals(db, question.state, [] if question.segment is None else [question.segment], question.limit))


def events(db: Database, question: AskEvents) -> list[Event]:
    return latest_events(db, question.limit, question.segment, only_actions=question.only_actions)


def days(db: Database, question: AskDays) -> list[Day]:
    tallies = tallies_by_day(db, _number(db, question.segment))
    counted = "trajectories" if question.segment is None else "passes"
    calendar = Calendar(db, time.time())

    def quality(day: str) -> Quality:
        return Quality.of(one for name, one in calendar.qualities(day).items() if question.segment in (None, name))

    return [
        Day(day, {state: tally[state] for state in STATES}, _figures(tally, tally[counted]), quality(day))
        for day, tally in list(tallies.items())[: question.limit]
    ]


def _figures(tally: Counter[str], trajectories: int) -> Figures:
    passes = tally["passes"] or 1
    return Figures(
        trajectories,
        tally["joined"],
        ratio(tally["joined"], trajectories),
        tally["x_score"] / passes,
        tally["y_score"] / passes,
        tally["outliers"] / (tally["samples"] or 1),
    )


def coverage(db: Database, question: AskCoverage) -> Figures:
    start = -math.inf if question.start is None else question.start
    end = math.inf if question.end is None else question.end
    return figures(db, [segment_number(db, name) for name in question.segments], start, end)
