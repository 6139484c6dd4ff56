"""Signs, in the fragments of a whole job and in its result, that the input was misunderstood."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from engine.model.records import Floats, Fragment, Samples, id_text
from engine.model.text import printable

MOST_USES = 5000
"""Fragments that are searched for ids in two places."""
_OWN_CLOCK = 1e6
"""Seconds. A smaller time counts from the start of a recording."""
_LEAST = 5
"""With fewer vehicles, a share says nothing."""


class IdUse(NamedTuple):
    """Where an id is at the start and the end of a fragment, as x + 1j * y."""

    name: tuple[str, object]
    times: tuple[float, float]
    places: tuple[complex, complex]


def id_uses(fragment: Fragment, samples: Samples) -> list[IdUse]:
    """That of a fragment on a recording's own clock; none for any other."""
    t, x, y, _ = samples
    if not t.item(0) < t.item(-1) < _OWN_CLOCK:
        return []
    places = complex(x[0], y[0]), complex(x[-1], y[-1])
    return [IdUse((id_text(fragment.id), fragment.node), (t.item(0), t.item(-1)), places)]


def mixed_clips(uses: Iterable[IdUse]) -> Iterator[str]:
    """A warning if ids are in two places at once, as when several files each count ids and time from the start."""
    by_name: dict[tuple[str, object], list[IdUse]] = defaultdict(list)
    for use in sorted(uses, key=lambda use: use.times):
        by_name[use.name].append(use)
    clashing = [name for name, own in by_name.items() if any(map(_clash, own, own[1:]))]
    if len(clashing) >= max(2, len(by_name) / 20):
        yield (
            f"{len(clashing):,} ids, such as {printable(clashing[0][0], 40)}, are in two places at once, so the input "
            "seems to be several clips whose ids and clocks each start again, and their traffic is mixed; run each "
            "on its own, or put them in one table with a column named clip"
        )


def _clash(a: IdUse, b: IdUse) -> bool:
    if b.times[0] >= (end := min(a.times[1], b.times[1])):
        return False
    here, there = (np.interp([b.times[0], end], use.times, use.places) for use in (a, b))
    same_samples = abs(a.times[0] - b.times[0]) + abs(a.times[1] - b.times[1]) < 0.1 * (end - b.times[0])
    return bool(np.abs(here - there).max() > (10 if same_samples else 30) or np.abs((here - there).imag).min() > 8)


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
            f"{fact}, so the input was probably misunderstood: its lengths may be metres (--units m), its clock "
            "another (--fps, --columns time=NAME or clip=NAME), its positions a map's (--road auto), or its id "
            "not the vehicle's (--columns id=NAME)"
        )
