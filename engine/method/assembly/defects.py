"""Where and when a trajectory begins, ends or is in doubt. The output's quality is judged from these, with no truth."""

from typing import Literal, NamedTuple, TypeAlias

DefectKind: TypeAlias = Literal["start", "end", "break", "split", "flagged", "overlap", "outage"]
"""A `break` is an end that some start `continues`. A `split` is a fragment whose parts went to two vehicles."""

EARLY_S, LATE_S = 2.0, 6.0
"""A start may continue an end from so long before it, as where cameras overlap, to so long after it."""
_ACROSS_FT = 8.0
"""Less than a lane, and more than a bad camera's shift."""
_ALONG_FT, _ALONG_SHARE = 60.0, 0.2
"""How far the start may lie from where the vehicle should be: a truck's length, and a share of the distance driven."""
_TURN = 5.0
"""Ft/s across the road, which is more than a change of lane takes."""
FASTEST = 130.0
REACH_FT = _ALONG_FT + (1 + _ALONG_SHARE) * FASTEST * LATE_S
"""No start continues an end that is further away."""


class Defect(NamedTuple):
    kind: DefectKind
    segment: str
    time: float
    x: float
    y: float
    velocity: float
    """In ft/s along x, so that its sign is the direction."""
    drift: float
    """In ft/s along y."""


def continues(end: Defect, start: Defect) -> bool:
    """Whether one trajectory starts about where the vehicle of another, which has ended, would be.

    At the road's end nothing follows. At an exit an entry may, but there one vehicle veers out and the other veers in.
    """
    seconds = start.time - end.time
    driven = end.velocity * seconds
    return (
        -EARLY_S < seconds < LATE_S
        and abs(start.y - end.y) < _ACROSS_FT
        and abs(start.drift - end.drift) < _TURN
        and abs(start.x - end.x - driven) < _ALONG_FT + _ALONG_SHARE * abs(driven)
    )


def of_overlap(segment: str, time: float, x: float, y: float, *, other_flags: bool) -> list[Defect]:
    """Those of a trajectory's first overlap. With `other_flags` it counts as flagged already."""
    overlap = Defect("overlap", segment, time, x, y, 0.0, 0.0)
    return [overlap] if other_flags else [overlap, overlap._replace(kind="flagged")]
