"""A snapshot of an engine or a stopped store. `status --json` prints these structures as they are."""

from collections.abc import Iterable
from typing import Any, Literal, NamedTuple

from msgspec import Struct, field
from msgspec.structs import replace

from engine.model.text import plural, span_text

TREND_STEP_S = 5.0
TREND_LENGTH = 60
HEALTHY, STOPPED = "HEALTHY", "ENGINE STOPPED"
DRAINED = "engine drained"
"""How the last event of an engine that finished all its work begins."""


class Counts(Struct):
    """Fragments by state. The six states add up to `received`."""

    received: int = 0
    queued: int = 0
    """Stored, and waiting for their segment."""
    open: int = 0
    """Being worked on, or part of a provisional trajectory."""
    used: int = 0
    """Part of a final trajectory."""
    dropped: int = 0
    rejected: int = 0
    duplicate: int = 0

    def __str__(self) -> str:
        received, *states = (f"{getattr(self, name):,} {name}" for name in self.__struct_fields__)
        return f"{received}: {', '.join(states)}"


class Quality(Struct):
    """Measures of output quality that need no ground truth. A vehicle counts once in each segment that it passes."""

    vehicles: int = 0
    breaks: int = 0
    """Trajectories that end in mid-road where another begins, or at an outage."""
    cuts: int = 0
    """Splits of fragments whose two sides were not joined again."""
    flagged: int = 0
    """Trajectories with a warning among their flags, each counted at the place of its defect."""
    residual_ft: float = 0.0
    """The mean distance of a trajectory from its samples, along the road."""
    imputed: float | None = None
    """The share of the trajectories' time that no camera saw. None if that is not known."""
    bridged: int = 0
    """Those of the `flagged` that are imputed across an outage, or across a blind spot as long as one."""

    @classmethod
    def of(cls, parts: Iterable["Quality"]) -> "Quality":
        """The quality of all the parts together. A part with negative counts is taken out."""
        each = list(parts)
        whole = replace(cls(), **{name: max(sum(getattr(one, name) for one in each), 0) for name in _COUNTS})
        whole.residual_ft = round(sum(one.residual_ft * one.vehicles for one in each) / (whole.vehicles or 1), 2)
        known = [(one.imputed, one.vehicles) for one in each if one.imputed is not None]
        if (vehicles := sum(count for _, count in known)) > 0:
            whole.imputed = round(max(sum(share * count for share, count in known), 0.0) / vehicles, 4)
        return whole

    def without(self, part: "Quality") -> "Quality":
        return Quality.of([self, replace(part, **{name: -getattr(part, name) for name in _COUNTS})])

    def with_breaks(self, more: int) -> "Quality":
        return replace(self, breaks=self.breaks + more)

    def level(self, name: str) -> float:
        """The count `name` divided by the number of vehicles, or a mean as it is."""
        return float(getattr(self, name) or 0) / ((self.vehicles or 1) if name in _COUNTS else 1)


_COUNTS = ("vehicles", "breaks", "cuts", "flagged", "bridged")


class Outage(Struct):
    """A time in which a node reported nothing, although there was traffic for it to see."""

    node: str
    start: float
    end: float
    from_ft: float
    to_ft: float
    partial: bool = False
    """Whether it still reported, and had only lost a long part of its view."""

    def __str__(self) -> str:
        what = "lost part of its view" if self.partial else "reported nothing"
        return f"{self.node} {what} for {span_text(self.end - self.start)}"


class SegmentStatus(Struct, kw_only=True):
    name: str
    direction: int
    state: Literal["running", "paused", "silent", "rerunning"]
    paused: bool
    queued: int
    rate: float = 0.0
    """Fragments processed a second, lately."""
    merge_ratio: float
    """Fragments in for each chain out, over its last five minutes of event time. 0 before the first chain."""
    lag_s: float
    """How far its work trails its newest input, in event time."""
    silent_s: float = 0.0
    """Wall time since it last delivered."""
    newest: float | None
    x_min: float | None
    x_max: float | None
    fragments: Counts
    own_settings: bool
    """Whether its present settings differ from the general ones."""
    quality: Quality = field(default_factory=Quality)
    """Over its last five minutes of event time."""
    queue_trend: list[int] = []
    rate_trend: list[float] = []
    """Readings `TREND_STEP_S` apart, oldest first."""


class MasterStatus(Struct, kw_only=True):
    name: str
    direction: int
    state: Literal["idle", "linking", "waiting"]
    waiting_for: list[str] = []
    """The segments that hold `final` back."""
    stale_windows: int
    watermark: float | None = None
    """The event time up to which input is taken to be complete."""
    lag_s: float = 0.0
    """How far the watermark trails the direction's newest input."""


class RectifierStatus(Struct, kw_only=True):
    queued: int
    """Changes to fragments that their trajectories do not show yet."""
    workers: int = 0
    rate: float = 0.0
    """Trajectories written a second, lately."""
    delay_median_s: float | None = None
    delay_p99_s: float | None = None
    """From a fragment's arrival in the store to its first trajectory, over the latest ones."""


class SourceStatus(Struct):
    name: str = ""
    doing: str = "stopped"
    lost: str = ""
    """Why it cannot be read. Empty while it can."""
    backlog: bool = False


class OutputStatus(Struct):
    name: str
    behind: int
    lost: str


