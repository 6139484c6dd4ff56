"""What became of a file's fragments, read from the store in which the file was reconstructed."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from engine.method.assembly.misreadings import unlikely_result
from engine.method.corrections.edits import unmatched
from engine.method.corrections.results import PlacedTracklet, Results
from engine.model.reasons import reason_text
from engine.model.records import Fragment, Trajectory, id_text
from engine.model.text import span_text
from engine.store.database import Database
from engine.store.reports.stored_results import StoredResults
from engine.store.tables.results.trajectories import read_trajectories
from engine.views.inspection.findings import Finding, PathFacts, ReconstructionFacts
from engine.views.inspection.scanning import box_of, speed_in

_LISTING_ORDER = ("dropped", "trimmed", "split")


class FragmentLabel(NamedTuple):
    """Enough of a fragment to look it up in a store, and to tell about it."""

    key: bytes
    id: str
    start: float
    """Its first timestamp, before any calibration."""
    seconds: float
    samples: int

    @classmethod
    def of(cls, fragment: Fragment) -> "FragmentLabel":
        start, end = float(np.nanmin(fragment.timestamp)), float(np.nanmax(fragment.timestamp))
        return cls(fragment.key, id_text(fragment.id), start, end - start, len(fragment.timestamp))


def read_outcome(db: Database, fragments: Sequence[FragmentLabel]) -> ReconstructionFacts:
    """`fragments` are all those that the store was given, and the store has no work left."""
    results = StoredResults(db)
    rows = [_row(trajectory) for trajectory in read_trajectories(db)]
    findings: list[Finding] = []
    unused: list[tuple[float, int, str]] = []
    for fragment in fragments:
        tracklets = results.tracklets_of(fragment.key)
        findings += _findings(results, fragment, tracklets)
        if all(tracklet.trajectory is None for tracklet in tracklets):
            unused.append((fragment.seconds, fragment.samples, fragment.id))
        else:
            left_out = (one for one in tracklets if one.trajectory is None)
            unused += [(one.end - one.start, len(results.samples(one).t), fragment.id) for one in left_out]
    findings.sort(key=lambda finding: _LISTING_ORDER.index(finding.kind))

    dropped = sum(finding.kind == "dropped" for finding in findings)
    flags = Counter(flag for row in rows for flag in row.flags.split())
    warnings = [
        *unlikely_result([fragment.start for fragment in fragments], dropped, len(rows), flags),
        *unmatched(results.log(), {fragment.key for fragment in fragments}),
    ]
    samples = sum(row.samples for row in rows) or 1
    return ReconstructionFacts(
        trajectories=rows,
        findings=findings,
        warnings=warnings,
        used=sum(row.fragments for row in rows),
        residual=sum(row.residual * row.samples for row in rows) / samples,
        outlier_share=sum(row.outliers for row in rows) / samples,
        unused_share=sum(count for _, count, _ in unused) / (sum(fragment.samples for fragment in fragments) or 1),
        longest_unused=(max(unused)[2], max(unused)[0]) if unused else None,
    )


def _row(trajectory: Trajectory) -> PathFacts:
    box = box_of(trajectory.timestamp, trajectory.x)
    return PathFacts(
        id=id_text(trajectory.id),
        segment=trajectory.segments[0],
        direction=trajectory.direction,
        box=box,
        y=float(trajectory.y[len(trajectory.y) // 2]),
        speed=speed_in(box),
        length=trajectory.length,
        samples=trajectory.samples,
        fragments=len(trajectory.fragment_ids),
        residual=trajectory.x_score,
        outliers=trajectory.outliers,
        flags=" ".join(trajectory.quality_flags + ["corrected"] * trajectory.corrected),
    )


def _findings(results: Results, fragment: FragmentLabel, tracklets: list[PlacedTracklet]) -> Iterator[Finding]:
    """Why the fragment was dropped, or else where it was trimmed and split."""
    place = f"id {fragment.id}"
    if not tracklets:
        yield from (Finding("dropped", place, one.reason) for one in results.without_tracklets(fragment.id)[:1])
        return
    if all(tracklet.trajectory is None for tracklet in tracklets):
        yield Finding("dropped", place, reason_text(tracklets[0].reason or ""))
        return
    trajectory_of_piece = {tracklet.piece.number: tracklet.trajectory for tracklet in tracklets}
    for tracklet in tracklets:
        piece = tracklet.piece
        if tracklet.trajectory is None:
            duration = span_text(tracklet.end - tracklet.start)
            yield Finding("trimmed", place, f"{duration}: {reason_text(tracklet.reason or '')}")
        elif piece.split_reason:
            when = span_text(piece.since - fragment.start)
            outcome = (
                "joined again" if trajectory_of_piece.get(piece.number - 1) == tracklet.trajectory else "kept apart"
            )
            yield Finding("split", place, f"after {when}, {outcome}: {reason_text(piece.split_reason)}")
