"""What is asked to find a vehicle and to review an association decision. A store and an inspected file answer alike."""

from typing import Annotated, Literal, TypeAlias

from msgspec import Meta, Struct

from engine.protocol.corrections import Effect, Logged, Progress
from engine.protocol.pictures import Lane
from engine.protocol.questions import Question

_Real: TypeAlias = Annotated[float, Meta(ge=-1e12, le=1e12)]
_Size: TypeAlias = Annotated[float, Meta(ge=1e-3, le=1e9)]
_Limit: TypeAlias = Annotated[int, Meta(ge=1, le=5000)]
_Number: TypeAlias = Annotated[int, Meta(ge=0, le=2**62)]
_ANSWER = "review.answer"


class FoundTrajectory(Struct):
    id: str
    root: int
    """As in `Listed`."""
    direction: int
    start: float
    end: float
    from_ft: float
    to_ft: float
    y: float
    segments: list[str]
    fragment_ids: list[str]
    quality_flags: list[str]
    corrected: bool
    final: bool
    path: list[tuple[float, float]]
    """Enough of its times and places to draw it."""


class FoundPiece(Struct):
    """All or a part of a fragment, and what became of it."""

    id: str
    state: Literal["used", "dropped", "rejected", "waiting"]
    trajectory: str | None
    reason: str
    """Why it is in no trajectory."""
    segment: str | None = None
    start: float | None = None
    end: float | None = None


class Found(Struct):
    trajectories: list[FoundTrajectory]
    pieces: list[FoundPiece] = []
    more: bool = False
    """Whether more ids begin with what was asked for."""


class AskById(Question[Found], frozen=True):
    """The trajectory and the fragments with this id, or else with ids that begin so."""

    answered_by = _ANSWER
    text: str
    limit: _Limit = 20


class AskByPlace(Question[Found], frozen=True):
    """The trajectories that come within `seconds` and `feet` of a point, the nearest first."""

    answered_by = _ANSWER
    time: _Real
    x: _Real
    direction: int = 0
    """0 for both."""
    lane: Lane | None = None
    seconds: _Size = 2.0
    feet: _Size = 150.0
    limit: _Limit = 20


class ReviewItem(Struct):
    """The association decision about one tracklet of a trajectory."""

    tracklet: bytes
    parent: bytes
    rival: bytes
    """The keys of the tracklet, of the one that it follows, and of an alternative. The last two may be empty."""
    error_probability: float
    """The chance that the decision is a mistake."""
    kind: str
    time: float
    segment: str
    fragment: str
    trajectory: str
    """Empty in the `Case` of a tracklet that has been dropped."""
    gain: float = 0.0
    """The chance that its likeliest alternative is right."""
    cause: str = ""
    """What it shares with other items, such as an outage."""


class EndFacts(Struct):
    """One end of a tracklet, in feet and seconds."""

    fragment: str
    length: float
    coarse_class: int
    y: float
    speed: float
    gap_s: float
    gap_ft: float
    """From it to the start of the tracklet under review. The time is negative where they overlap."""


class Choice(Struct):
    """What the tracklet under review may follow."""

    key: bytes
    """That tracklet's. Empty if it is to follow none, or to be no vehicle."""
    probability: float | None
    kind: str
    end: EndFacts | None


class AskReviewItems(Question[list[ReviewItem]], frozen=True):
    """The greatest `gain` first. For one `trajectory`, every decision in it, in order of time."""

    answered_by = _ANSWER
    segment: str | None = None
    trajectory: str | None = None
    limit: _Limit = 500
    period: tuple[_Real, _Real] | None = None
    """Only those from one time up to another."""


class NearbyPath(Struct):
    """A path near a review item. Times count from the item's, and NaN breaks the line."""

    role: Literal["own", "before", "rival", "after rival", "neighbour"]
    """`own` begins with the tracklet under review, and `before` is what that now follows."""
    times: list[float]
    ahead: list[float]
    """Feet ahead of a point that moves along with the vehicle at a steady speed."""
    y: list[float]


class Case(Struct):
    """A review item, with all that is needed to draw its two choices."""

    item: ReviewItem
    present: str
    alternative: str
    """The two choices, in words."""
    direction: int
    x: float
    y: float
    span: tuple[float, float]
    """The times on show."""
    traces: list[NearbyPath]
    own: EndFacts
    choices: list[Choice]
    """The present one first. The alternative that is drawn is the item's `rival`."""


class AskCase(Question[Case], frozen=True):
    answered_by = _ANSWER
    tracklet: bytes
    alternative: Annotated[int, Meta(ge=1, le=9)] = 1
    """Which to draw, counted from the likeliest."""


class AskCorrections(Question[list[Logged]], frozen=True):
    """The newest last."""

    answered_by = _ANSWER


class AskEffect(Question[Effect], frozen=True):
    answered_by = _ANSWER
    number: _Number


class AskProgress(Question[Progress], frozen=True):
    answered_by = "review.progress"
    number: _Number
