"""Stored trajectories: in a list, and one at a time taken apart."""

from collections.abc import Iterator

import numpy as np

from engine.method.assembly.chain import Chain, Member
from engine.method.tracklets.piece import Piece
from engine.model.errors import StitchboardError
from engine.model.reasons import reason_text
from engine.model.records import RATE, Floats, id_text
from engine.model.text import span_text
from engine.protocol.questions import AskTrajectories, AskTrajectoryDetail, Listed, ListedFragment, TrajectoryDetail
from engine.store.database import Database
from engine.store.reports.listings import (
    PieceFate,
    fates_beside,
    latest_trajectories,
    listed_trajectory,
    trajectory_holding,
)
from engine.store.tables.association.chains import load_chain
from engine.store.tables.inputs.segments import segment_number
from engine.store.tables.results.trajectories import load_trajectory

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


def detail(db: Database, question: AskTrajectoryDetail) -> TrajectoryDetail:
    number, chain = chain_of(db, question.root)
    trajectory = load_trajectory(db, number)
    assert trajectory is not None
    stamps = {one.key: Piece.from_bytes(one.piece).samples(one.fragment, one.settings).t for one in chain.members}
    pieces = [_listed(member, stamps, _splits(db, member, id_text(trajectory.id))) for member in chain.members]
    step = len(trajectory.x) // MOST_POINTS + 1
    speed = np.abs(np.gradient(trajectory.x)) * RATE if len(trajectory.x) > 1 else np.zeros(1)
    start = trajectory.first_timestamp
    sigmas = {"x": trajectory.x_sigma, "y": trajectory.y_sigma, "speed": trajectory.speed_sigma}
    return TrajectoryDetail(
        listed=listed_trajectory(db, number),
        direction=trajectory.direction,
        size=(trajectory.length, trajectory.width, trajectory.height),
        samples=trajectory.samples,
        outliers=trajectory.outliers,
        pieces=sorted(pieces, key=lambda piece: piece.start),
        imputed=[(first - start, last - start) for first, last in trajectory.imputed],
        times=(np.arange(0, len(trajectory.x), step) / RATE).tolist(),
        x=trajectory.x[::step].tolist(),
        y=trajectory.y[::step].tolist(),
        speed=speed[::step].tolist(),
        corrected=trajectory.corrected,
        sigmas={name: sigma[::step].tolist() for name, sigma in sigmas.items() if sigma is not None},
        settings_id=trajectory.settings_id,
    )


def _listed(member: Member, stamps: dict[bytes, Floats], splits: Iterator[str]) -> ListedFragment:
    decision, own = member.decision, stamps[member.key]
    return ListedFragment(
        id=id_text(member.fragment.id),
        segment=member.segment,
        start=float(own[0]),
        end=float(own[-1]),
        samples=len(own),
        kind=decision.kind,
        gap_s=float(own[0] - stamps[decision.parent][-1]) if decision.parent in stamps else None,
        cost=decision.cost,
        confidence=decision.confidence,
        splits=list(splits),
    )


def _splits(db: Database, member: Member, trajectory: str) -> Iterator[str]:
    """For each end of the member at which its fragment was split: why, and what became of the other side."""
    if (piece := Piece.from_bytes(member.piece)).whole:
        return
    fates = {Piece.from_bytes(fate.piece).number: fate for fate in fates_beside(db, member.key)}
    if before := fates.get(piece.number - 1):
        fate = "joined again" if before.trajectory == trajectory else _fate(before, "before", piece.split_reason)
        yield f"split at its start ({reason_text(piece.split_reason)}): {fate}"
    if (after := fates.get(piece.number + 1)) and after.trajectory != trajectory:
        split_reason = Piece.from_bytes(after.piece).split_reason
        yield f"split at its end ({reason_text(split_reason)}): {_fate(after, 'after', split_reason)}"


def _fate(fate: PieceFate, side: str, split_reason: str) -> str:
    part = f"the {span_text(fate.seconds)} {side}"
    if fate.trajectory is not None:
        return f"{part} went to trajectory {fate.trajectory}"
    if fate.reason is None:
        return f"{part} are being worked on"
    return f"{part} are trimmed" + ("" if fate.reason == split_reason else f" ({reason_text(fate.reason)})")
