"""The cameras and nodes laid out along x, with the places where tracking is poor. It needs no numpy."""

from typing import Literal, TypeAlias

from msgspec import Struct

from engine.protocol.estimates import Estimates
from engine.protocol.pictures import Box
from engine.protocol.status import Quality

Symptom: TypeAlias = Literal["break", "split", "overlap"]
"""The kinds of tracking defect. A `split` counts only if its sides were not joined again."""
SYMPTOMS: tuple[Symptom, ...] = ("break", "split", "overlap")


class NodeReach(Struct):
    node: str
    from_ft: float
    to_ft: float


class RoadSide(Struct):
    """One direction of the road."""

    direction: int
    vehicles: int
    """Those that passed its busiest segment."""
    quality: Quality
    counts: dict[Symptom, list[int]]
    """In equal steps of x, across the survey's box."""


class Site(Struct, kw_only=True):
    """A place that is worth a look."""

    kind: Literal["outage", "clock", "camera", "quality", "break", "split", "overlap", "clutter", "blind"]
    direction: int
    """0 for both."""
    from_ft: float
    to_ft: float
    text: str
    """What is wrong there, and by how much."""
    severity: Literal["error", "warning", "note"]
    since: float | None = None
    time: float | None = None
    """When it was last seen, which is where the diagram should open."""
    trend: list[float | None] = []
    """Its size in equal steps of time, across the survey's box. None where that is not known."""
    unit: str = ""


class RoadSurvey(Struct):
    box: Box
    nodes: list[NodeReach]
    """In order of x."""
    estimates: Estimates
    """The newest."""
    carriageways: list[RoadSide]
    sites: list[Site]
    """The worst first."""
