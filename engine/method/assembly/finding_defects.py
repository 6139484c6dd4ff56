"""Finds the defects of a trajectory that its own chain shows."""

from engine.method.assembly.chain import Chain, Member, splits_in
from engine.method.assembly.defects import FASTEST, Defect, DefectKind
from engine.method.assembly.outages import outage_crossed
from engine.method.assembly.overlaps import FLAG
from engine.method.assembly.sightings import seen_in
from engine.method.tracklets.piece import Piece
from engine.model.records import EVENT_FLAGS, RATE, Trajectory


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
    return Defect(kind, segment, *place, min(max(along, -FASTEST), FASTEST), across)
