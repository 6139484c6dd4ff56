"""The choices of one review item, each with its probability and the facts by which a person can judge it."""

import numpy as np

from engine.method.corrections.drivable import obstacle
from engine.method.corrections.results import PlacedTracklet, Results
from engine.model.records import TYPICAL_SIZES
from engine.model.text import printable
from engine.protocol.review import Choice, EndFacts

_SPEED_SECONDS = 1.5


def choices(results: Results, tracklet: PlacedTracklet) -> list[Choice]:
    """The present one, and then the others, the likeliest first. One that `join` would refuse is left out."""
    decision = tracklet.decision
    assert decision is not None
    parent = results.tracklet(decision.parent)
    alone = "begins here" if tracklet.trajectory is not None else "is dropped"
    found = [_choice(results, tracklet, parent, 1 - decision.error_probability, alone)]
    for key, probability in decision.candidates or ((b"", None),):
        other = results.tracklet(key)
        if not key or (other and _drivable(results, other, tracklet)):
            found.append(_choice(results, tracklet, other, probability, "begins here" if parent else "is no vehicle"))
    return found


def end_facts(results: Results, one: PlacedTracklet, following: PlacedTracklet | None = None) -> EndFacts:
    """Of its start, or of where `following` would take over from it."""
    t, x, y, _ = results.samples(one)
    time = t[0] if following is None else min(t[-1], following.start)
    near = np.flatnonzero(np.abs(t - time) <= _SPEED_SECONDS)
    first, last = (near[0], near[-1]) if len(near) else (0, -1)
    speed = float(x[last] - x[first]) * one.direction / max(float(t[last] - t[first]), 1e-3)
    gap_s = gap_ft = 0.0
    if following:
        gap_s = following.start - one.end
        gap_ft = float(results.samples(following).x[0] - np.interp(time, t, x)) * one.direction
    length, coarse_class = _size(results, one)
    return EndFacts(printable(one.name, 80), length, coarse_class, float(np.interp(time, t, y)), speed, gap_s, gap_ft)


def _choice(
    results: Results, tracklet: PlacedTracklet, earlier: PlacedTracklet | None, probability: float | None, alone: str
) -> Choice:
    if earlier is None:
        return Choice(b"", probability, alone, None)
    kind = "duplicates" if earlier.end > tracklet.start else "continues"
    return Choice(earlier.key, probability, kind, end_facts(results, earlier, tracklet))


def _size(results: Results, tracklet: PlacedTracklet) -> tuple[float, int]:
    """Its length, or its class's typical one, and its class."""
    fragment = results.fragment(tracklet)
    length = tracklet.piece.length or fragment.length
    typical = TYPICAL_SIZES.get(fragment.coarse_class, TYPICAL_SIZES[0])[0]
    return float(length if 0 < length < np.inf else typical), fragment.coarse_class


def _drivable(results: Results, earlier: PlacedTracklet, later: PlacedTracklet) -> bool:
    length = max(_size(results, one)[0] for one in (earlier, later))
    return not obstacle(results.samples(earlier), results.samples(later), later.direction, length)
