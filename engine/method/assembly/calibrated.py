"""What a trajectory says of the calibration that went into it."""

from collections.abc import Sequence
from typing import Any

from engine.method.assembly.sightings import Seen


def applied(parts: Sequence[Seen]) -> list[dict[str, Any]]:
    """The errors that were taken out of each stretch of these tracklets' samples. Its times are the corrected ones."""
    stretches = []
    for part in parts:
        piece, late, t = part.piece, part.piece.adjustment.late_s, part.raw.t
        for rows, dx, dy in part.shifts:
            first, last = max(t.item(rows.start), piece.since), min(t.item(rows.stop - 1), piece.until)
            if first <= last and (late or dx or dy):
                times = {"from": first - late, "to": last - late}
                stretches.append({"id": part.member.fragment.id, **times, "late_s": late, "dx": dx, "dy": dy})
    return stretches


def meets_unmatched_clocks(parts: Sequence[Seen]) -> bool:
    """Whether any of these tracklets is from a node whose clock could not be aligned with a neighbour's."""
    return any(part.piece.adjustment.unmatched for part in parts)
