"""Runs the windows of one direction in order."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from engine.association.verdicts import Decision, Verdicts
from engine.preparation.track import Track


class Known(NamedTuple):
    """What earlier windows decided about the tracks in reach: all that a sweep carries from window to window."""

    decided: dict[bytes, Decision]
    held: set[bytes]


def sweep(tracks: Iterable[Track], known: Known, windows: range | None = None) -> Iterator[tuple[int, Verdicts]]:
    """The verdicts of each window that decides anything, among `windows` if given. They are added to `known`."""
    from engine.association.window import link_window  # Loads numba, which a process that only coordinates is spared.

    waiting = sorted(tracks, key=lambda track: -track.first_window)
    busy = {window for track in waiting for window in (track.start_window, track.close_window)}
    in_reach: list[Track] = []
    for window in sorted(window for window in busy if windows is None or window in windows):
        while waiting and waiting[-1].first_window <= window:
            in_reach.append(waiting.pop())
        in_reach = [track for track in in_reach if track.last_window >= window]
        verdicts = link_window(window, in_reach, known.decided, known.held)
        known.decided.update(verdicts.decisions)
        known.held.update(key for key, held in verdicts.held.items() if held)
        yield window, verdicts
