"""Lists from the store: history, settings, refused fragments, events and days."""

import math
import sqlite3
from collections import Counter, defaultdict

from engine.protocol.questions import (
    AskCoverage,
    AskDays,
    AskEvents,
    AskHistory,
    AskRefusals,
    AskSettings,
    Day,
    Minute,
    SettingsRecord,
)
from engine.protocol.status import Event, Figures
from engine.store.figures import figures
from engine.store.refusals import Refusal, refusals
from engine.store.schema import ALL_DAYS, STATES
from engine.store.segments import segment_number
from engine.store.settings import load_settings, settings_in_force
from engine.store.status import ratio


def _number(db: sqlite3.Connection, segment: str | None) -> int | None:
    return None if segment is None else segment_number(db, segment)


def history(db: sqlite3.Connection, question: AskHistory) -> list[Minute]:
    rows = db.execute(
        """SELECT minute * 60.0, sum(received), sum(processed), sum(rejected), sum(queued), max(lag_s),
                  coalesce(avg(nullif(merge_ratio, 0)), 0)
           FROM history WHERE minute > (SELECT max(minute) FROM history) - ?2 AND (?1 IS NULL OR segment = ?1)
           GROUP BY minute ORDER BY minute""",
        (_number(db, question.segment), question.minutes),
    )
    return [Minute(*row) for row in rows]


def settings(db: sqlite3.Connection, question: AskSettings) -> SettingsRecord:
    rows = db.execute(
        "SELECT since, min(until, through), rerun, settings FROM rules WHERE segment = ? ORDER BY id",
        (_number(db, question.segment),),
    ).fetchall()
    timeline = [
        (_finite(since), _finite(until), rerun is not None, load_settings(db, number).to_dict())
        for since, until, rerun, number in rows
    ]
    (earlier,) = db.execute("SELECT earlier FROM segments WHERE name = ?", (question.segment,)).fetchone() or (None,)
    return SettingsRecord(
        settings_in_force(db, question.segment).to_dict(),
        None if earlier is None else load_settings(db, earlier).to_dict(),
        timeline,
    )


def _finite(time: float) -> float | None:
    return time if math.isfinite(time) else None


def refused(db: sqlite3.Connection, question: AskRefusals) -> list[Refusal]:
    return list(refusals(db, question.state, [] if question.segment is None else [question.segment], question.limit))


def events(db: sqlite3.Connection, question: AskEvents) -> list[Event]:
    kind = "level = 'action' AND" if question.only_actions else ""
    rows = db.execute(
        f"SELECT * FROM events WHERE {kind} (?1 IS NULL OR segment IN (?1, '')) ORDER BY id DESC LIMIT ?2",
        (question.segment, question.limit),
    )
    return [Event(*row) for row in rows]


def days(db: sqlite3.Connection, question: AskDays) -> list[Day]:
    tallies: defaultdict[str, Counter[str]] = defaultdict(Counter)
    for day, name, value in db.execute(
        """SELECT day, name, sum(value) FROM tallies WHERE day != ?2 AND (?1 IS NULL OR segment = ?1)
           GROUP BY day, name ORDER BY day DESC""",
        (_number(db, question.segment), ALL_DAYS),
    ):
        tallies[day][name] = value
    counted = "trajectories" if question.segment is None else "passes"
    return [
        Day(day, {state: tally[state] for state in STATES}, _figures(tally, tally[counted]))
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


def coverage(db: sqlite3.Connection, question: AskCoverage) -> Figures:
    start = -math.inf if question.start is None else question.start
    end = math.inf if question.end is None else question.end
    return figures(db, [segment_number(db, name) for name in question.segments], start, end)
