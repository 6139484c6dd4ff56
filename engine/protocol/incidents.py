"""What happened on the road. `incidents --json` prints these structures as they are."""

from typing import Literal, TypeAlias, get_args

from msgspec import Struct

from engine.protocol.questions import Question

IncidentKind: TypeAlias = Literal["stopped", "hard_braking", "near_miss", "wrong_way", "reversing"]
INCIDENT_KINDS: tuple[IncidentKind, ...] = get_args(IncidentKind)


class Thresholds(Struct, frozen=True):
    stopped: float = 15.0
    """The seconds for which a stopped vehicle stands."""
    braking: float = 13.0
    """The ft/s² that hard braking passes."""
    ttc: float = 1.5
    """The time to collision, in seconds, that a near miss is under."""


class Incident(Struct, kw_only=True, frozen=True):
    kind: IncidentKind
    time: float
    """That of the hardest braking or the least time to collision. For the other kinds it is `start`."""
    x: float
    y: float
    trajectory: str
    direction: int
    start: float
    end: float
    start_x: float
    end_x: float
    value: float
    """The seconds stood, the peak in ft/s², the least time to collision, or the feet driven the wrong way or back."""
    other: str | None = None
    """The leader in a near miss."""


class AskIncidents(Question[list[Incident]], frozen=True):
    """Those that touch a time. Every trajectory of that time is read, so ask for minutes and not for a day."""

    answered_by = "incidents.incidents"
    solves = True
    since: float
    until: float
