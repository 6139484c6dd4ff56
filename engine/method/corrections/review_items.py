"""Lists the association decisions that may be mistakes, and draws one among the traffic around it."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from msgspec.structs import replace

from engine.method.corrections.choices import choices, end_facts
from engine.method.corrections.making import sides_of
from engine.method.corrections.results import PlacedTracklet, RebuildingError, Results
from engine.model.reasons import reason_text
from engine.model.records import Floats
from engine.model.text import printable, span_text
from engine.model.times import clock
from engine.protocol.review import AskCase, AskReviewItems, Case, NearbyPath, ReviewItem
from engine.protocol.status import Outage

_WEIGHED = 3000
"""So many of the likeliest mistakes are ordered by what a person can gain."""
_AFTER_OUTAGE_S, _BESIDE_OUTAGE_FT = 15.0, 200.0
"""A tracklet that starts this near to an outage is put down to it."""
_AROUND = 5.0
"""Seconds that are shown before the gap and after it."""
_POINTS = 120
"""In each path that is drawn."""
_MARGIN, _SAME_LANE, _NEXT_LANE = 45.0, 6.0, 15.0
"""Feet around the vehicles in question within which neighbours are shown."""


def review_items(results: Results, question: AskReviewItems) -> list[ReviewItem]:
    if question.trajectory is not None:
        return [_review_item(one) for one in results.members(question.trajectory)[: question.limit] if one.decision]
    doubtful = results.likeliest_errors(question.segment, max(question.limit, _WEIGHED), question.period)
    tracklets = sorted(doubtful, key=lambda one: -_review_item(one).gain)[: question.limit]
    outages = results.outages(one.start for one in tracklets)
    return [replace(_review_item(one), cause=_cause(results, one, outages)) for one in tracklets]


def _review_item(tracklet: PlacedTracklet) -> ReviewItem:
    decision = tracklet.decision
    assert decision is not None
    rival, gain = decision.candidates[0] if decision.candidates else (b"", 0.0)
    place = tracklet.start, tracklet.segment, tracklet.name, tracklet.trajectory or ""
    return ReviewItem(tracklet.key, decision.parent, rival, decision.error_probability, decision.kind, *place, gain)


def _cause(results: Results, tracklet: PlacedTracklet, outages: list[Outage]) -> str:
    """The outage out of which the tracklet appears, if any."""
    for outage in outages:
        if outage.start <= tracklet.start <= outage.end + _AFTER_OUTAGE_S:
            x = results.samples(tracklet).x[0]
            if outage.from_ft - _BESIDE_OUTAGE_FT <= x <= outage.to_ft + _BESIDE_OUTAGE_FT:
                return f"outage of {outage.node} at {clock(outage.start, results.zone)}"
    return ""


def case(results: Results, question: AskCase) -> Case:
    tracklet = results.tracklet(question.tracklet)
    if not (tracklet and tracklet.decision):
        raise RebuildingError("this decision has changed meanwhile")
    offered = choices(results, tracklet)
    drawn = offered[min(question.alternative, len(offered) - 1)].key if offered[1:] else b""
    parent, rival = results.tracklet(tracklet.decision.parent), results.tracklet(drawn)
    before, own = sides_of(tracklet, _chain(results, tracklet))
    others = _chain(results, rival) if rival else []
    groups = {
        "own": own,
        "before": [one for one in before if one != rival],
        "rival": [one for one in others if rival and (one == rival or (one.end <= rival.end and one not in before))],
        "after rival": [one for one in others if rival and one.end > rival.end and one not in before + own],
    }
    ends = [min(one.end, tracklet.start) for one in (parent, rival) if one]
    times = np.linspace(min([tracklet.start, *ends]) - _AROUND, tracklet.start + _AROUND, _POINTS)
    start = results.samples(tracklet)
    x, y = float(start.x[0]), float(start.y[0])
    paths = [
        (role, *_within(*results.samples(one)[:3], times))
        for role, group in groups.items()
        for one in group
        if one.end >= times[0] and one.start <= times[-1]
    ]
    speed = _speed([path for path in paths if path[0] in ("own", "before")], tracklet)

    def trace(role: Any, t: Floats, along: Floats, across: Floats) -> NearbyPath:
        ahead = (along - x) * tracklet.direction - speed * (t - tracklet.start)
        return NearbyPath(role, (t - tracklet.start).tolist(), ahead.tolist(), across.tolist())

    traces = [trace(*path) for path in paths]
    near = [
        trace("neighbour", *_within(path.t, path.x, path.y, times))
        for path in results.paths(tracklet.direction, times[0], times[-1])
        if len(path.t) and path.name not in (tracklet.trajectory, rival and rival.trajectory)
    ]
    words = _present(tracklet, parent), _alternative(tracklet, parent, rival)
    span = float(times[0] - tracklet.start), _AROUND
    item, shown = replace(_review_item(tracklet), rival=drawn), [*_in_view(near, traces), *traces]
    return Case(item, *words, tracklet.direction, x, y, span, shown, end_facts(results, tracklet), offered)


def _chain(results: Results, tracklet: PlacedTracklet) -> list[PlacedTracklet]:
    return [tracklet] if tracklet.trajectory is None else results.members(tracklet.trajectory)


def _within(t: Floats, x: Floats, y: Floats, times: Floats) -> tuple[Floats, Floats, Floats]:
    """A path at those of `times` that it covers, and at its ends."""
    kept = np.unique(times.clip(t[0], t[-1]))
    return kept, np.interp(kept, t, x), np.interp(kept, t, y)


def _speed(paths: list[tuple[str, Floats, Floats, Floats]], tracklet: PlacedTracklet) -> float:
    """The vehicle's mean speed while it is on show."""
    t, x = (np.concatenate([path[column] for path in paths]) for column in (1, 2))
    seconds = float(t.max() - t.min())
    return max(float(x[t.argmax()] - x[t.argmin()]) * tracklet.direction / seconds, 0.0) if seconds > 0.2 else 0.0


