"""The road of a reconstructed file, laid out along x."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterator, Sequence
from statistics import fmean

from engine.method.assembly.chain import Chain
from engine.method.assembly.defects import EARLY_S, LATE_S, Defect, continues, defects_of, of_overlap
from engine.method.assembly.overlaps import FLAG, Trace, collisions
from engine.method.in_memory import Linked
from engine.method.sensors.cleaning import clean
from engine.model.reasons import DropReason
from engine.model.records import Trajectory
from engine.protocol.pictures import Box
from engine.protocol.road import RoadSurvey
from engine.protocol.status import Quality
from engine.views.diagrams.road_survey import SegmentEvidence, survey_road
from engine.views.inspection.path_sample import PathSample


def survey_file(linked: Linked, trajectories: Sequence[Trajectory], fragments: PathSample) -> RoadSurvey | None:
    """`trajectories` are those of the linked chains, in their order."""
    defects: defaultdict[str, defaultdict[str, list[tuple[float, float]]]] = defaultdict(lambda: defaultdict(list))
    residuals: defaultdict[str, list[float]] = defaultdict(list)
    for direction in (-1, 1):
        own = [pair for pair in zip(linked.chains, trajectories, strict=True) if pair[0].direction == direction]
        for one in _defects(own):
            defects[one.segment][one.kind].append((one.time, one.x))
    for trajectory in trajectories:
        for name in trajectory.segments:
            residuals[name].append(trajectory.x_score)
    standing = [clean(fragment, 0.0) for fragment, reason in linked.dropped if reason == DropReason.STATIC_CLUTTER]
    marks = sorted((float(one.t[-1]), float(one.x[-1]), float(one.y[-1])) for one in standing)
    segments: list[SegmentEvidence] = []
    times: list[float] = []
    for road in fragments.roads():
        if (extent := fragments.extent(road)) is None:
            continue
        if road.segment is None:
            times += extent.overview.t0, extent.overview.t1
            continue
        found, scores = defects[road.segment], residuals[road.segment]
        counts = len(found["break"]), len(found["split"]), len(found["flagged"])
        quality = Quality(len(scores), *counts, fmean(scores or [0.0]))
        lanes = [(lane.y0, lane.y1) for lane in extent.lanes]
        here = [mark for mark in marks if _lies_on(mark, extent.overview, lanes)]
        marks = [mark for mark in marks if not _lies_on(mark, extent.overview, lanes)]
        segments.append(SegmentEvidence(road.segment, road.direction, extent.overview, quality, found, here))
    estimates = [*linked.estimates_by_minute, linked.estimates]
    return survey_road(segments, (min(times), max(times)), estimates, fragments.raster) if segments else None


def _lies_on(mark: tuple[float, float, float], box: Box, lanes: Sequence[tuple[float, float]]) -> bool:
    _, x, y = mark
    return box.x0 <= x <= box.x1 and any(low <= y <= high for low, high in lanes)


def _defects(vehicles: Sequence[tuple[Chain, Trajectory]]) -> Iterator[Defect]:
    """All those of one direction's vehicles."""
    own = [(number, one) for number, pair in enumerate(vehicles) for one in defects_of(*pair)]
    starts = sorted((one.time, number, one) for number, one in own if one.kind == "start")
    for number, one in own:
        yield one
        if one.kind == "end":
            near = starts[bisect_left(starts, (one.time - EARLY_S,)) : bisect_right(starts, (one.time + LATE_S,))]
            if any(other != number and continues(one, start) for _, other, start in near):
                yield one._replace(kind="break")
    flagged = [
        Trace.of(n, trajectory) for n, (_, trajectory) in enumerate(vehicles) if FLAG in trajectory.quality_flags
    ]
    latest_first = sorted(collisions(sorted(flagged, key=lambda t: t.first_frame)), key=lambda one: -one.time)
    for number, first in {number: one for one in latest_first for number in (one.vehicle, one.other)}.items():
        chain, trajectory = vehicles[number]
        nearest = min(chain.members, key=lambda member: float(abs(clean(member.fragment, 0.0).t - first.time).min()))
        other_flags = trajectory.quality_flags != [FLAG]
        yield from of_overlap(nearest.segment, first.time, first.x, first.y, other_flags=other_flags)
