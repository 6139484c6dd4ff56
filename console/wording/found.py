"""What was found, in words."""

from datetime import tzinfo

from engine.model.text import plural
from engine.model.times import clock, fine_clock
from engine.protocol.review import FoundPiece, FoundTrajectory


def times_text(start: float, end: float, zone: tzinfo) -> str:
    return f"{clock(start, zone, '%Y-%m-%d')} {fine_clock(start, zone)} to {fine_clock(end, zone)}"


def labels_of(one: FoundTrajectory) -> list[str]:
    return ["corrected"] * one.corrected + ["provisional"] * (not one.final) + one.quality_flags


def trajectory_text(one: FoundTrajectory, zone: tzinfo) -> str:
    return ", ".join(
        [
            times_text(one.start, one.end, zone),
            f"{'eastbound' if one.direction > 0 else 'westbound'} from {one.from_ft:z,.0f} to {one.to_ft:z,.0f} ft",
            plural(len(one.fragment_ids), "fragment"),
            *labels_of(one),
        ]
    )


def fate_of(piece: FoundPiece) -> str:
    return f"{piece.state}: {piece.reason}" if piece.trajectory is None else f"in trajectory {piece.trajectory}"


def piece_text(piece: FoundPiece, zone: tzinfo) -> str:
    if piece.start is None or piece.end is None:
        return fate_of(piece)
    return f"{times_text(piece.start, piece.end, zone)}, {piece.segment}, {fate_of(piece)}"
