"""What a trajectory says of the calibration that went into it."""

from collections.abc import Sequence
from typing import Any

from engine.pipeline.chain import Member
from engine.preparation.cleaning import clean
from engine.preparation.piece import Piece
from engine.preparation.segments import node_name


def applied(held: Sequence[tuple[Member, Piece]]) -> list[dict[str, Any]]:
    """The errors that were taken out of each stretch of these tracks' samples. Its times are the corrected ones."""
    stretches = []
    for member, piece in held:
        adjustment, late = piece.adjustment, piece.adjustment.late_s
        if not (late or adjustment.moves):
            continue
        raw = clean(member.fragment, member.settings.min_confidence)
        for rows, dx, dy in adjustment.shifts(raw):
            first, last = max(float(raw.t[rows.start]), piece.since), min(float(raw.t[rows.stop - 1]), piece.until)
            if first <= last and (late or dx or dy):
                times = {"from": first - late, "to": last - late}
                stretches.append({"id": member.fragment.id, **times, "late_s": late, "dx": dx, "dy": dy})
    return stretches


def crosses_unmatched_clocks(held: Sequence[tuple[Member, Piece]]) -> bool:
    """Whether these tracks come from two nodes whose clocks differ by an unknown amount."""
    unmatched = {node for _, piece in held for node in piece.adjustment.unmatched}
    return bool(unmatched) and any(node_name(member.fragment) in unmatched for member, _ in held)
