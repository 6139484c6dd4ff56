"""A day's life and its report. `days --json` and the manifests print these structures as they are."""

from typing import Annotated, Literal, TypeAlias

from msgspec import Meta, Struct

from engine.protocol.incidents import Incident
from engine.protocol.questions import DayName, Question
from engine.protocol.road import NodeReach
from engine.protocol.status import HEALTHY, Event, Outage, Quality

DayState: TypeAlias = Literal["open", "complete", "revised", "pruned", "missing"]
DAY_STATES: tuple[DayState, ...] = ("open", "complete", "revised", "pruned", "missing")
CauseKind: TypeAlias = Literal["late input", "re-run", "correction", "setting"]


class Fault(Struct, kw_only=True):
    """A time in which a node's clock or a camera was far off."""

    kind: Literal["clock", "camera"]
    node: str
    """For a camera, the node whose stretch of road holds most of it."""
    start: float
    end: float
    from_ft: float
    to_ft: float
    direction: int
    """0 for both."""
    corrected: bool
    text: str


class Cause(Struct):
    """Who or what changed a day."""

    kind: CauseKind
    what: str
    """The file or collection of late input, or the order in words."""
    who: str = ""
    fragments: int = 0
    """How many came late."""


class Revision(Struct, kw_only=True):
    """One burst of changes to a day that was complete."""

    revision: int
    time: float
    """The wall time at which it began."""
    since: float
    until: float
    """The first times of the earliest and the latest trajectory that changed."""
    trajectories_before: int
    trajectories: int
    causes: list[Cause] = []


class Recording(Struct, kw_only=True):
    """What the cameras made of a day. It is stored when the day closes, and so outlives pruning."""

    first: float
    last: float
    """The times of its first and last input."""
    periods: list[tuple[float, float]]
    """The times over which coverage is taken."""
    nodes: list[NodeReach]
    """The usual ones, in order of x."""
    outages: list[Outage]
    faults: list[Fault]
    coverage: float
    outage_breaks: dict[str, int]
    """By segment, the trajectories that end at an outage."""
    trajectories: int
    flagged: int


class DaySummary(Struct, kw_only=True):
    day: str
    state: DayState
    revision: int = 0
    settled: bool = False
    """Whether it is closed, and no revision is under way."""
    trajectories: int = 0
    flagged: int = 0
    """The trajectories with a warning among their flags."""
    fragments: int = 0
    coverage: float | None = None
    """None for a day that was pruned before its coverage was known."""
    verdict: str = HEALTHY
    """`HEALTHY`, or what is wrong."""
    quality: Quality
    outages: list[Outage] = []
    faults: list[Fault] = []
    poor: list[str] = []
    """A sentence for each segment whose output is poor."""
    closed_at: float | None = None
    closed_by: str = ""
    """The operator who closed it. Empty if it closed by itself."""


class DayReport(Struct, kw_only=True):
    summary: DaySummary
    recording: Recording | None
    """None for a day without input, or one that was pruned before it was summarised."""
    usual: Quality | None
    """That of the sound days among the seven before it."""
    revisions: list[Revision]
    actions: list[Event]
    """The orders that were given while its input came."""
    incidents: list[Incident] | None = None
    """None unless they were sought, which takes reading the whole day."""


class AskCalendar(Question[list[DaySummary]], frozen=True):
    """The newest days, the newest first."""

    answered_by = "days.calendar"
    limit: Annotated[int, Meta(ge=1, le=64_000)]


class AskDayReport(Question[DayReport], frozen=True):
    answered_by = "days.report"
    day: DayName