class DayStatus(Struct, kw_only=True):
    """The day of the newest input, in the store's time zone."""

    day: str
    fragments: Counts
    trajectories: int
    merge_ratio: float
    """Fragments for each trajectory."""
    rate: float
    """Fragments a second of event time, from the day's first fragment to its newest."""
    quality: Quality = field(default_factory=Quality)
    coverage: float | None = None
    """The share of the usual nodes that were not in an outage, averaged over the day so far."""
    outages: list[Outage] = []


class AlertStatus(Struct):
    kind: str
    subject: str
    """A segment, a node, a place or an output, or empty for the whole engine."""
    severity: Literal["error", "warning"]
    message: str
    since: float
    segments: list[str] = []
    """Those that a `clock`, `camera` or `quality` alert bears on."""
    muted: bool = False


class Mute(Struct):
    """An operator's word that the alerts of one kind are known."""

    kind: str
    subject: str
    """A segment, a node, a place or an output, or empty for all."""
    until: float
    note: str
    who: str

    def covers(self, kind: str, subject: str) -> bool:
        """A node stands for its segments."""
        return kind == self.kind and self.subject in ("", subject, subject.rpartition("/")[0])

    def __str__(self) -> str:
        return f"{self.kind} of {self.subject}" if self.subject else self.kind


class Event(Struct, omit_defaults=True):
    id: int
    time: float
    level: Literal["info", "warning", "error", "action"]
    segment: str
    text: str
    who: str
    """Who gave the order, for an action."""
    origin: str = ""
    cause: str = ""
    count: int = 0
    """These three are its `Repeats`."""


class Repeats(NamedTuple):
    """What lets a console add up the events about a problem with the input."""

    origin: str = ""
    """The node, or else the file."""
    cause: str = ""
    """The problem in a few words, without ids or places."""
    fragments: int = 0
    """How many have it."""


class Figures(Struct):
    """What a stretch of the store holds. The scores are means over its trajectories, in feet."""

    trajectories: int = 0
    fragments: int = 0
    merge_ratio: float = 0.0
    x_score: float = 0.0
    y_score: float = 0.0
    outlier_share: float = 0.0
    flagged: int | None = None
    rms_acceleration: float | None = None
    hard_braking: float | None = None
    """In ft/s², the braking that a hundredth of the driving time passes. Only a re-run's figures have these three."""


class Rerun(Struct, kw_only=True):
    id: int
    segments: list[str]
    """Empty for all."""
    start: float | None
    end: float | None
    who: str
    state: Literal["waiting", "running", "cancelling", "cancelled", "done"] = "waiting"
    done: int = 0
    total: int = 0
    """Fragments."""
    requested_at: float
    finished_at: float | None = None
    before: Figures | None = None
    after: Figures | None = None
    changes: dict[str, Any] = {}
    """The settings that hold for its stretch alone."""
    undoes: int | None = None
    """The re-run that it takes back."""
    undoable: bool = False
    """False for an undoing, for what has been undone, and for an earlier release's, which kept no way back."""

    @property
    def active(self) -> bool:
        return self.state not in ("cancelled", "done")


class Status(Struct, kw_only=True):
    running: bool = False
    state: Literal["starting", "catching up", "live", "draining", "stopped"] = "stopped"
    idle: bool
    """Nothing is unread, queued or stale, so the present method's trajectories are those that `run` would give."""
    pid: int | None = None
    started_at: float | None = None
    time: float
    """The wall time of this snapshot."""
    clock: float | None
    """The newest event time, ignoring timestamps that are gross outliers."""
    trajectories: int
    provisional: int
    earlier_method: int = 0
    """How many trajectories were made by an earlier release's method. They stay so until a re-run covers them."""
    fragments: Counts
    rate: float = 0.0
    merge_ratio: float
    """Fragments for each trajectory."""
    lag_s: float
    quality: Quality = field(default_factory=Quality)
    """That of all the segments together."""
    verdict: str = HEALTHY
    """`HEALTHY`, or what is wrong."""
    today: DayStatus | None
    segments: list[SegmentStatus]
    """Westbound first, each direction in order of x."""
    masters: list[MasterStatus]
    rectifier: RectifierStatus
    source: SourceStatus = field(default_factory=SourceStatus)
    outputs: list[OutputStatus] = []
    alerts: list[AlertStatus] = []
    mutes: list[Mute] = []
    events: list[Event]
    reruns: list[Rerun]
    """The latest of each, oldest first."""
    settings: dict[str, Any]
    """The general ones."""
    settings_version: int
    """Rises with every `set`, also for one segment."""

    def is_muted(self, kind: str, subject: str) -> bool:
        return any(mute.covers(kind, subject) for mute in self.mutes)

    def troubles(self) -> list[str]:
        """What is wrong with the work, in a few words each. Muting `silent` also mutes that node's outages."""
        alerts = [alert for alert in self.alerts if not alert.muted]
        found = ["POOR OUTPUT"] * any(alert.kind == "quality" for alert in alerts)
        outages = self.today.outages if self.today else []
        found += ["OUTAGE TODAY"] * any(not self.is_muted("silent", one.node) for one in outages)
        found += [plural(len(alerts), "ALERT", "ALERTS")] * bool(alerts)
        silent = sum(one.state == "silent" and not self.is_muted("silent", one.name) for one in self.segments)
        paused = sum(one.state == "paused" for one in self.segments)
        return found + [f"{silent} SILENT"] * bool(silent and self.running) + [f"{paused} PAUSED"] * bool(paused)

    def give_verdict(self) -> None:
        for alert in self.alerts:
            alert.muted = self.is_muted(alert.kind, alert.subject)
        self.verdict = ", ".join([STOPPED] * (not self.running) + self.troubles()) or HEALTHY
