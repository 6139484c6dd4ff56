"""What a console may ask, and the form of each answer. Both cross the socket, and neither needs numpy."""

from typing import Annotated, Any, ClassVar, Generic, Literal, NamedTuple, TypeAlias, TypeVar, cast, get_args

from msgspec import Meta, Struct, msgpack

from engine.protocol.pictures import (
    Box,
    DiagramRequest,
    Extent,
    Preview,
    PreviewRequest,
    Raster,
    Road,
    Series,
    Stretch,
    Suggestion,
    Vehicle,
)
from engine.protocol.road import RoadSurvey
from engine.protocol.status import Event, Figures, Quality

SLOT = 2.0
"""The finest step of time in the speed field. Slot n is [n * SLOT, (n + 1) * SLOT)."""
MOST_ROWS = 64_000

_Answer = TypeVar("_Answer")
_Time: TypeAlias = Annotated[float, Meta(ge=-1e12, le=1e12)]
_Number: TypeAlias = Annotated[int, Meta(ge=0, le=2**62)]
_Limit: TypeAlias = Annotated[int, Meta(ge=1, le=MOST_ROWS)]
_Pixels: TypeAlias = Annotated[int, Meta(ge=1, le=2000)]
_Roots: TypeAlias = Annotated[tuple[_Number, ...], Meta(max_length=64)]
DayName: TypeAlias = Annotated[str, Meta(pattern=r"\A\d{4}-\d\d-\d\d\Z")]
QUESTIONS: dict[str, "type[Question[Any]]"] = {}
"""By name, those of every module that has been imported."""


class Question(Struct, Generic[_Answer], frozen=True):
    """Its class's name is the view's name. Where one has a `segment` that may be None, that means all."""

    answered_by: ClassVar[str]
    """`module.function` in `engine.views.queries`, which takes a connection and the question."""
    solves: ClassVar[bool] = False
    """Whether the answer needs the solver, and so may take long."""

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        QUESTIONS[cls.__name__] = cls

    @classmethod
    def answer_type(cls) -> Any:
        return get_args(cls.__orig_bases__[0])[0]  # type: ignore[attr-defined]

    def decoded(self, answer: bytes) -> _Answer:
        return cast(_Answer, msgpack.decode(answer, type=self.answer_type()))


class SpeedField(Struct, frozen=True):
    """A picture of the speeds that the cameras saw."""

    segments: Annotated[list[str], Meta(max_length=1000)]
    direction: int
    box: Box
    width: _Pixels
    height: _Pixels


class AskFields(Question[list[Raster]], frozen=True):
    answered_by = "diagrams.fields"
    fields: Annotated[list[SpeedField], Meta(max_length=256)]


class AskFirstTime(Question[float | None], frozen=True):
    """When the stored traffic begins."""

    answered_by = "diagrams.first_time"


class AskExtent(Question[Extent | None], frozen=True):
    answered_by = "diagrams.road_extent"
    road: Road
    day: DayName | None = None
    """None for all that is stored."""


class AskRaster(Question[Raster], frozen=True):
    answered_by = "diagrams.raster"
    request: DiagramRequest


class AskRoad(Question[RoadSurvey | None], frozen=True):
    """Over the last `seconds` of traffic, or with None over its newest day. The answer is None without traffic."""

    answered_by = "road.survey_store"
    seconds: Annotated[float, Meta(ge=1, le=86400)] | None
    all_days: bool = False
    """With no `seconds`, whether to cover all that is stored, as suits a file."""
    day: DayName | None = None
    """With no `seconds`, the day to cover in place of the newest."""


class Minute(Struct, array_like=True):
    time: float
    received: int
    processed: int
    rejected: int
    queued: int
    lag_s: float
    merge_ratio: float


class AskHistory(Question[list[Minute]], frozen=True):
    """The last `minutes` of wall time on record, oldest first. A minute with no input and no queue is left out."""

    answered_by = "lists.history"
    segment: str | None
    minutes: _Limit


class SettingsRecord(Struct):
    present: dict[str, Any]
    earlier: dict[str, Any] | None
    """Those that the last change replaced."""
    timeline: list[tuple[float | None, float | None, bool, dict[str, Any]]]
    """Oldest first: from and to which event time, whether a re-run made it so, and the settings."""


