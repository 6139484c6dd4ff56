"""The alerts `clock`, `camera` and `quality`. They need only the store, so a stopped engine's status has them too."""

import math
import statistics
from collections.abc import Iterator
from collections.abc import Set as AbstractSet
from datetime import tzinfo
from typing import NamedTuple

from engine.live.health.alerts import CLEARS_AT, LAG_FLOOR_S, Alert
from engine.model.times import clock, zone_named
from engine.protocol.estimates import ClockEstimate, Estimates, PlaceEstimate
from engine.protocol.status import Quality, SegmentStatus, Status
from engine.store.database import Database, snapshot
from engine.store.reports.status import survey
from engine.store.tables.inputs.calibration import newest_estimates
from engine.store.tables.inputs.segments import segment_number
from engine.store.tables.results.quality import quality_between, tallied_quality, troubles_between
from engine.store.tables.results.tallies import read_tallies

QUALITY_SPAN_S = 300.0
"""The event time over which a segment's quality is taken."""
_OUTDATED_S = 900.0
"""Traffic that is this much older than the newest says nothing of the present."""
_MIN_VEHICLES, _MIN_DEFECTS = 30, 12
"""The `quality` alert needs this many vehicles and defects, so that chance in thin traffic does not raise it."""
_USUAL_VEHICLES = 300
"""The fewest earlier vehicles from which a segment's usual quality is taken."""
_WORSE = 2.5
"""How many times its usual value makes a measure much worse."""
_LOOK_BACK_S = 3600.0
"""Seconds of defects that are searched for the time at which a problem began."""


class _Measure(NamedTuple):
    """One measure of quality, and the limits at which it raises the alert."""

    field: str
    """The name of the field in `Quality`."""
    kind: str
    """The kind of defect that it counts, or empty for the residual."""
    words: str
    """A format for the value, in the alert's message."""
    intolerable: float
    """From this value on, the alert is raised whatever is usual."""
    harmless: float
    """Below this value, the alert is not raised, however much worse than usual it is."""


_MEASURES = (
    _Measure("breaks", "break", "{:.0%} of vehicles break in mid-road", 0.12, 0.06),
    _Measure("flagged", "flagged", "{:.0%} of vehicles are flagged", 0.35, 0.15),
    _Measure("cuts", "split", "{:.0%} of vehicles have a split fragment", math.inf, 0.3),
    _Measure("residual_ft", "", "samples lie {:.1f} ft from their trajectories", 8.0, 3.0),
)
"""The limits lie between working and broken: with a deployed tracker's usual errors, up to 7% of a segment's vehicles
break and 13% are flagged, while wrong clocks make 16% or more break. Splits are repairs, so they have no fixed limit.
"""


class OutputHealth(NamedTuple):
    """The recent quality of each segment, by name, and the alerts that the store gives."""

    qualities: dict[str, Quality]
    alerts: list[Alert]

    def add_qualities(self, status: Status) -> None:
        for segment in status.segments:
            segment.quality = self.qualities.get(segment.name, Quality())
        status.quality = Quality.of(self.qualities.values())


