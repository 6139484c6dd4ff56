"""Signs, in the result of a whole job, that the input was misunderstood in a way that no reader could see."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from engine.model.records import Floats

_LEAST = 5
"""With fewer vehicles, a share says nothing."""


def unlikely_result(
    starts: Floats | Sequence[float], dropped: int, vehicles: int, flagged: Counter[str]
) -> Iterator[str]:
    """A warning if the result cannot be traffic. `starts` are the fragments' first times; the rest are counts."""
    times, overlapping, braking = np.sort(starts), flagged["overlap"], flagged["hard_braking"]
    together = int((times.searchsorted(times + 0.5) - np.arange(len(times))).max(initial=0))
    if overlapping >= max(_LEAST, 0.4 * vehicles):
        fact = f"{overlapping:,} of {vehicles:,} trajectories overlap another"
    elif braking >= max(_LEAST, 0.6 * vehicles):
        yield (
            f"{braking:,} of {vehicles:,} trajectories brake harder than cars do, so the clock may run too fast or "
            "the lengths be too large; check --fps and --units"
        )
        return
    elif dropped >= max(_LEAST, 0.6 * len(times)):
        fact = f"{dropped:,} of {len(times):,} fragments were dropped"
    else:
        return
    if together > len(times) / 2:
        yield (
            f"{fact}, and {together:,} fragments start at one time, so the clock seems to start again for each "
            "vehicle; name the common clock with --columns time=NAME, or frame=NAME and --fps"
        )
    else:
        yield (
            f"{fact}; check how the input was read: its unit (--units), its clock (--fps, --columns time=NAME or "
            "clip=NAME), and whether its id is the vehicle's (--columns id=NAME)"
        )
