"""What a day's report says, for the screen of days, the text report and the page alike."""

import math
from collections.abc import Iterator
from datetime import date, tzinfo
from pathlib import PurePath
from typing import NamedTuple

from console.wording.incident_facts import incident_counts
from console.wording.phrases import moment
from engine.model.text import plural
from engine.model.times import clock
from engine.protocol.days import DayReport, DaySummary, Revision
from engine.protocol.status import HEALTHY, Quality

DAY_COLUMNS = ("day", "state", "trajectories", "flagged", "coverage", "verdict")
_MEASURES = {
    "breaks": "breaks",
    "flagged": "flagged",
    "cuts": "splits",
    "imputed": "imputed",
    "residual_ft": "residual",
}


class Section(NamedTuple):
    title: str
    lines: list[str]
    role: str = "foreground"


class Trouble(NamedTuple):
    """An outage or a fault, with its place in the time-space diagram."""

    kind: str
    node: str
    start: float
    end: float
    from_ft: float
    to_ft: float
    direction: int
    text: str
    role: str


def day_name(day: str) -> str:
    return f"{day} {date.fromisoformat(day):%a}"


def state_text(day: DaySummary) -> str:
    return f"revised {day.revision}" if day.state == "revised" else day.state


def coverage_text(coverage: float | None) -> str:
    """It is rounded down, so that only a day without an outage shows 100%."""
    if coverage is None:
        return "-"
    return "100%" if coverage >= 1 else f"{math.floor(1000 * coverage) / 10:.1f}%"


def day_role(day: DaySummary) -> str:
    if day.verdict == HEALTHY:
        return "success" if day.settled else "foreground"
    return "error" if day.state == "missing" or any(one.role == "error" for one in troubles_of(day)) else "warning"


def day_cells(day: DaySummary) -> tuple[str, ...]:
    """One for each of `DAY_COLUMNS`."""
    flagged = f"{day.flagged / day.trajectories:.0%}" if day.trajectories else "-"
    verdict = HEALTHY if day.verdict == HEALTHY else f"! {day.verdict}"
    return day_name(day.day), state_text(day), f"{day.trajectories:,}", flagged, coverage_text(day.coverage), verdict


def is_ready(day: DaySummary) -> bool:
    """Whether it can be handed over: it is final, and nothing is wrong with it but faults that were corrected."""
    unsound = day.outages or day.poor or not all(fault.corrected for fault in day.faults)
    return day.settled and day.state != "pruned" and day.trajectories > 0 and not unsound


def handover_text(day: DaySummary) -> str:
    """Whether the day can be handed over, in a sentence."""
    if day.state == "missing":
        return "There is nothing to hand over: no input came."
    if day.state == "pruned":
        return "Only this summary is left."
    if not day.settled:
        return "Not ready: " + ("input may still come." if day.state == "open" else "it is being revised.")
    again = " It has changed since it closed." if day.revision else ""
    if not is_ready(day):
        return "Final, but not sound." + again
    return ("Ready to hand over; its faults were corrected." if day.faults else "Ready to hand over.") + again


def troubles_of(day: DaySummary) -> list[Trouble]:
    """In order of time."""
    found = [Trouble("outage", o.node, o.start, o.end, o.from_ft, o.to_ft, 0, str(o), "error") for o in day.outages]
    for one in day.faults:
        role = "warning" if one.corrected else "error"
        found.append(
            Trouble(one.kind, one.node, one.start, one.end, one.from_ft, one.to_ft, one.direction, one.text, role)
        )
    return sorted(found, key=lambda one: one.start)


def quality_rows(report: DayReport) -> list[tuple[str, str, str]]:
    """Each measure's name, its value on the day, and its usual one."""
    qualities = report.summary.quality, report.usual
    return [(name, _level(qualities[0], field), _level(qualities[1], field)) for field, name in _MEASURES.items()]


def _level(quality: Quality | None, field: str) -> str:
    if not quality or not quality.vehicles or getattr(quality, field) is None:
        return "-"
    return f"{quality.residual_ft:.1f} ft" if field == "residual_ft" else f"{quality.level(field):.1%}"


def sections(report: DayReport, zone: tzinfo) -> list[Section]:
    """The report's words, what is wrong first. A further section of the report is one more entry here."""
    day = report.summary
    troubles = [f"{clock(one.start, zone)} to {clock(one.end, zone)}  {one.text}" for one in troubles_of(day)]
    quality = [
        f"{name} {value}" + (f" (usually {usual})" if usual != "-" else "")
        for name, value, usual in quality_rows(report)
    ]
    every = [
        Section("Outages and faults", troubles, day_role(day)),
        Section("Poor output", day.poor, "warning"),
        Section("Incidents on the road", [] if report.incidents is None else [incident_counts(report.incidents)]),
        Section("Changes", list(_changes(report, zone))),
        Section("Input and output", list(_amounts(report, zone))),
        Section("Quality in a segment", quality if day.quality.vehicles else []),
    ]
    return [section for section in every if section.lines]


def _amounts(report: DayReport, zone: tzinfo) -> Iterator[str]:
    day, recording = report.summary, report.recording
    if day.fragments:
        if recording:
            yield f"from {clock(recording.first, zone)} to {clock(recording.last, zone)}"
        yield plural(day.fragments, "fragment")
        yield f"{plural(day.trajectories, 'trajectory', 'trajectories')}, {day.flagged:,} flagged"
    if recording:
        yield f"coverage {coverage_text(day.coverage)} of {plural(len(recording.nodes), 'node')}"


def _changes(report: DayReport, zone: tzinfo) -> Iterator[str]:
    """The newest first."""
    day = report.summary
    for revision in reversed(report.revisions):
        yield f"{moment(revision.time, zone)}  {_revision_text(revision, zone)}"
    if day.closed_at is not None:
        yield f"{moment(day.closed_at, zone)}  closed by {day.closed_by or 'the engine'}"
    for action in reversed(report.actions):
        if not action.text.startswith("close "):
            yield f"{moment(action.time, zone)}  {action.text} ({action.who})"


def _revision_text(revision: Revision, zone: tzinfo) -> str:
    causes = [f"{one.what} ({one.who})" if one.who else one.what for one in revision.causes if one.kind != "late input"]
    if late := [one for one in revision.causes if one.kind == "late input"]:
        source = late[0].what if "://" in late[0].what else PurePath(late[0].what).name
        more = f" and {len(late) - 1} more" if len(late) > 1 else ""
        causes.insert(0, f"{plural(sum(one.fragments for one in late), 'late fragment')} from {source}{more}")
    return (
        f"revision {revision.revision}: {'; '.join(causes) or 'a repair, or a change in the input beside it'}. "
        f"Trajectories from {clock(revision.since, zone)} to {clock(revision.until, zone)} changed; "
        f"{revision.trajectories_before:,} became {revision.trajectories:,}"
    )