def judge_output(
    db: Database, status: Status, raised: AbstractSet[str] = frozenset(), *, catching_up: bool = False
) -> OutputHealth:
    """Measure each segment's recent quality, and find the alerts. `raised` holds the keys of the active ones.

    While `catching_up`, a node's clock may only seem hours off and unfinished work looks broken, so neither raises a
    new alert.
    """
    zone, health = zone_named(status.settings["time_zone"]), OutputHealth({}, [])
    with snapshot(db):
        estimates, tallies = newest_estimates(db), read_tallies(db)
        for fault in estimates.faults:
            alert = _fault_alert(fault, estimates, status, raised, zone)
            if fault.correctable or not catching_up or alert.key in raised:
                health.alerts.append(alert)
        faulty = {name for alert in health.alerts if alert.severity == "error" for name in alert.segments}
        for segment in status.segments:
            if segment.newest is None or status.clock is None:
                continue
            number = segment_number(db, segment.name)
            since = max(segment.newest - segment.lag_s - QUALITY_SPAN_S, status.clock - _OUTDATED_S)
            now = health.qualities[segment.name] = quality_between(db, number, since, math.inf)
            was_up = f"quality:{segment.name}" in raised
            ease = CLEARS_AT if was_up else 1.0
            poor = list(_poor_measures(now, tallied_quality(tallies[number]), ease))
            if poor and (was_up or not catching_up):
                measure, _, limit = poor[0]
                where = _where_and_when(db, number, measure, limit, (since, segment.newest), zone)
                cause = "see its clock or camera alert" if segment.name in faulty else _no_cause(status)
                message = f"{segment.name} output is poor: {', '.join(text for _, text, _ in poor)}{where}; {cause}"
                health.alerts.append(Alert("quality", segment.name, "warning", message, (segment.name,)))
    return health


def stopped_status(db: Database) -> Status:
    """The status of a store that has no engine. Its alerts date from the last event."""
    status = survey(db)
    health = judge_output(db, status, catching_up=status.lag_s >= LAG_FLOOR_S)
    health.add_qualities(status)
    since = status.events[-1].time if status.events else status.time
    status.alerts = [alert.status(since) for alert in sorted(health.alerts, key=Alert.rank)]
    status.give_verdict()
    return status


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


def _poor_measures(now: Quality, ever: Quality, ease: float) -> Iterator[tuple[_Measure, str, float]]:
    """Each measure that exceeds its limit times `ease`, with its wording and the limit.

    The usual value is that of all traffic (`ever`) without the recent traffic (`now`).
    """
    earlier = ever.vehicles - now.vehicles
    for measure in _MEASURES if now.vehicles >= _MIN_VEHICLES * ease else ():
        value, limit, usually = now.level(measure.field), measure.intolerable, ""
        if earlier >= _USUAL_VEHICLES:
            usual = max(ever.level(measure.field) * ever.vehicles - value * now.vehicles, 0) / earlier
            limit = min(limit, max(measure.harmless, _WORSE * usual))
            usually = f" (usually {usual:.0%})" if measure.kind else f" (usually {usual:.1f} ft)"
        if value >= limit * ease and (not measure.kind or value * now.vehicles >= _MIN_DEFECTS * ease):
            yield measure, measure.words.format(value) + usually, limit


def _where_and_when(
    db: Database, segment: int, measure: _Measure, limit: float, times: tuple[float, float], zone: tzinfo
) -> str:
    """Words for where the recent defects cluster, and for when they began to come at about this rate."""
    since, newest = times
    defects = troubles_between(db, segment, newest - _LOOK_BACK_S, math.inf).get(measure.kind, [])
    if not (lately := sorted(x for time, x in defects if time >= since)):
        return ""
    # Half of the defects lie within the narrowest such range.
    half = len(lately) // 2
    low, high = min(zip(lately, lately[half:], strict=False), key=lambda pair: pair[1] - pair[0])
    where = f"near x {statistics.mean((low, high)):,.0f} ft" if high - low <= 200 else "all along it"
    # The onset is the defect after which their count most exceeds what half the limit's rate would give.
    rate = quality_between(db, segment, since, math.inf).vehicles / max(newest - since, 1.0) * limit / 2
    latest_first = sorted((time for time, _ in defects), reverse=True)
    began = max(enumerate(latest_first), key=lambda pair: pair[0] - rate * (newest - pair[1]))[1]
    when = "for an hour or more" if began < newest - _LOOK_BACK_S + QUALITY_SPAN_S else f"since {clock(began, zone)}"
    return f", {where}, {when}"


def _no_cause(status: Status) -> str:
    return "calibrate is off, so nothing is corrected" if status.settings["calibrate"] == "off" else "not corrected"
