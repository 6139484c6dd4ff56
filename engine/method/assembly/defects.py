"""Where and when a trajectory begins, ends or is in doubt. The output's quality is judged from these, with no truth."""

from typing import Literal, NamedTuple, TypeAlias

from engine.method.assembly.chain import Chain, Member, splits_in
from engine.method.assembly.outages import outage_crossed
from engine.method.assembly.overlaps import FLAG
from engine.method.assembly.sightings import seen_in
from engine.method.tracklets.piece import Piece
from engine.model.records import EVENT_FLAGS, RATE, Trajectory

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
_FASTEST = 130.0
REACH_FT = _ALONG_FT + (1 + _ALONG_SHARE) * _FASTEST * LATE_S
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


def defects_of(chain: Chain, trajectory: Trajectory) -> list[Defect]:
    """All but breaks and overlaps, which depend on the other trajectories."""
    first, last = trajectory.first_timestamp, trajectory.last_timestamp
    found = [
        _at("start", trajectory.segments[0], first, trajectory),
        _at("end", trajectory.segments[-1], last, trajectory),
    ]
    found += [
        _at("split", one.segment, _start_of(one), trajectory) for one, _, joined in splits_in(chain) if not joined
    ]
    if "outage" in trajectory.quality_flags and (crossed := outage_crossed(seen_in(chain))):
        found += [_at("outage", *crossed, trajectory), _at("flagged", *crossed, trajectory)]
    elif set(trajectory.quality_flags) - EVENT_FLAGS - {FLAG}:
        weakest = max(
            chain.members, key=lambda one: (one.decision.error_probability, -one.decision.confidence, one.key)
        )
        found.append(_at("flagged", weakest.segment, _start_of(weakest), trajectory))
    return found


def of_overlap(segment: str, time: float, x: float, y: float, *, other_flags: bool) -> list[Defect]:
    """Those of a trajectory's first overlap. With `other_flags` it counts as flagged already."""
    overlap = Defect("overlap", segment, time, x, y, 0.0, 0.0)
    return [overlap] if other_flags else [overlap, overlap._replace(kind="flagged")]


def _start_of(member: Member) -> float:
    return float(Piece.from_bytes(member.piece).samples(member.fragment, member.settings).t[0])


def _at(kind: DefectKind, segment: str, time: float, trajectory: Trajectory) -> Defect:
    """The velocities are those of the second before, or of the trajectory's first."""
    x, y = trajectory.x, trajectory.y
    tick = min(max(round(time * RATE) - trajectory.first_tick, 0), len(x) - 1)
    first = max(tick - RATE, 0)
    last = min(first + RATE, len(x) - 1)
    along, across = (float(series[last] - series[first]) * RATE / max(last - first, 1) for series in (x, y))
    place = (trajectory.first_tick + tick) / RATE, float(x[tick]), float(y[tick])
    return Defect(kind, segment, *place, min(max(along, -_FASTEST), _FASTEST), across)
