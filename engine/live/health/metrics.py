"""The engine's status as Prometheus metrics. Their names follow Prometheus's rules, so lengths are in metres."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import TypeAlias

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric

from engine.live.health.alerts import alert_kinds
from engine.model.text import printable
from engine.protocol.days import DAY_STATES
from engine.protocol.estimates import Estimates
from engine.protocol.status import HEALTHY, Status
from engine.store.reports.days.calendar import Calendar
from engine.store.schema import STATES

_METRES_IN_A_FOOT = 0.3048
_ENGINE_STATES = ("starting", "catching up", "live", "draining")
_LATEST_DAYS = 14
"""Only so many days have series of their own, so that their number stays bounded."""
_Row: TypeAlias = tuple[object, ...]
"""The labels' values, then the sample's. A sample that is None is left out."""


def metrics_of(status: Status, estimates: Estimates, free_bytes: int, calendar: Calendar) -> Iterator[Metric]:
    yield from _engine(status)
    yield from _days(status, calendar)
    yield from _segments(status)
    yield from _work(status)
    yield from _quality(status, estimates)
    yield _one("store_free_bytes", "Free space on the store's disk.", free_bytes)


def _engine(status: Status) -> Iterator[Metric]:
    states = [(state, state == status.state) for state in _ENGINE_STATES]
    yield _each("engine_state", "Whether the engine is in this state.", "state", states)
    yield _one("start_time_seconds", "When the engine started.", status.started_at)
    yield _one("healthy", "Whether the verdict is HEALTHY.", status.verdict == HEALTHY)
    yield _one("idle", "Whether nothing is unread, queued or stale.", status.idle)
    yield _one("settings_version", "Rises with every change of settings.", status.settings_version)
    yield _one("source_up", "Whether the source can be read.", not status.source.lost)
    yield _one("source_backlog", "Whether the source holds input that is not stored yet.", status.source.backlog)
    outputs = status.outputs
    yield _each("output_up", "Whether the output can be written.", "output", [(o.name, not o.lost) for o in outputs])
    yield _each("output_pending_changes", "Changes left to write.", "output", [(o.name, o.behind) for o in outputs])
    for name, muted, text in (("alert_active", False, "not muted"), ("alert_muted", True, "muted")):
        alerts = [(alert.kind, alert.subject, alert.severity, 1) for alert in status.alerts if alert.muted == muted]
        yield _each(name, f"An alert that is up, and {text}.", "kind subject severity", alerts)
    counts = [(kind, sum(alert.kind == kind for alert in status.alerts)) for kind in alert_kinds()]
    yield _each("alerts", "How many alerts of each kind are up.", "kind", counts)


def _days(status: Status, calendar: Calendar) -> Iterator[Metric]:
    states = {day: calendar.state(day) for day in calendar.rows}
    counts = Counter(states.values())
    yield _each("days", "Days by state.", "state", [(state, counts[state]) for state in DAY_STATES])
    latest = [calendar.rows[day] for day in list(states)[-_LATEST_DAYS:]]
    yield _each("day_state", "The state of a recent day.", "day state", [(r.day, states[r.day], 1) for r in latest])
    yield _each("day_revision", "How often it has been revised.", "day", [(row.day, row.revision) for row in latest])
    judged = [calendar.summary(row.day) for row in latest if row.news]
    yield _each(
        "day_healthy", "Whether its verdict is HEALTHY.", "day", [(d.day, d.verdict == HEALTHY) for d in judged]
    )
    yield _each(
        "day_coverage_ratio", "The share of it without an outage.", "day", [(d.day, d.coverage) for d in judged]
    )
    yield _one(
        "today_coverage_ratio", "That of the newest input's day, so far.", status.today and status.today.coverage
    )


def _segments(status: Status) -> Iterator[Metric]:
    counts = {one.name: {state: getattr(one.fragments, state) for state in STATES} for one in status.segments}
    counts[""] = {state: getattr(status.fragments, state) - sum(c[state] for c in counts.values()) for state in STATES}
    by_state = [(name, state, count) for name, own in counts.items() for state, count in own.items()]
    yield _each("fragments", "Fragments by state. Unreadable ones have no segment.", "segment state", by_state)
    received = [(name, sum(own.values())) for name, own in counts.items()]
    yield _each("received_fragments_total", "Fragments received in the store's life.", "segment", received)
    processed = [(name, sum(own.values()) - own["queued"] - own["duplicate"]) for name, own in counts.items()]
    yield _each("processed_fragments_total", "Fragments that have left the queue.", "segment", processed)
    for name, field, text in (
        ("queued_fragments", "queued", "Fragments that wait for their segment."),
        ("lag_seconds", "lag_s", "How far the segment's work trails its newest input, in event time."),
        ("silence_seconds", "silent_s", "Time since the segment last delivered."),
        ("newest_input_timestamp_seconds", "newest", "The event time of the segment's newest input."),
        ("paused", "paused", "Whether the segment is paused."),
        ("merge_ratio", "merge_ratio", "Fragments in for each chain out, over five minutes."),
    ):
        yield _each(name, text, "segment", [(one.name, getattr(one, field)) for one in status.segments])


def _work(status: Status) -> Iterator[Metric]:
    for name, field, text in (
        ("stale_windows", "stale_windows", "Windows that are to be linked."),
        ("watermark_timestamp_seconds", "watermark", "The event time up to which input is taken to be complete."),
        ("watermark_lag_seconds", "lag_s", "How far the watermark trails the direction's newest input."),
    ):
        yield _each(
            name, text, "direction", [(one.name.removeprefix("master/"), getattr(one, field)) for one in status.masters]
        )
    trajectories = [("final", status.trajectories - status.provisional), ("provisional", status.provisional)]
    yield _each("trajectories", "Trajectories by state.", "state", trajectories)
    yield _one(
        "earlier_method_trajectories", "Trajectories made by an earlier release's method.", status.earlier_method
    )
    today, rectifier = status.today, status.rectifier
    yield _one("today_fragments", "Fragments of the newest input's day.", today and today.fragments.received)
    yield _one("today_trajectories", "Trajectories of the newest input's day.", today and today.trajectories)
    yield _one("workers", "Worker processes.", rectifier.workers)
    yield _one("rectifier_pending_changes", "Changes that the trajectories do not show yet.", rectifier.queued)
    yield _one("delay_median_seconds", "From a fragment's arrival to its trajectory.", rectifier.delay_median_s)
    yield _one("delay_p99_seconds", "The 99th percentile of that delay.", rectifier.delay_p99_s)
    reruns = [rerun for rerun in status.reruns if rerun.active]
    yield _one("active_reruns", "Re-runs that are running or waiting.", len(reruns))
    yield _one("rerun_pending_fragments", "Fragments left to re-run.", sum(r.total - r.done for r in reruns))


def _quality(status: Status, estimates: Estimates) -> Iterator[Metric]:
    judged = [(one.name, one.quality) for one in status.segments if one.quality.vehicles]
    vehicles = [(one.name, one.quality.vehicles) for one in status.segments]
    yield _each(
        "recent_vehicles", "Vehicles in the last five minutes, on which quality is judged.", "segment", vehicles
    )
    for name, field, text in (
        ("break_ratio", "breaks", "Breaks in mid-road for each recent vehicle."),
        ("cut_ratio", "cuts", "Splits that were not joined again, for each recent vehicle."),
        ("flagged_ratio", "flagged", "Trajectories with a quality flag, for each recent vehicle."),
    ):
        yield _each(name, text, "segment", [(segment, quality.level(field)) for segment, quality in judged])
    imputed = [(segment, quality.imputed) for segment, quality in judged]
    yield _each("imputed_ratio", "The share of recent trajectories' time that no camera saw.", "segment", imputed)
    residuals = [(segment, quality.residual_ft * _METRES_IN_A_FOOT) for segment, quality in judged]
    yield _each("residual_meters", "Mean distance of recent trajectories from their samples.", "segment", residuals)
    clocks = [(clock.node, clock.late_s) for clock in estimates.clocks]
    yield _each("clock_error_seconds", "How far the node's clock is ahead of the others.", "node", clocks)
    errors = [math.hypot(place.dx, place.dy) * _METRES_IN_A_FOOT for place in estimates.places]
    yield _one("worst_position_error_meters", "The largest error of a stretch that is far off.", max(errors, default=0))


def _one(name: str, text: str, value: object) -> Metric:
    return _each(name, text, "", [(value,)])


def _each(name: str, text: str, labels: str, rows: Iterable[_Row]) -> Metric:
    kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
    family = kind(f"stitchboard_{name}", text, labels=labels.split())
    for *values, sample in rows:
        if isinstance(sample, int | float):
            family.add_metric([printable(value) for value in values], sample)
    return family
