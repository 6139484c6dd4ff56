"""The alerts `clock`, `camera` and `quality`. They need only the store, so a stopped engine's status has them too."""

import math
import statistics
from collections.abc import Set as AbstractSet
from datetime import tzinfo
from typing import NamedTuple

from engine.live.health.alerts import CLEARS_AT, LAG_FLOOR_S, Alert
from engine.model.times import clock, zone_named
from engine.protocol.estimates import ClockEstimate, Estimates, PlaceEstimate
from engine.protocol.judging import Poor, poor_measures
from engine.protocol.status import Quality, SegmentStatus, Status
from engine.store.database import Database, snapshot
from engine.store.reports.days.coverage import Coverage, coverage_of
from engine.store.reports.recent_quality import recent_quality
from engine.store.reports.status import survey
from engine.store.tables.inputs.calibration import newest_estimates
from engine.store.tables.inputs.segments import segment_number
from engine.store.tables.results.quality import quality_between, troubles_between

QUALITY_SPAN_S = 300.0
"""The event time over which a segment's quality is taken."""
_OUTDATED_S = 900.0
"""Traffic that is this much older than the newest says nothing of the present."""
_LOOK_BACK_S = 3600.0
"""Seconds of defects that are searched for the time at which a problem began."""


class OutputHealth(NamedTuple):
    """The recent quality of each segment, by name, the alerts that the store gives, and today's coverage."""

    qualities: dict[str, Quality]
    alerts: list[Alert]
    today: tuple[str, Coverage] | None = None

    def add_qualities(self, status: Status) -> None:
        for segment in status.segments:
            segment.quality = self.qualities.get(segment.name, Quality())
        status.quality = Quality.of(self.qualities.values())
        if self.today and status.today and self.today[0] == status.today.day:
            coverage = self.today[1]
            status.today.coverage, status.today.outages = coverage.share, coverage.outages
            status.today.quality = status.today.quality.with_breaks(len(coverage.breaks))


def judge_output(db: Database, status: Status, raised: AbstractSet[str] = frozenset()) -> OutputHealth:
    """Measure each segment's recent quality, and find the alerts. `raised` holds the keys of the active ones."""
    if status.today is None or status.clock is None:
        return OutputHealth({}, [])
    zone = zone_named(status.settings["time_zone"])
    with snapshot(db):
        estimates, coverage = newest_estimates(db), coverage_of(db, status.today.day, flowing=True)
        alerts = [_fault_alert(fault, estimates, status, raised, zone) for fault in estimates.faults]
        faulty = {name for alert in alerts if alert.severity == "error" for name in alert.segments}
        qualities, at_outages = {}, coverage.breaks if coverage else []
        for segment in status.segments:
            if segment.newest is None:
                continue
            number = segment_number(db, segment.name)
            since = max(segment.newest - segment.lag_s - QUALITY_SPAN_S, status.clock - _OUTDATED_S)
            recent = recent_quality(db, number, since, at_outages)
            qualities[segment.name] = recent.quality
            ease = CLEARS_AT if f"quality:{segment.name}" in raised else 1.0
            if poor := list(poor_measures(recent.quality, recent.usual, ease)):
                if recent.outage_breaks > recent.quality.breaks / 2:
                    ending = "; they end at an outage"
                else:
                    cause = "see its clock or camera alert" if segment.name in faulty else _no_cause(status)
                    ending = f"{_where_and_when(db, number, poor[0], (since, segment.newest), zone)}; {cause}"
                message = f"{segment.name} output is poor: {', '.join(one.text for one in poor)}{ending}"
                alerts.append(Alert("quality", segment.name, "warning", message, (segment.name,)))
    return OutputHealth(qualities, alerts, coverage and (status.today.day, coverage))


def stopped_status(db: Database) -> Status:
    """The status of a store that has no engine. Its alerts date from the last event."""
    status = survey(db)
    health = judge_output(db, status)
    alerts = health.alerts if status.lag_s < LAG_FLOOR_S else [one for one in health.alerts if _is_corrected(one)]
    health.add_qualities(status)
    since = status.events[-1].time if status.events else status.time
    status.alerts = [alert.status(since) for alert in sorted(alerts, key=Alert.rank)]
    status.give_verdict()
    return status


def _is_corrected(alert: Alert) -> bool:
    """Only that is sure in mid-backlog, where a node may just seem hours off and unfinished work looks broken."""
    return alert.kind != "quality" and alert.severity == "warning"


def _fault_alert(
    fault: ClockEstimate | PlaceEstimate, estimates: Estimates, status: Status, raised: AbstractSet[str], zone: tzinfo
) -> Alert:
    message = estimates.sentence(fault) + ("" if fault.since is None else f" (since {clock(fault.since, zone)})")
    if isinstance(fault, ClockEstimate):
        own = tuple(one.name for one in status.segments if one.name.rpartition("/")[0] == fault.node)
        return Alert("clock", fault.node, estimates.severity(fault), message, own)
    own = tuple(one.name for one in status.segments if _sees(one, fault))
    return Alert("camera", _camera_name(fault, raised), estimates.severity(fault), message, own)


def _sees(segment: SegmentStatus, place: PlaceEstimate) -> bool:
    if segment.x_min is None or segment.x_max is None or place.direction == -segment.direction:
        return False
    margin = (place.to_ft - place.from_ft) / 4  # Neighbouring nodes overlap a little.
    return segment.x_min <= place.to_ft - margin and segment.x_max >= place.from_ft + margin


def _camera_name(place: PlaceEstimate, raised: AbstractSet[str]) -> str:
    """A camera is named after a point on its stretch, and keeps that name while the estimate of the stretch moves."""
    side = {1: " eb", -1: " wb", 0: ""}[place.direction]
    points = [int(key.split()[1]) for key in sorted(raised) if key.startswith("camera:") and key.endswith(f"ft{side}")]
    middle = int(round((place.from_ft + place.to_ft) / 2, -1))
    return f"x {next((x for x in points if place.from_ft - 20 <= x <= place.to_ft + 20), middle)} ft{side}"


def _where_and_when(db: Database, segment: int, poor: Poor, times: tuple[float, float], zone: tzinfo) -> str:
    """Words for where the recent defects cluster, and for when they began to come at about this rate."""
    since, newest = times
    defects = troubles_between(db, segment, newest - _LOOK_BACK_S, math.inf).get(poor.measure.kind, [])
    if not (lately := sorted(x for time, x in defects if time >= since)):
        return ""
    # Half of the defects lie within the narrowest such range.
    half = len(lately) // 2
    low, high = min(zip(lately, lately[half:], strict=False), key=lambda pair: pair[1] - pair[0])
    where = f"near x {statistics.mean((low, high)):,.0f} ft" if high - low <= 200 else "all along it"
    # The onset is the defect after which their count most exceeds what half the limit's rate would give.
    rate = quality_between(db, segment, since, math.inf).vehicles / max(newest - since, 1.0) * poor.limit / 2
    latest_first = sorted((time for time, _ in defects), reverse=True)
    began = max(enumerate(latest_first), key=lambda pair: pair[0] - rate * (newest - pair[1]))[1]
    when = "for an hour or more" if began < newest - _LOOK_BACK_S + QUALITY_SPAN_S else f"since {clock(began, zone)}"
    return f", {where}, {when}"


def _no_cause(status: Status) -> str:
    return "calibrate is off, so nothing is corrected" if status.settings["calibrate"] == "off" else "not corrected"
