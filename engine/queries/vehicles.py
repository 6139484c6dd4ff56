"""Stored trajectories: in a list, and one at a time taken apart."""

import numpy as np

from engine.errors import StitchboardError
from engine.model import RATE, Floats, id_text
from engine.pipeline.chain import Chain, Member
from engine.protocol.questions import AskAnatomy, AskTrajectories, Listed, ListedFragment, TrajectoryDetail
from engine.store.chains import load_chain
from engine.store.database import Database
from engine.store.listings import latest_trajectories, listed_trajectory, trajectory_holding
from engine.store.segments import segment_number
from engine.store.trajectories import load_trajectory

MOST_POINTS = 600
"""The most points in a series that is sent to a console: three for each column of the widest chart."""


def listed(db: Database, question: AskTrajectories) -> list[Listed]:
    segment = None if question.segment is None else segment_number(db, question.segment)
    return latest_trajectories(db, segment, question.limit)


def find_chain(db: Database, root: int) -> tuple[int, Chain] | None:
    """The number and the chain of the trajectory that holds that fragment now."""
    number = trajectory_holding(db, root)
    if number is None or (chain := load_chain(db, number)) is None:
        return None
    return number, chain


def chain_of(db: Database, root: int) -> tuple[int, Chain]:
    if (found := find_chain(db, root)) is None:
        raise StitchboardError("this trajectory is being rebuilt, or is gone")
    return found


def detail(db: Database, question: AskAnatomy) -> TrajectoryDetail:
    number, chain = chain_of(db, question.root)
    trajectory = load_trajectory(db, number)
    assert trajectory is not None
    spans = {member.fragment.key: _span(member.fragment.timestamp) for member in chain.members}
    step = len(trajectory.x) // MOST_POINTS + 1
    speed = np.abs(np.gradient(trajectory.x)) * RATE if len(trajectory.x) > 1 else np.zeros(1)
    start = trajectory.first_timestamp
    return TrajectoryDetail(
        listed=listed_trajectory(db, number),
        direction=trajectory.direction,
        size=(trajectory.length, trajectory.width, trajectory.height),
        samples=trajectory.samples,
        outliers=trajectory.outliers,
        pieces=sorted((_piece(member, spans) for member in chain.members), key=lambda piece: piece.start),
        imputed=[(first - start, last - start) for first, last in trajectory.imputed],
        times=(np.arange(0, len(trajectory.x), step) / RATE).tolist(),
        x=trajectory.x[::step].tolist(),
        y=trajectory.y[::step].tolist(),
        speed=speed[::step].tolist(),
        corrected=trajectory.corrected,
    )


def _span(timestamp: Floats) -> tuple[float, float]:
    known = timestamp[np.isfinite(timestamp)]
    return float(known.min()), float(known.max())


def _piece(member: Member, spans: dict[bytes, tuple[float, float]]) -> ListedFragment:
    fragment, decision = member.fragment, member.decision
    start, end = spans[fragment.key]
    return ListedFragment(
        id=id_text(fragment.id),
        segment=member.segment,
        start=start,
        end=end,
        samples=len(fragment.timestamp),
        kind=decision.kind,
        gap_s=start - spans[decision.parent][1] if decision.parent in spans else None,
        cost=decision.cost,
        confidence=decision.confidence,
    )
