"""The requests and replies behind the diagram and the λ preview. They cross the socket, and need no numpy."""

from typing import Any, Literal, TypeAlias

from msgspec import Struct

Layer: TypeAlias = Literal["fragments", "trajectories"]
Drawing: TypeAlias = Literal["auto", "field", "lines", "identity"]
"""`field` is the mean speed everywhere, `lines` shows single vehicles, and `auto` is `lines` where they fit.
`identity` is `lines` that tell which path is which, in place of its speed."""

EMPTY = 255
"""The pixel of a raster where there is no traffic."""
IDENTITIES = 12
ACCELERATION_RANGE = {"x": 8.0, "y": 2.0}
"""By axis, in ft/s²."""


class Box(Struct, frozen=True):
    """A stretch of time, in seconds, by a stretch of road, in feet."""

    t0: float
    t1: float
    x0: float
    x1: float


class Lane(Struct, frozen=True):
    """The lateral positions from `y0` up to `y1`."""

    y0: float
    y1: float


class Road(Struct, frozen=True):
    """Something that a diagram can show: one segment, or all of one direction if `segment` is None."""

    direction: int
    segment: str | None = None


class Extent(Struct, frozen=True):
    """Where a road has traffic."""

    box: Box
    lanes: list[Lane]
    """Lane 1, nearest to y = 0, comes first."""
    bulk: Box | None = None
    """Where most of the traffic is, if a few paths lie so far from it that `box` would show nothing."""

    @property
    def overview(self) -> Box:
        """The box to show first."""
        return self.bulk or self.box


class DiagramRequest(Struct, frozen=True):
    road: Road
    box: Box
    width: int
    height: int
    """In pixels."""
    layer: Layer = "trajectories"
    lane: Lane | None = None
    drawing: Drawing = "auto"


class Raster(Struct, frozen=True):
    """A time-space picture. Time runs to the right, and traffic moves up, whichever its direction."""

    box: Box
    direction: int
    width: int
    height: int
    speeds: bytes
    """A byte a pixel, row by row from the top: ft/s, or `EMPTY`."""
    paths: int = 0
    """How many fragments or trajectories it shows."""
    lines: bool = False
    imputed: bytes = b""
    """As `speeds`, with 1 where most of the traffic is imputed. Empty if it is nowhere."""
    identities: bytes = b""
    """As `speeds`, with a number below `IDENTITIES` for each path. Empty unless that drawing was asked for."""


class Vehicle(Struct, frozen=True):
    """A vehicle to try λ on."""

    key: str
    id: str
    fragments: int
    duration: float


class PreviewRequest(Struct, frozen=True):
    segment: str
    vehicle: str
    """The key of the vehicle to draw."""
    settings: dict[str, Any]
    """Values that replace the vehicles' own settings."""
    axis: Literal["x", "y"] = "x"


class FitFigures(Struct, frozen=True):
    """How well trajectories fit their samples, and how smooth they are, on one axis."""

    residual: float
    """Mean absolute distance from the samples, in feet."""
    outlier_share: float
    rms_acceleration: float
    peak_acceleration: float
    rms_jerk: float
    flagged: int = 0
    """How many have a flag from rectification, such as `hard_braking`."""
    accelerations: tuple[float, ...] = ()
    """Their histogram, as shares of the time, from minus to plus `ACCELERATION_RANGE`. The ends hold what is beyond."""


class Series(Struct, frozen=True):
    times: list[float]
    values: list[float]


class Preview(Struct, frozen=True):
    """One vehicle, rectified on one axis. Times count from its start, and x in its direction of travel."""

    samples: Series
    residuals: Series
    """How far each sample lies from the trajectory."""
    position: Series
    speed: Series
    acceleration: Series
    vehicle: FitFigures
    overall: FitFigures
    """Over all the vehicles on offer."""
    prediction_error: float | None = None
    """The criterion of a suggestion, over them all, in feet. Lower is better. None if `error_model` is off."""


class Suggestion(Struct, frozen=True):
    settings: dict[str, float]
    reason: str


class Stretch(Struct, frozen=True):
    """Some segments between two times."""

    segments: tuple[str, ...]
    start: float
    end: float


class SettingsChange(Struct, frozen=True):
    """New settings to apply."""

    settings: dict[str, Any]
    segment: str | None
    """None for all segments."""
    rerun: bool
    """Whether to reprocess what is stored, too."""
    stretch: Stretch | None = None
    """If given, they hold there alone."""
