"""Runs the windows of one direction in order."""

import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from engine.method.association.decisions import Decision, Verdicts
from engine.method.tracklets.tracklet import Track


class Known(NamedTuple):
    """What earlier windows decided about the tracks in reach: all that a sweep carries from window to window."""

    decided: dict[bytes, Decision]
    held: set[bytes]

    def add(self, verdicts: Verdicts) -> None:
        self.decided.update(verdicts.decisions)
        self.held.update(key for key, held in verdicts.held.items() if held)


def sweep(tracks: Iterable[Track], known: Known, windows: range | None = None) -> Iterator[tuple[int, Verdicts]]:
    """The verdicts of each window that decides anything, among `windows` if given. They are added to `known`."""
    # These load numba, which a process that only coordinates is spared.
    from engine.method.association.table import TrackTable
    from engine.method.association.window import link_window

    if windows is not None:
        tracks = [t for t in tracks if t.first_window < windows.stop and t.last_window >= windows.start]
    table = TrackTable(tracks)
    busy = {*table.start_window.tolist(), *table.close_window.tolist()}
    for window in sorted(window for window in busy if windows is None or window in windows):
        verdicts = link_window(window, table, known.decided, known.held)
        known.add(verdicts)
        yield window, verdicts


def sweep_again(
    tracks: Mapping[bytes, Track], earlier: Mapping[int, Verdicts], changed: Sequence[Track]
) -> Iterator[tuple[int, Verdicts]]:
    """What a sweep gives, from the `earlier` one's verdicts and the tracks that have come or gone since.

    Only stale windows run: those that see such a track, or one whose verdict has changed.
    """
    first = min((track.first_window for track in changed), default=sys.maxsize)
    last = max((track.last_window for track in changed), default=first)
    known = Known({}, set())
    for window in sorted(window for window in earlier if window < first):
        known.add(earlier[window])
        yield window, earlier[window]
    for window, verdicts in sweep(tracks.values(), known, range(first, sys.maxsize)):
        yield window, verdicts
        old = earlier.get(window, Verdicts({}, {}))
        differing = (verdicts.decisions.items() - old.decisions.items()) | (verdicts.held.items() - old.held.items())
        last = max([last, *(tracks[key].last_window for key, _ in differing)])
        if window >= last:
            yield from ((later, earlier[later]) for later in sorted(earlier) if later > window)
            return
