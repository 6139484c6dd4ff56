"""Results side by side: how each compares with a truth, and what can be said of it without one."""

from collections.abc import Mapping, Sequence

import msgspec
import numpy as np

from engine.lab.evaluation.answer_key import Origin, seen_times, whole_and_mixed
from engine.lab.evaluation.distributions import Distribution, RunningHistogram, round_edges
from engine.lab.evaluation.following import Following, following, match
from engine.lab.evaluation.mot_metrics import MATCH_IOU, TrackingScores, tracking_scores
from engine.lab.evaluation.motion import Motion, motion
from engine.lab.evaluation.result_scan import ResultScan
from engine.model.records import Floats

EDGE_FT, EDGE_S = 150.0, 2.0
"""A trajectory that begins or ends this near the edge of its road, or of its file's time, has not broken there."""


class Evaluation(msgspec.Struct, kw_only=True):
    """One file. Counts are of trajectories; lengths are feet and times seconds."""

    name: str
    trajectories: int
    infeasible: int
    reversing: int
    over_acceleration: int
    over_jerk: int
    off_grid: int
    overlapping: int
    flags: dict[str, int]
    x_residual: float | None
    y_residual: float | None
    """The means of `x_score` and `y_score`, if the file has them."""
    length: Distribution
    speed: Distribution
    acceleration: Distribution
    breaks: Distribution
    """The x of each start or end in the middle of the road and of the file's time."""
    tracking: TrackingScores | None = None
    following: Following | None = None
    motion: Motion | None = None
    whole: float | None = None
    mixed: float | None = None


def compare(
    results: Sequence[ResultScan],
    truth: ResultScan | None = None,
    key: Mapping[str, Origin] | None = None,
    iou: float = MATCH_IOU,
) -> list[Evaluation]:
    """A report for each result, and before them one for the truth if there is one. They share histogram edges."""
    scans = [truth, *results] if truth else list(results)
    places = np.array([(end.first_x, end.last_x) for scan in scans for end in scan.ends] or [(0.0, 0.0)])
    length_edges = round_edges(0, np.abs(np.diff(places)).max(), 12)
    road_edges = round_edges(places.min(), places.max(), 24)
    seen = seen_times(key) if key else None
    reports = []
    for scan in scans:
        reports.append(report := _describe(scan, length_edges, road_edges))
        if truth and scan is not truth:
            report.tracking = tracking_scores(truth.footprints, scan.footprints, iou)
            report.following = following(matches := match(truth, scan, seen), scan)
            report.motion = motion(truth.paths, scan.paths, matches) if len(truth.paths.s) else None
        if key is not None and scan is not truth:
            report.whole, report.mixed = whole_and_mixed(scan.chains, key)
    return reports


def _describe(scan: ResultScan, length_edges: Floats, road_edges: Floats) -> Evaluation:
    x_scores, y_scores = np.array(scan.residuals).reshape(-1, 2).T
    return Evaluation(
        name=scan.name,
        trajectories=len(scan.ends),
        infeasible=scan.faults["infeasible"],
        reversing=scan.faults["reversing"],
        over_acceleration=scan.faults["over_acceleration"],
        over_jerk=scan.faults["over_jerk"],
        off_grid=scan.faults["off_grid"],
        overlapping=scan.overlapping(),
        flags=dict(sorted(scan.flags.items())),
        x_residual=_mean(x_scores),
        y_residual=_mean(y_scores),
        length=RunningHistogram(length_edges)
        .add(np.array([abs(e.last_x - e.first_x) for e in scan.ends]))
        .distribution(),
        speed=scan.speed.distribution(),
        acceleration=scan.acceleration.distribution(),
        breaks=RunningHistogram(road_edges).add(_breaks(scan)).distribution(),
    )


def _mean(values: Floats) -> float | None:
    known = values[np.isfinite(values)]
    return float(known.mean()) if len(known) else None


def _breaks(scan: ResultScan) -> Floats:
    direction, start, end, first_x, last_x = np.array(scan.ends).reshape(-1, 5).T
    found = [np.empty(0)]
    for sign in np.unique(direction):
        mine = direction == sign
        entered, left = sign * first_x[mine], sign * last_x[mine]
        found.append(sign * entered[(entered > entered.min() + EDGE_FT) & (start[mine] > start.min() + EDGE_S)])
        found.append(sign * left[(left < left.max() - EDGE_FT) & (end[mine] < end.max() - EDGE_S)])
    return np.concatenate(found)
