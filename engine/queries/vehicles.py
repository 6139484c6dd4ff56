"""Stored trajectories: in a list, and one at a time taken apart."""

import sqlite3

import msgspec
import numpy as np

from engine.errors import StitchboardError
from engine.model import RATE, Floats, id_text
from engine.pipeline.chain import Chain, Member
from engine.protocol.questions import Anatomy, AskAnatomy, AskTrajectories, Listed, Piece
from engine.store.chains import load_chain
from engine.store.segments import segment_number
from engine.store.trajectories import load_trajectory

MOST_POINTS = 600
"""In a series: three to a column of the widest chart."""
_COLUMNS = """root, name, t.start, t.end, t.fragments, x_score, y_score, 1.0 * outliers / max(samples, 1),
              confidence, quality_flags, final"""


def listed(db: sqlite3.Connection, question: AskTrajectories) -> list[Listed]:
    if question.segment is None:
        rows = db.execute(f"SELECT {_COLUMNS} FROM trajectories AS t ORDER BY end DESC LIMIT ?", (question.limit,))
    else:
        rows = db.execute(
            f"""SELECT {_COLUMNS} FROM passes AS p JOIN trajectories AS t ON t.id = trajectory
                WHERE segment = ? ORDER BY p.end DESC LIMIT ?""",
            (segment_number(db, question.segment), question.limit),
        )
    return [_listed(row) for row in rows]


def _listed(row: tuple[object, ...]) -> Listed:
    return msgspec.convert(row, Listed, strict=False)


def find_chain(db: sqlite3.Connection, root: int) -> tuple[int, Chain] | None:
    """The number and the chain of the trajectory that holds that fragment now."""
    row = db.execute("SELECT trajectory FROM fragments WHERE id = ? AND trajectory IS NOT NULL", (root,)).fetchone()
    chain = None if row is None else load_chain(db, row[0])
    return None if chain is None else (row[0], chain)


def chain_of(db: sqlite3.Connection, root: int) -> tuple[int, Chain]:
    if (found := find_chain(db, root)) is None:
        raise StitchboardError("this trajectory is being rebuilt, or is gone")
    return found


def anatomy(db: sqlite3.Connection, question: AskAnatomy) -> Anatomy:
    number, chain = chain_of(db, question.root)
    trajectory = load_trajectory(db, number)
    assert trajectory is not None
    row = db.execute(f"SELECT {_COLUMNS} FROM trajectories AS t WHERE id = ?", (number,)).fetchone()
    spans = {member.fragment.key: _span(member.fragment.timestamp) for member in chain.members}
    step = len(trajectory.x) // MOST_POINTS + 1
    speed = np.abs(np.gradient(trajectory.x)) * RATE if len(trajectory.x) > 1 else np.zeros(1)
    start = trajectory.first_timestamp
    return Anatomy(
        listed=_listed(row),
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
    )


def _span(timestamp: Floats) -> tuple[float, float]:
    known = timestamp[np.isfinite(timestamp)]
    return float(known.min()), float(known.max())


def _piece(member: Member, spans: dict[bytes, tuple[float, float]]) -> Piece:
    fragment, decision = member.fragment, member.decision
    start, end = spans[fragment.key]
    return Piece(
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