def _in_view(neighbours: list[NearbyPath], shown: list[NearbyPath]) -> Iterator[NearbyPath]:
    """The neighbours' parts that lie close by. Only those in the same lanes are shown along the road."""
    ahead, y = np.concatenate([one.ahead for one in shown]), np.concatenate([one.y for one in shown])
    for one in neighbours:
        beyond = np.maximum(ahead.min() - np.array(one.ahead), np.array(one.ahead) - ahead.max())
        aside = np.maximum(y.min() - np.array(one.y), np.array(one.y) - y.max())
        along, across = (beyond < _MARGIN) & (aside < _SAME_LANE), (beyond < _MARGIN / 2) & (aside < _NEXT_LANE)
        if along.any() or across.any():
            masked = np.where(along, one.ahead, np.nan).tolist(), np.where(across, one.y, np.nan).tolist()
            yield NearbyPath(one.role, one.times, *masked)


def _present(tracklet: PlacedTracklet, parent: PlacedTracklet | None) -> str:
    if tracklet.reason is not None:
        return f"it is in no trajectory: {reason_text(tracklet.reason)}"
    return "a vehicle begins here" if parent is None else _follows(tracklet, parent)


def _alternative(tracklet: PlacedTracklet, parent: PlacedTracklet | None, rival: PlacedTracklet | None) -> str:
    return _follows(tracklet, rival) if rival else "they are two vehicles" if parent else "it is no vehicle"


def _follows(tracklet: PlacedTracklet, earlier: PlacedTracklet) -> str:
    if earlier.fragment == tracklet.fragment:
        return f"it goes on, though {reason_text(tracklet.piece.split_reason) or 'it is split'}"
    name = printable(earlier.name, 80)
    if earlier.end >= tracklet.start:
        return f"it is a duplicate track of {name}"
    return f"after {span_text(tracklet.start - earlier.end)} it continues {name}"
