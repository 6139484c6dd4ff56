"""Alerts, as a pure function of what the engine measures. One clears by no longer being in the result.

Wherever a measure can hover around its limit, an alert that is up stays up until the measure is well below it.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from collections.abc import Set as AbstractSet
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

import msgspec

from engine.model.text import plural, printable, short_span
from engine.protocol.status import AlertStatus

RECENT_S = 300.0
"""The span of wall time that counts as recent."""
QUEUE_FLOOR = 500
LAG_FLOOR_S = 60.0
GROWTH = 1.25
LASTING = 4
"""For how many readings a running segment's queue or lag must stay high and not fall. A burst is no trouble."""
OUTLASTED = 1.25
"""How many times longer than the whole feed a segment must have been silent to stand out."""
MERGE_FACTOR = 1.6
MERGE_SAMPLE = 200
"""The fewest fragments that give a merge ratio worth comparing."""
REJECTED_FLOOR = 10
REJECTED_SHARE = 0.005
LOW_DISK_BYTES = 2e9
CLEARS_AT = 0.8
"""The share of its limit under which a measure must fall for its alert to clear."""

Kind: TypeAlias = Literal[
    "source",
    "store",
    "worker",
    "output",
    "disk",
    "silent",
    "queue",
    "lag",
    "merge_ratio",
    "rejections",
    "fallbacks",
    "on_alert",
    "clock",
    "camera",
    "quality",
]


class Alert(msgspec.Struct, frozen=True):
    kind: Kind
    subject: str
    """The segment, node, place or output that it is about, or empty if it is about the whole engine."""
    severity: Literal["error", "warning"]
    message: str
    segments: tuple[str, ...] = ()

    @property
    def key(self) -> str:
        """The same for as long as the trouble lasts, while the figures in the message move."""
        return f"{self.kind}:{self.subject}"

    def rank(self) -> bool:
        """Sorts errors first."""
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
    """Both are readings over the last few minutes, oldest first, ending with the present one."""
    recent: tuple[int, int] = (0, 0)
    usual: tuple[int, int] = (0, 0)
    """Fragments in and chains out: recently, and over the hours before that."""


@dataclass(frozen=True, kw_only=True)
class Measures:
    """Counts are recent ones. A text says why something is failing, and is empty while it works."""

    segments: Sequence[SegmentMeasures] = ()
    quiet_s: float = 0.0
    """How long no segment has delivered."""
    received: int = 0
    rejected: int = 0
    last_rejection: str = ""
    fallbacks: int = 0
    dead_workers: int = 0
    source_lost: str = ""
    store_failing: str = ""
    alert_program_failing: str = ""
    outputs_failing: Mapping[str, str] = field(default_factory=dict)
    free_bytes: float = float("inf")


_Past: TypeAlias = Callable[[Kind, str, float, float], bool]


def alerts(measures: Measures, raised: AbstractSet[str] = frozenset()) -> list[Alert]:
    """What is wrong now, errors first. `raised` holds the keys of the alerts that were up the last time."""

    def past(kind: Kind, subject: str, value: float, limit: float) -> bool:
        return value >= limit * (CLEARS_AT if f"{kind}:{subject}" in raised else 1.0)

    found = [*_failures(measures), *_silence(measures, raised), *_engine_warnings(measures, past)]
    for segment in measures.segments:
        found.extend(_segment_warnings(segment, past))
    return found


def _failures(measures: Measures) -> Iterator[Alert]:
    if measures.store_failing:
        yield Alert("store", "", "error", f"cannot write to the store, retrying: {measures.store_failing}")
    if measures.source_lost:
        yield Alert("source", "", "error", f"source lost, retrying: {measures.source_lost}")
    for name, cause in measures.outputs_failing.items():
        if cause:
            yield Alert("output", name, "error", f"cannot write to {name}, retrying: {cause}")


def _silence(measures: Measures, raised: AbstractSet[str]) -> Iterator[Alert]:
    """A segment has an alert of its own if the others went on without it. A feed that stops as a whole has one."""
    silent = [segment for segment in measures.segments if segment.silent_s > 0]
    quiet = measures.quiet_s
    if len(silent) == len(measures.segments) > 0:
        quiet = min(segment.silent_s for segment in silent)
        who = "every segment" if len(silent) > 1 else silent[0].name
        yield Alert("silent", "", "warning", f"{who} silent for {short_span(quiet)}")
    for segment in silent:
        alert = Alert("silent", segment.name, "warning", f"{segment.name} silent for {short_span(segment.silent_s)}")
        if segment.silent_s > OUTLASTED * quiet or alert.key in raised:
            yield alert


def _engine_warnings(measures: Measures, past: _Past) -> Iterator[Alert]:
    if measures.dead_workers:
        died = plural(measures.dead_workers, "worker")
        yield Alert("worker", "", "warning", f"{died} died; the work was started again")
    if measures.alert_program_failing:
        yield Alert("on_alert", "", "warning", f"the --on-alert program failed: {measures.alert_program_failing}")
    if past("disk", "", LOW_DISK_BYTES, measures.free_bytes):
        yield Alert("disk", "", "warning", f"low disk: {measures.free_bytes / 1e6:,.0f} MB free for the store")
    if past("rejections", "", measures.rejected, max(REJECTED_FLOOR, REJECTED_SHARE * measures.received)):
        last = f", the last one for: {measures.last_rejection}" if measures.last_rejection else ""
        yield Alert("rejections", "", "warning", f"{measures.rejected:,} fragments rejected lately{last}")
    if measures.fallbacks:
        solved = plural(measures.fallbacks, "trajectory", "trajectories")
        yield Alert("fallbacks", "", "warning", f"{solved} needed the fallback solver lately")


def _segment_warnings(segment: SegmentMeasures, past: _Past) -> Iterator[Alert]:
    name = segment.name

    def growing(kind: Kind, readings: Sequence[float], floor: float) -> bool:
        if len(readings) < 2:
            return False
        latest = readings[-1 if segment.paused else -LASTING :]
        high = past(kind, name, min(latest), max(floor, GROWTH * readings[0]))
        return high and past(kind, name, latest[-1], max(latest))

    why = ", paused" if segment.paused else ""
    if growing("queue", segment.queued, QUEUE_FLOOR):
        yield Alert("queue", name, "warning", f"{name} queue growing: {segment.queued[-1]:,.0f} fragments{why}")
    elif growing("lag", segment.lag_s, LAG_FLOOR_S):
        yield Alert("lag", name, "warning", f"{name} lag growing: {short_span(segment.lag_s[-1])}{why}")

    if all(fragments >= MERGE_SAMPLE and chains for fragments, chains in (segment.recent, segment.usual)):
        now, usual = (fragments / chains for fragments, chains in (segment.recent, segment.usual))
        if past("merge_ratio", name, max(now / usual, usual / now), MERGE_FACTOR):
            yield Alert("merge_ratio", name, "warning", f"{name} merge ratio {now:.1f}, usually {usual:.1f}")
