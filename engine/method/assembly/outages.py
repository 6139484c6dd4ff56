"""Whether a trajectory is imputed across an outage. Only its own chain is asked, so that `run` and `watch` agree."""

from collections.abc import Sequence

from engine.method.assembly.sightings import Seen
from engine.method.association.surroundings import Surroundings

_LEAST_FT = 500.0
"""An overpass hides less of the road, and a failed node more."""
_SURE_FT = 1500.0
"""A shorter gap may be one lost vehicle, so it counts only where no other vehicle was seen either."""


def outage_crossed(parts: Sequence[Seen]) -> tuple[str, float] | None:
    """For the first such gap, the segment before it and the time of its middle. `parts` are in order of time."""
    last = parts[0]
    for part in parts[1:]:
        seconds, feet = part.start - last.end, abs(part.samples.x.item(0) - last.samples.x.item(-1))
        if seconds > 0 and (feet >= _SURE_FT or (feet >= _LEAST_FT and _was_blind(part))):
            return last.member.segment, last.end + seconds / 2
        last = max(last, part, key=lambda one: one.end)
    return None


def _was_blind(part: Seen) -> bool:
    surroundings = Surroundings.from_bytes(part.member.decision.surroundings)
    return surroundings is not None and surroundings.after_blind_stretch