class AskSettings(Question[SettingsRecord], frozen=True):
    answered_by = "lists.settings"
    segment: str | None
    time: _Time | None = None
    """With it, `present` has those in force at that event time."""


class Refusal(NamedTuple):
    """A fragment that is in no trajectory, and why."""

    id: str
    segment: str | None
    start: float | None
    end: float | None
    """The segment and the times are None for a document that could not be read."""
    reason: str
    source: str
    place: str
    received_at: float


class AskRefusals(Question[list[Refusal]], frozen=True):
    """Like every list with a `limit`, it has the newest first."""

    answered_by = "lists.refused"
    segment: str | None
    state: Literal["rejected", "dropped"]
    limit: _Limit


class AskEvents(Question[list[Event]], frozen=True):
    """With a segment, those about it and those about no single segment."""

    answered_by = "lists.events"
    segment: str | None
    only_actions: bool
    limit: _Limit


class Day(Struct):
    day: str
    fragments: dict[str, int]
    """By state."""
    figures: Figures
    quality: Quality


class AskDays(Question[list[Day]], frozen=True):
    answered_by = "lists.days"
    segment: str | None
    limit: _Limit


class AskCoverage(Question[Figures], frozen=True):
    """The figures of the trajectories that a re-run would cover."""

    answered_by = "lists.coverage"
    segments: list[str]
    start: _Time | None
    end: _Time | None


class Listed(Struct, array_like=True):
    """A trajectory in a list."""

    root: int
    """The store's number for its first fragment. It leads to the trajectory even after that has been replaced."""
    id: str
    start: float
    end: float
    fragments: int
    x_score: float
    y_score: float
    outlier_share: float
    confidence: float
    flags: str
    final: bool


class AskTrajectories(Question[list[Listed]], frozen=True):
    answered_by = "vehicles.listed"
    segment: str | None
    limit: _Limit


class ListedFragment(Struct):
    """One of a trajectory's fragments, or a piece of one, and why it is there."""

    id: str
    segment: str
    start: float
    end: float
    samples: int
    kind: str
    gap_s: float | None
    cost: float
    confidence: float
    splits: list[str] = []
    """Why its fragment is split at either end of it, and what became of the other side."""


class TrajectoryDetail(Struct):
    """One trajectory taken apart. The series count time from its start."""

    listed: Listed
    direction: int
    size: tuple[float, float, float]
    samples: int
    outliers: int
    pieces: list[ListedFragment]
    imputed: list[tuple[float, float]]
    times: list[float]
    x: list[float]
    y: list[float]
    speed: list[float]
    corrected: bool = False
    sigmas: dict[str, list[float]] = {}
    """The standard deviations of `x`, `y` and `speed`. There are none if an earlier release made the trajectory."""
    settings_id: str | None = None


class AskTrajectoryDetail(Question[TrajectoryDetail], frozen=True):
    answered_by = "vehicles.detail"
    root: _Number


class Residuals(Struct):
    """How far a trajectory's samples lie from it, along the road."""

    usual: Series
    outliers: Series


class AskResiduals(Question[Residuals], frozen=True):
    answered_by = "previews.residuals"
    solves = True
    root: _Number


class Offer(Struct):
    """The vehicles to try λ on. Later questions name them by their `roots`."""

    roots: tuple[int, ...]
    vehicles: list[Vehicle]


class AskOffer(Question[Offer], frozen=True):
    answered_by = "previews.offer"
    solves = True
    segment: str
    until: _Time | None = None
    """The vehicles are the last up to this time."""
    stretch: Stretch | None = None
    """If given, they are from there instead."""
    root: _Number | None = None
    """A trajectory that is to come first."""


class AskPreview(Question[Preview], frozen=True):
    answered_by = "previews.preview"
    solves = True
    roots: _Roots
    request: PreviewRequest
    since: _Time | None = None
    """The start of the offer's stretch, if it had one."""


class AskSuggestion(Question[Suggestion], frozen=True):
    answered_by = "previews.suggestion"
    solves = True
    roots: _Roots
    segment: str
    since: _Time | None = None
