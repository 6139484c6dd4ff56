"""Lays the road's tracking defects out along x, and picks the places that stand out."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Literal, NamedTuple

import numpy as np

from engine.model.records import Floats, Ints
from engine.model.text import plural
from engine.protocol.estimates import ClockEstimate, Estimates, PlaceEstimate
from engine.protocol.judging import Poor
from engine.protocol.pictures import EMPTY, Box, DiagramRequest, Raster, Road
from engine.protocol.road import SYMPTOMS, NodeReach, RoadSide, RoadSurvey, Site, Symptom
from engine.protocol.status import Outage, Quality

_X_STEPS = 480
_SITE_FT = 150.0
"""The length of road within which defects count as one place."""
_LEAST_COUNT, _NOTED_SHARE, _BAD_SHARE = 5, 0.02, 0.1
"""A place is listed from so many defects and this share of the vehicles. From the second share it is a warning, if it
lies in a segment that is poor for that reason."""
_POOR_BY = {"break": "breaks", "split": "cuts", "overlap": "flagged"}
"""The measure of quality in which each kind of defect counts."""
_MOST_SITES = 12
"""The most places that are listed for one kind of defect in one direction."""
_CLUTTER_FT, _CLUTTER_TRACKLETS = 12.0, 3
"""Dropped tracklets this close together are one piece of static clutter, which is listed once it has this many."""
_BLIND_S, _BLIND_STEP_FT, _BLIND_SHARE = 300.0, 12.0, 0.3
"""A step of road is blind if, in the last so many seconds, it was seen for under this share of the usual time."""
_HAPPENS = {"break": "break here", "split": "had their track split", "overlap": "overlap another"}
_SEVERITIES = ("error", "warning", "note")


class SegmentEvidence(NamedTuple):
    name: str
    direction: int
    box: Box
    quality: Quality
    defects: Mapping[str, Sequence[tuple[float, float]]]
    """By kind, the time and x of each."""
    clutter: Sequence[tuple[float, float, float]]
    """The time, x and y of each tracklet that was dropped as static clutter."""
    poor: Sequence[Poor] = ()
    """The measures in which the verdict finds its output poor."""


def survey_road(
    segments: Sequence[SegmentEvidence],
    times: tuple[float, float],
    estimates: Sequence[Estimates],
    raster: Callable[[DiagramRequest], Raster],
    outages: Sequence[Outage] = (),
    *,
    whole_day: bool = False,
) -> RoadSurvey:
    """`segments` is not empty, and `estimates` has the oldest first. `raster` draws the raw fragments.

    A place is bad only for what the verdict counts. For a `whole_day` that includes the faults that have ended.
    """
    box = Box(*times, min(one.box.x0 for one in segments), max(one.box.x1 for one in segments))
    newest = estimates[-1] if estimates else Estimates()
    sites = [
        *map(_outage_site, outages),
        *_clock_sites(estimates, box, whole_day),
        *_camera_sites(estimates, box, whole_day),
    ]
    carriageways = []
    for direction in (-1, 1):
        if not (own := [one for one in segments if one.direction == direction]):
            continue
        side = RoadSide(direction, max(one.quality.vehicles for one in own), Quality.of(o.quality for o in own), {})
        for kind in SYMPTOMS:
            time, x = np.array([row for one in own for row in one.defects.get(kind, ())]).reshape(-1, 2).T
            side.counts[kind] = _counted(x, box.x0, box.x1, _X_STEPS).tolist()
            sites += _crowded_sites(kind, side, time, x, box)
        sites += _judge_segments(own, sites, box)
        sites += _clutter_sites(np.array([row for one in own for row in one.clutter]).reshape(-1, 3), direction, box)
        sites += _blind_sites(raster, direction, box)
        carriageways.append(side)
    sites.sort(key=lambda site: _SEVERITIES.index(site.severity))
    return RoadSurvey(box, _nodes(segments), newest, carriageways, sites)


def survey_instrument(estimates: Estimates) -> RoadSurvey | None:
    """As much of the road as calibration alone can tell, if that is anything."""
    stretches = [(one.from_ft, one.to_ft) for one in estimates.clocks] + [
        (p.from_ft, p.to_ft) for p in estimates.places
    ]
    if not estimates.clocks or estimates.time is None:
        return None
    box = Box(estimates.time, estimates.time, min(map(min, stretches)), max(map(max, stretches)) + 1)
    return RoadSurvey(box, [NodeReach(one.node, one.from_ft, one.to_ft) for one in estimates.clocks], estimates, [], [])


def _counted(values: Floats, low: float, high: float, steps: int) -> Ints:
    return np.histogram(values.clip(low, high), steps, (low, high))[0]


def _time_steps(box: Box) -> int:
    """A multiple of 8, up to 48. A step has a quarter of a minute or more where it can, which evens out chance."""
    return 8 * min(max(int((box.t1 - box.t0) / 120), 1), 6)


def _trend(times: Floats, box: Box) -> list[float | None]:
    """Defects a minute, in each step of time."""
    steps = _time_steps(box)
    return list((_counted(times, box.t0, box.t1, steps) * 60 * steps / (box.t1 - box.t0)).tolist())


def _nodes(segments: Sequence[SegmentEvidence]) -> list[NodeReach]:
    nodes: dict[str, NodeReach] = {}
    for one in segments:
        name = one.name.rpartition("/")[0]
        node = nodes.setdefault(name, NodeReach(name, one.box.x0, one.box.x1))
        node.from_ft, node.to_ft = min(node.from_ft, one.box.x0), max(node.to_ft, one.box.x1)
    return sorted(nodes.values(), key=lambda node: node.from_ft + node.to_ft)


def _history(estimates: Sequence[Estimates], box: Box) -> list[Estimates]:
    """The estimates in force in each step of time. Each rests on the traffic up to its own time."""
    dated = [one for one in estimates if one.time is not None]
    ends = np.linspace(box.t0, box.t1, _time_steps(box) + 1)[1:]
    return [dated[n] for n in np.searchsorted([one.time or 0 for one in dated[:-1]], ends)] if dated else []


def _outage_site(outage: Outage) -> Site:
    return Site(
        kind="outage",
        direction=0,
        from_ft=outage.from_ft,
        to_ft=outage.to_ft,
        text=str(outage),
        severity="error",
        since=outage.start,
        time=outage.start + 20,
    )


def _judge_segments(segments: Sequence[SegmentEvidence], sites: list[Site], box: Box) -> list[Site]:
    """Make a note of each crowded site outside a poor segment. Returns a site for each poor segment that has none."""
    explained = set()
    for site in sites:
        if site.kind in _POOR_BY and site.direction == segments[0].direction and site.severity == "warning":
            near = [
                one for one in segments if one.box.x0 - _SITE_FT <= site.to_ft and site.from_ft <= one.box.x1 + _SITE_FT
            ]
            poor = {one.name for one in near if any(p.measure.field == _POOR_BY[site.kind] for p in one.poor)}
            site.severity = "warning" if poor else "note"
            explained |= poor
    return [
        Site(
            kind="quality",
            direction=one.direction,
            from_ft=one.box.x0,
            to_ft=one.box.x1,
            text=f"{one.name}: {', '.join(poor.text for poor in one.poor)}",
            severity="warning",
            time=box.t1,
        )
        for one in segments
        if one.poor and one.name not in explained
    ]


def _fault_words(
    fault: ClockEstimate | PlaceEstimate, estimates: Sequence[Estimates], whole_day: bool
) -> tuple[str, Literal["error", "warning", "note"]]:
    """Its sentence and its severity."""
    last = next(one for one in reversed(estimates) if fault in one.faults)
    if last == estimates[-1]:
        return last.sentence(fault), last.severity(fault)
    return (
        (f"earlier: {last.sentence(fault)}", last.severity(fault))
        if whole_day
        else (f"earlier, not now: {fault}", "note")
    )


def _clock_sites(estimates: Sequence[Estimates], box: Box, whole_day: bool) -> Iterator[Site]:
    """The clocks that are far off now, or were at some time."""
    for node, clock in {c.node: c for one in estimates for c in one.clocks if c.far_off}.items():
        text, severity = _fault_words(clock, estimates, whole_day)
        trend = [next((c.late_s for c in one.clocks if c.node == node), None) for one in _history(estimates, box)]
        yield Site(
            kind="clock",
            direction=0,
            from_ft=clock.from_ft,
            to_ft=clock.to_ft,
            text=text,
            severity=severity,
            since=clock.since,
            time=max((one.time or box.t1 for one in estimates if clock in one.clocks), default=None),
            trend=trend,
            unit="s ahead",
        )


def _camera_sites(estimates: Sequence[Estimates], box: Box, whole_day: bool) -> Iterator[Site]:
    """The cameras that are or were far off. Two estimates are of one camera if their stretches mostly overlap."""
    latest_first = [(place, one.time) for one in reversed(estimates) for place in one.places]
    while latest_first:
        place, time = latest_first[0]
        latest_first = [pair for pair in latest_first[1:] if not _same_camera(place, pair[0])]
        text, severity = _fault_words(place, estimates, whole_day)
        trend: list[float | None] = [
            next((p.dx for p in one.places if _same_camera(place, p)), 0.0) for one in _history(estimates, box)
        ]
        yield Site(
            kind="camera",
            direction=place.direction,
            from_ft=place.from_ft,
            to_ft=place.to_ft,
            text=text,
            severity=severity,
            since=place.since,
            time=time,
            trend=trend,
            unit="ft along the road",
        )


def _same_camera(a: PlaceEstimate, b: PlaceEstimate) -> bool:
    shared = min(a.to_ft, b.to_ft) - max(a.from_ft, b.from_ft)
    return a.direction * b.direction >= 0 and shared >= min(a.to_ft - a.from_ft, b.to_ft - b.from_ft) / 2


def _crowded_sites(kind: Symptom, side: RoadSide, time: Floats, x: Floats, box: Box) -> Iterator[Site]:
    """The most crowded stretch, then the most crowded of what is left, and so on."""
    order = x.argsort()
    time, x = time[order], x[order]
    even = len(x) * min(_SITE_FT / (box.x1 - box.x0), 0.25)
    for _ in range(_MOST_SITES):
        counts = x.searchsorted(x + _SITE_FT) - np.arange(len(x))
        if (count := int(counts.max(initial=0))) < max(_LEAST_COUNT, _NOTED_SHARE * side.vehicles, 2 * even):
            return
        rows = slice(first := int(counts.argmax()), first + count)
        share = count / max(side.vehicles, count)
        yield Site(
            kind=kind,
            direction=side.direction,
            from_ft=float(x[rows][0]),
            to_ft=float(x[rows][-1]),
            text=f"{plural(count, 'vehicle')} ({share:.0%}) {_HAPPENS[kind]}",
            severity="warning" if share >= _BAD_SHARE else "note",
            since=float(time[rows].min()),
            time=float(time[rows].max()),
            trend=_trend(time[rows], box),
            unit="a minute",
        )
        time, x = np.delete(time, rows), np.delete(x, rows)


def _clutter_sites(clutter: Floats, direction: int, box: Box) -> Iterator[Site]:
    groups = []
    while len(clutter):
        near = (np.abs(clutter[:, 1:] - clutter[-1, 1:]) <= _CLUTTER_FT).all(axis=1)
        groups += [clutter[near]] * bool(near.sum() >= _CLUTTER_TRACKLETS)
        clutter = clutter[~near]
    for group in sorted(groups, key=len, reverse=True)[:_MOST_SITES]:
        time, x, y = group.T
        yield Site(
            kind="clutter",
            direction=direction,
            from_ft=float(x.mean()),
            to_ft=float(x.mean()),
            text=f"static clutter at y = {y.mean():z.0f} ft; {plural(len(time), 'fragment')} dropped",
            severity="note",
            since=float(time.min()),
            time=float(time.max()),
            trend=_trend(time, box),
            unit="fragments a minute",
        )


def _blind_sites(raster: Callable[[DiagramRequest], Raster], direction: int, box: Box) -> Iterator[Site]:
    """Stretches between seen ones, on which the cameras saw little or nothing."""
    lately = Box(max(box.t0, box.t1 - _BLIND_S), box.t1, box.x0, box.x1)
    steps = math.ceil((box.x1 - box.x0) / _BLIND_STEP_FT)
    drawn = raster(DiagramRequest(Road(direction), lately, 150, steps, "fragments", drawing="lines"))
    seen = (np.frombuffer(drawn.speeds, np.uint8).reshape(drawn.height, -1) != EMPTY).sum(axis=1)[::-direction]
    blind = seen < _BLIND_SHARE * np.median(seen)
    edges = np.flatnonzero(np.diff(blind))[int(blind[0]) :] + 1
    feet = box.x0 + edges * (box.x1 - box.x0) / drawn.height
    for start, end in zip(feet[::2].tolist(), feet[1::2].tolist(), strict=False):
        text = f"no camera sees these {end - start:,.0f} ft"
        if end - start > 1.5 * _BLIND_STEP_FT:
            yield Site(
                kind="blind", direction=direction, from_ft=start, to_ft=end, text=text, severity="note", time=box.t1
            )
