"""The engine's alerts, as pure functions of what it measures. An alert clears when its rule no longer yields it.

To add one, write a function under `@_rule` below, and list it in docs/operating.md. The status, the console, the log,
the metrics and `--on-alert` then show it. If it needs a new input, add that to `Measures`, which `monitor.py` fills.
If it judges the traffic, add its kind to `_ABOUT_TRAFFIC` in `backlog.py`. Alerts on the stored results, such as a poor
day, are in `output_alerts.py`.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from collections.abc import Set as AbstractSet
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, TypeAlias

import msgspec

from engine.model.text import plural, printable, short_span
from engine.protocol.status import AlertStatus

RECENT_S = 300.0
"""The span of wall time that counts as recent."""
CLEARS_AT = 0.8
"""Hysteresis: an active alert clears only below this share of its limit, so that it does not flicker."""
QUEUE_FLOOR, LAG_FLOOR_S = 500, 60.0
"""A shorter queue, in fragments, or lag is normal operation."""
GROWTH = 1.25
"""A queue or lag is growing if it is this many times what it was a few minutes ago."""
LASTING_READINGS = 4
"""A queue or lag must stay high for this many readings, so that a burst of input raises no alert."""
SILENT_RATIO = 1.25
"""A segment gets a `silent` alert of its own once it has been silent this many times as long as the whole feed."""
MERGE_FACTOR = 1.6
"""The factor by which a merge ratio must differ from its usual value, either way."""
MERGE_SAMPLE = 200
"""The fewest fragments that give a merge ratio worth comparing."""
REJECTED_FLOOR, REJECTED_SHARE = 10, 0.005
"""Rejections must reach both this count and this share of the input, since any feed has a few."""
LOW_DISK_BYTES = 2e9

Severity: TypeAlias = Literal["error", "warning"]


class Alert(msgspec.Struct, frozen=True):
    kind: str
    subject: str
    """The segment, node, place or output that it is about, or empty if it is about the whole engine."""
    severity: Severity
    message: str
    segments: tuple[str, ...] = ()

    @property
    def key(self) -> str:
        """Identifies the alert for as long as its cause lasts, although the figures in its message change."""
        return f"{self.kind}:{self.subject}"

    def rank(self) -> bool:
        """A sort key that puts errors first."""
        return self.severity != "error"

    def status(self, since: float) -> AlertStatus:
        return AlertStatus(self.kind, self.subject, self.severity, printable(self.message), since, list(self.segments))


@dataclass(frozen=True, kw_only=True)
class SegmentMeasures:
    name: str
    paused: bool = False
    silent_s: float = 0.0
    """For a segment in the state `silent`, how long it has delivered nothing. Otherwise 0."""
    queued: Sequence[float] = ()
    lag_s: Sequence[float] = ()
    """`queued` and `lag_s` are readings over the last few minutes, oldest first, ending with the present one."""
    recent: tuple[int, int] = (0, 0)
    usual: tuple[int, int] = (0, 0)
    """Fragments in and chains out: recently, and over the hours before that."""


@dataclass(frozen=True, kw_only=True)
class Measures:
    """What the rules look at. Counts cover the last `RECENT_S`. A text says why something fails, or is empty."""

    segments: Sequence[SegmentMeasures] = ()
    quiet_s: float = 0.0
    """Seconds since any segment last delivered."""
    received: int = 0
    rejected: int = 0
    last_rejection: str = ""
    fallbacks: int = 0
    dead_workers: int = 0
    source_lost: str = ""
    unreadable: str = ""
    store_failing: str = ""
    alert_program_failing: str = ""
    outputs_failing: Mapping[str, str] = field(default_factory=dict)
    mishaps: Mapping[tuple[str, str], str] = field(default_factory=dict)
    """What the core has met with lately, by kind of alert and subject."""
    free_bytes: float = float("inf")


class _Finding(NamedTuple):
    message: str
    subject: str = ""


_Findings: TypeAlias = Iterator[_Finding]
_Rule: TypeAlias = Callable[[Measures, AbstractSet[str]], _Findings]
"""Takes the measures, and the subjects for which this kind of alert is active already."""
_RULES: dict[str, tuple[Severity, _Rule]] = {}


def alerts(measures: Measures, raised: AbstractSet[str] = frozenset()) -> list[Alert]:
    """The alerts that hold now, in the order of the rules. `raised` has the keys of those that were active before."""
    found: list[Alert] = []
    for kind, (severity, rule) in _RULES.items():
        active = {key.removeprefix(f"{kind}:") for key in raised if key.startswith(f"{kind}:")}
        found.extend(Alert(kind, subject, severity, message) for message, subject in rule(measures, active))
    queueing = {alert.subject for alert in found if alert.kind == "queue"}  # Such a segment lags too, which is no news.
    return [alert for alert in found if not (alert.kind == "lag" and alert.subject in queueing)]


def alert_kinds() -> list[str]:
    """Every kind of alert: those of the rules here, and the three that `output_alerts.py` reads from the store."""
    return [*_RULES, "clock", "camera", "quality"]


def _rule(kind: str, severity: Severity = "warning") -> Callable[[_Rule], _Rule]:
    def register(rule: _Rule) -> _Rule:
        _RULES[kind] = severity, rule
        return rule

    return register


def _reaches(value: float, limit: float, active: bool) -> bool:
    return value >= limit * (CLEARS_AT if active else 1.0)


@_rule("store", "error")
def _store_failing(measures: Measures, active: AbstractSet[str]) -> _Findings:
    if measures.store_failing:
        yield _Finding(f"cannot write to the store, retrying: {measures.store_failing}")


@_rule("source", "error")
def _source_lost(measures: Measures, active: AbstractSet[str]) -> _Findings:
    if measures.source_lost:
        yield _Finding(f"source lost, retrying: {measures.source_lost}")


@_rule("unreadable", "error")
def _file_unreadable(measures: Measures, active: AbstractSet[str]) -> _Findings:
    if measures.unreadable:
        yield _Finding(f"input is not read: {measures.unreadable}")


@_rule("output", "error")
def _output_failing(measures: Measures, active: AbstractSet[str]) -> _Findings:
    for name, cause in measures.outputs_failing.items():
        if cause:
            yield _Finding(f"cannot write to {name}, retrying: {cause}", name)


def _mishaps(measures: Measures, kind: str) -> _Findings:
    return (_Finding(text, subject) for (own, subject), text in measures.mishaps.items() if own == kind)


@_rule("failed", "error")
def _work_failed(measures: Measures, active: AbstractSet[str]) -> _Findings:
    return _mishaps(measures, "failed")


@_rule("leap")
def _time_leapt(measures: Measures, active: AbstractSet[str]) -> _Findings:
    return _mishaps(measures, "leap")


@_rule("too_late")
def _input_for_a_pruned_day(measures: Measures, active: AbstractSet[str]) -> _Findings:
    return _mishaps(measures, "too_late")


@_rule("silent")
def _silence(measures: Measures, active: AbstractSet[str]) -> _Findings:
    """A feed that stops as a whole raises one alert. A segment has its own if the others went on without it."""
    silent = [segment for segment in measures.segments if segment.silent_s > 0]
    quiet_s = measures.quiet_s
    if silent and len(silent) == len(measures.segments):
        quiet_s = min(segment.silent_s for segment in silent)
        who = "every segment" if len(silent) > 1 else silent[0].name
        yield _Finding(f"{who} silent for {short_span(quiet_s)}")
    for segment in silent:
        if segment.silent_s > SILENT_RATIO * quiet_s or segment.name in active:
            yield _Finding(f"{segment.name} silent for {short_span(segment.silent_s)}", segment.name)


@_rule("worker")
def _worker_died(measures: Measures, active: AbstractSet[str]) -> _Findings:
    if measures.dead_workers:
        yield _Finding(f"{plural(measures.dead_workers, 'worker')} died; the work was started again")


@_rule("on_alert")
def _alert_program_failing(measures: Measures, active: AbstractSet[str]) -> _Findings:
    if measures.alert_program_failing:
        yield _Finding(f"the --on-alert program failed: {measures.alert_program_failing}")


@_rule("disk")
def _low_disk(measures: Measures, active: AbstractSet[str]) -> _Findings:
    if measures.free_bytes <= LOW_DISK_BYTES / (CLEARS_AT if active else 1.0):
        yield _Finding(f"low disk: {measures.free_bytes / 1e6:,.0f} MB free for the store")


@_rule("rejections")
def _many_rejections(measures: Measures, active: AbstractSet[str]) -> _Findings:
    if _reaches(measures.rejected, max(REJECTED_FLOOR, REJECTED_SHARE * measures.received), bool(active)):
        last = f", the last one for: {measures.last_rejection}" if measures.last_rejection else ""
        yield _Finding(f"{measures.rejected:,} fragments rejected lately{last}")


@_rule("fallbacks")
def _solver_fallbacks(measures: Measures, active: AbstractSet[str]) -> _Findings:
    if measures.fallbacks:
        yield _Finding(f"{plural(measures.fallbacks, 'trajectory', 'trajectories')} needed the fallback solver lately")


@_rule("queue")
def _queue_growing(measures: Measures, active: AbstractSet[str]) -> _Findings:
    for segment in measures.segments:
        if _is_growing(segment.queued, QUEUE_FLOOR, segment.paused, segment.name in active):
            paused = ", paused" if segment.paused else ""
            yield _Finding(f"{segment.name} queue growing: {segment.queued[-1]:,.0f} fragments{paused}", segment.name)


@_rule("lag")
def _lag_growing(measures: Measures, active: AbstractSet[str]) -> _Findings:
    for segment in measures.segments:
        if _is_growing(segment.lag_s, LAG_FLOOR_S, segment.paused, segment.name in active):
            paused = ", paused" if segment.paused else ""
            yield _Finding(f"{segment.name} lag growing: {short_span(segment.lag_s[-1])}{paused}", segment.name)


def _is_growing(readings: Sequence[float], floor: float, paused: bool, active: bool) -> bool:
    """Whether the latest readings are high and not falling. A paused segment cannot catch up, so one is enough."""
    if len(readings) < 2:
        return False
    latest = readings[-1:] if paused else readings[-LASTING_READINGS:]
    high = _reaches(min(latest), max(floor, GROWTH * readings[0]), active)
    return high and _reaches(latest[-1], max(latest), active)


@_rule("merge_ratio")
def _unusual_merge_ratio(measures: Measures, active: AbstractSet[str]) -> _Findings:
    for segment in measures.segments:
        if all(fragments >= MERGE_SAMPLE and chains for fragments, chains in (segment.recent, segment.usual)):
            now, usual = (fragments / chains for fragments, chains in (segment.recent, segment.usual))
            if _reaches(max(now / usual, usual / now), MERGE_FACTOR, segment.name in active):
                yield _Finding(f"{segment.name} merge ratio {now:.1f}, usually {usual:.1f}", segment.name)
