"""The lists of the detail screen: their columns, and their rows as asked of the store."""

import itertools
from collections.abc import Callable, Iterator
from datetime import date, tzinfo
from functools import partial
from typing import Any, Literal, NamedTuple, TypeAlias

from console.data.connection import Connection
from console.widgets.lazy_table import Column
from console.widgets.live.overview_lines import EVENT_MARKS
from console.wording import phrases
from console.wording.events import event_text
from console.wording.road_facts import quality_text, share
from engine.model.settings import Settings
from engine.model.settings.fields import value_text
from engine.model.settings.model import SPECS, STAGES, assignments_text, settings_id
from engine.protocol.questions import (
    AskDays,
    AskEvents,
    AskRefusals,
    AskSettings,
    AskTrajectories,
    SettingsRecord,
)
from engine.protocol.status import Status

Cell: TypeAlias = tuple[Any, str]
"""What it sorts by, and what it shows."""


class ListedRow(NamedTuple):
    cells: list[Cell]
    note: str = ""
    """What stands below the list while the row is selected: all that its columns have no room for."""
    role: str = "foreground"
    root: int | None = None
    """The trajectory that it opens."""
    id: str | None = None


class Listing(NamedTuple):
    columns: tuple[Column, ...]
    empty: str
    entries: Callable[[Connection, str | None, int], Iterator[ListedRow]]
    """Fetches the rows, given a segment (None for all) and a limit. It blocks."""


def _text(value: str) -> Cell:
    return value, value


def _number(value: float, form: str = ",") -> Cell:
    return value, format(value, form)


def _when(time: float, connection: Connection, *, wall: bool = False) -> tuple[Cell, str]:
    """For a cell, and in full. Without the date where that is today's, by the wall clock or by the traffic's."""
    status = connection.reading.status
    where = phrases.zone_of(status), status.time if wall else status.clock
    return (time, phrases.short_moment(time, *where)), phrases.moment(time, *where)


def _trajectories(connection: Connection, segment: str | None, limit: int) -> Iterator[ListedRow]:
    for one in connection.ask(AskTrajectories(segment, limit)):
        state = " ".join(filter(None, (one.flags and f"! {one.flags},", "final" if one.final else "provisional")))
        when = _when(one.start, connection)
        cells = [
            _text(one.id),
            when[0],
            _number(one.end - one.start, ",.0f"),
            _number(one.fragments),
            _number(one.confidence, ".2f") if one.fragments > 1 else (1.0, "-"),
            _number(one.x_score, ".2f"),
            _number(one.outlier_share, ".1%"),
            _text(state),
            _number(one.y_score, ".2f"),
        ]
        note = f"{one.id} · from {when[1]} · {state} · residual {one.x_score:.2f} ft along, {one.y_score:.2f} ft across"
        yield ListedRow(cells, note, "warning" if one.flags else "foreground", one.root, one.id)


def _settings(connection: Connection, segment: str | None, _limit: int) -> Iterator[ListedRow]:
    record, status = connection.ask(AskSettings(segment)), connection.reading.status
    yield from _timeline(record, status)
    stages = ("rectification", "association", "service")
    for name in sorted(record.present.keys() & SPECS.keys(), key=lambda n: (stages.index(STAGES[n]), n)):
        spec = SPECS[name]
        value, general, default = map(value_text, (record.present[name], status.settings[name], spec.default))
        unusual = "* general: " + general if value != general else "default: " + default if value != default else ""
        doc = spec.doc.replace("`", "")
        past = "" if STAGES[name] == "service" else _past(name, record, phrases.zone_of(status), status.clock)
        cells = [_text(name), _text(value or "none"), _text(spec.unit), _text(f"{unusual} · {doc}" if unusual else doc)]
        yield ListedRow(cells, past or doc, "primary" if unusual else "foreground")


def _timeline(record: SettingsRecord, status: Status) -> Iterator[ListedRow]:
    """A row for each `settings_id`: when it was in force, and how it differs from the present settings."""
    periods: dict[Settings, list[str]] = {}
    for start, end, rerun, values in record.timeline:
        when = phrases.stretch(start, end, phrases.zone_of(status), status.clock) if periods else "from the start"
        periods.setdefault(Settings().updated(values), []).append(when + " (re-run)" * rerun)
    present = Settings().updated(record.present)
    for settings, whens in (periods or {present: ["now"]}).items():
        own = {n: v for n, v in settings.to_dict().items() if STAGES[n] != "service" and v != getattr(present, n)}
        text = f"{'; '.join(whens[-4:])}: {assignments_text(own) or 'as below'}"
        yield ListedRow([_text("settings_id"), _text(settings_id(settings)), _text(""), _text(text)], text, "accent")


def _past(name: str, record: SettingsRecord, zone: tzinfo, today: float | None) -> str:
    """The values that the setting has had, if more than one."""
    rules = [next(run) for _, run in itertools.groupby(record.timeline, lambda rule: (rule[3][name], rule[1]))]
    if len({value_text(values[name]) for *_, values in rules}) < 2:
        return ""
    told = (
        f"{value_text(values[name])} {phrases.stretch(start, end, zone, today) if number else 'at first'}"
        + " (re-run)" * rerun
        for number, (start, end, rerun, values) in enumerate(rules)
    )
    return f"{name} in force: " + "; ".join(list(told)[-4:])


