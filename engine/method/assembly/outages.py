"""Whether a trajectory is imputed across an outage. Only its own chain is asked, so that `run` and `watch` agree."""

from collections.abc import Sequence

from engine.method.assembly.sightings import Seen

_LEAST_FT = 500.0
"""An overpass or a lost track hides less of the road, and a failed node more."""
_LEAST_S = 15.0
"""A gap within one node's view must also last so long, since a tracker loses a fast vehicle for that far by itself."""


def outage_crossed(parts: Sequence[Seen]) -> tuple[str, float] | None:
    """For the first such gap, the segment before it and the time of its middle. `parts` are in order of time."""
    last = parts[0]
    for part in parts[1:]:
        seconds, feet = part.start - last.end, abs(part.samples.x.item(0) - last.samples.x.item(-1))
        if seconds > 0 and feet >= _LEAST_FT and (part.member.segment != last.member.segment or seconds >= _LEAST_S):
            return last.member.segment, last.end + seconds / 2
        last = max(last, part, key=lambda one: one.end)
    return None
