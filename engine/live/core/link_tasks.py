"""What a linker's tasks are given, and what they do: a sweep of some windows, or a guess."""

from collections.abc import Collection, Container, Mapping
from pathlib import Path
from typing import NamedTuple

from engine.live.core.tracklet_cache import Cached
from engine.method.association.decisions import Verdicts
from engine.method.association.window_batch import Known, sweep
from engine.method.tracklets.tracklet import Track

_GUESS_CONTEXT = 2
"""A guess sees all the traffic that may be continued in so many windows before the newest start."""


class Sweep(NamedTuple):
    """All that the verdicts of some consecutive windows depend on."""

    windows: range
    tracks: list[Track]
    known: Known


def link(_store: Path, sweeps: list[Sweep]) -> list[Verdicts]:
    results = []
    for windows, tracks, known in sweeps:
        results.append(whole := Verdicts({}, {}))
        for _, verdicts in sweep(tracks, known, windows):
            whole.decisions.update(verdicts.decisions)
            whole.held.update(verdicts.held)
    return results


def sweep_of(windows: range, seen: Mapping[bytes, Cached]) -> Sweep:
    first = windows.start
    decided = {key: one.decision for key, one in seen.items() if one.decision and one.track.start_window < first}
    held = {key for key, one in seen.items() if one.held and one.track.close_window < first}
    return Sweep(windows, [one.track for one in seen.values()], Known(decided, held))


def guess_of(new: Collection[Cached], decided: Mapping[bytes, Cached]) -> Sweep:
    """One window that decides the `new` tracks as if they came after all the others.

    Of the older traffic it sees only the ends of chains, which a long new track may continue.
    """
    number = max(one.track.start_window for one in (*new, *decided.values())) + 1
    since, recent = min(one.track.start_window for one in new), number - 1 - _GUESS_CONTEXT
    continued = _continued(decided)
    kept = {
        key: one
        for key, one in decided.items()
        if one.track.close_window >= recent or ((one.held or one.track.close_window >= since) and key not in continued)
    }
    tracks = [one.track for one in kept.values()] + [one.track._replace(start_window=number) for one in new]
    held = {key for key, one in kept.items() if one.held or one.track.close_window >= since}
    decisions = {key: one.decision for key, one in kept.items() if one.decision}
    return Sweep(range(number, number + 1), tracks, Known(decisions, held))


def _continued(decided: Mapping[bytes, Cached]) -> Container[bytes]:
    """The tracks that are not the last to end in their chain."""
    return {
        parent.track.key if parent.track.end < one.track.end else key
        for key, one in decided.items()
        if one.decision and (parent := decided.get(one.decision.parent))
    }