def _refusals(
    state: Literal["rejected", "dropped"], connection: Connection, segment: str | None, limit: int
) -> Iterator[ListedRow]:
    for one in connection.ask(AskRefusals(segment, state, limit)):
        when = (
            _when(one.received_at, connection, wall=True) if state == "rejected" else _when(one.start or 0, connection)
        )
        origin = ", ".join(filter(None, (one.source, one.place)))
        cells = [when[0], _text(one.id or "-"), _text(one.segment or "-"), _text(one.reason)]
        note = " · ".join(filter(None, (one.reason, origin, one.id and f"id {one.id}", when[1])))
        yield ListedRow([*cells, _text(origin)], note, id=one.id)


def _actions(connection: Connection, segment: str | None, limit: int) -> Iterator[ListedRow]:
    zone = phrases.zone_of(connection.reading.status)
    for event in connection.ask(AskEvents(segment, True, limit)):
        yield ListedRow([(event.id, phrases.moment(event.time, zone)), _text(event.who), _text(event.text)], event.text)


def _events(connection: Connection, segment: str | None, limit: int) -> Iterator[ListedRow]:
    status = connection.reading.status
    zone = phrases.zone_of(status)
    for alert in status.alerts:
        if segment is None or alert.subject in (segment, "") or segment in alert.segments:
            cells = [
                (alert.since, phrases.moment(alert.since, zone)),
                _text("muted" if alert.muted else "! ALERT"),
                _text(alert.message),
            ]
            yield ListedRow(cells, alert.message, "muted" if alert.muted else alert.severity)
    for event in connection.ask(AskEvents(segment, False, limit)):
        cells = [(event.time, phrases.moment(event.time, zone)), _text(event.level), _text(event_text(event))]
        yield ListedRow(cells, event_text(event), EVENT_MARKS[event.level][1])


def _days(connection: Connection, segment: str | None, limit: int) -> Iterator[ListedRow]:
    today = connection.reading.status.today
    days = connection.ask(AskDays(segment, limit))
    busiest = max((sum(day.fragments.values()) for day in days), default=0) or 1
    for day in days:
        received, figures = sum(day.fragments.values()), day.figures
        is_today = today is not None and day.day == today.day
        cells = [
            (day.day, f"{day.day} {'today' if is_today else date.fromisoformat(day.day).strftime('%a')}"),
            _number(received),
            _number(figures.trajectories),
            _number(figures.merge_ratio, ".1f"),
            *((day.quality.level(field), share(day.quality, field)) for field in ("breaks", "flagged")),
            _number(day.fragments["dropped"] / (received or 1), ".1%"),
            _number(day.fragments["rejected"]),
            _number(figures.x_score, ".2f"),
            _number(figures.outlier_share, ".1%"),
            (received, "█" * round(16 * received / busiest)),
        ]
        states = ", ".join(f"{count:,} {state}" for state, count in day.fragments.items())
        note = f"{quality_text(day.quality)} · {states} · {figures.outlier_share:.1%} of samples are outliers"
        yield ListedRow(cells, note, "primary" if is_today else "foreground")


def _figure(title: str, width: int = 0) -> Column:
    return Column(title, max(width, len(title) + 1), right=True)


def _refusal_columns(time: str) -> tuple[Column, ...]:
    return (
        Column(time, 11),
        Column("id", 14, stretch=2),
        Column("segment", 14),
        Column("reason", 34, stretch=4),
        Column("from", 24, stretch=3),
    )


_WHEN = Column("time", 20)
LISTINGS = {
    "trajectories": Listing(
        (
            Column("id", 9, stretch=1),
            Column("start", 11),
            *map(_figure, ("secs", "frags", "conf.", "resid.", "outliers")),
            Column("state", 14, stretch=1),
            _figure("resid. y"),
        ),
        "No trajectory yet.",
        _trajectories,
    ),
    "settings": Listing(
        (
            Column("setting", 20),
            _figure("value", 12),
            Column("unit", 7),
            Column("meaning", 12, stretch=1),
        ),
        "",
        _settings,
    ),
    "rejected": Listing(_refusal_columns("received"), "No fragment was rejected.", partial(_refusals, "rejected")),
    "dropped": Listing(_refusal_columns("start"), "No fragment was dropped.", partial(_refusals, "dropped")),
    "actions": Listing((_WHEN, Column("who", 12), Column("what", 30, stretch=1)), "No action yet.", _actions),
    "events": Listing(
        (_WHEN, Column("level", 8), Column("what", 30, stretch=1, whole_words=True)), "No event yet.", _events
    ),
    "days": Listing(
        (
            Column("day", 16),
            *map(
                _figure,
                ("fragments", "traject.", "merge", "breaks", "flagged", "dropped", "rejected", "resid.", "outliers"),
            ),
            Column("traffic", 16),
        ),
        "No day yet.",
        _days,
    ),
}
