"""What a linker's tasks are given, and what they do: a sweep of some windows, or a guess."""

from collections.abc import Collection, Container, Mapping
from pathlib import Path
from typing import NamedTuple

from engine.live.core.tracklet_cache import Cached
from engine.method.association.decisions import WindowDecisions
from engine.method.association.window_batch import Known, link_windows
from engine.method.tracklets.tracklet import Tracklet

_GUESS_CONTEXT = 2
"""A guess sees all the traffic that may be continued in so many windows before the newest start."""


class Sweep(NamedTuple):
    """All that the verdicts of some consecutive windows depend on."""

    windows: range
    tracklets: list[Tracklet]
    known: Known


def link(_store: Path, sweeps: list[Sweep]) -> list[WindowDecisions]:
    results = []
    for windows, tracklets, known in sweeps:
        results.append(whole := WindowDecisions({}, {}))
        for _, window_decisions in link_windows(tracklets, known, windows):
            whole.decisions.update(window_decisions.decisions)
            whole.held.update(window_decisions.held)
    return results


def sweep_of(windows: range, seen: Mapping[bytes, Cached]) -> Sweep:
    first = windows.start
    decided = {key: one.decision for key, one in seen.items() if one.decision and one.tracklet.start_window < first}
    held = {key for key, one in seen.items() if one.held and one.tracklet.close_window < first}
    return Sweep(windows, [one.tracklet for one in seen.values()], Known(decided, held))


def guess_of(new: Collection[Cached], decided: Mapping[bytes, Cached]) -> Sweep:
    """One window that decides the `new` tracklets as if they came after all the others.

    Of the older traffic it sees only the ends of chains, which a long new tracklet may continue.
    """
    number = max(one.tracklet.start_window for one in (*new, *decided.values())) + 1
    since, recent = min(one.tracklet.start_window for one in new), number - 1 - _GUESS_CONTEXT
    continued = _continued(decided)
    kept = {
        key: one
        for key, one in decided.items()
        if one.tracklet.close_window >= recent
        or ((one.held or one.tracklet.close_window >= since) and key not in continued)
    }
    tracklets = [one.tracklet for one in kept.values()] + [one.tracklet._replace(start_window=number) for one in new]
    held = {key for key, one in kept.items() if one.held or one.tracklet.close_window >= since}
    decisions = {key: one.decision for key, one in kept.items() if one.decision}
    return Sweep(range(number, number + 1), tracklets, Known(decisions, held))


def _continued(decided: Mapping[bytes, Cached]) -> Container[bytes]:
    """The tracklets that are not the last to end in their chain."""
    return {
        parent.tracklet.key if parent.tracklet.end < one.tracklet.end else key
        for key, one in decided.items()
        if one.decision and (parent := decided.get(one.decision.parent))
    }
