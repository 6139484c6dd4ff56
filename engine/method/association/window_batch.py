"""Runs the windows of one direction in order."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from engine.method.association.decisions import Decision, WindowDecisions
from engine.method.tracklets.tracklet import Tracklet


class Known(NamedTuple):
    """What earlier windows decided about the tracklets in reach: all that a sweep carries from window to window."""

    decided: dict[bytes, Decision]
    held: set[bytes]

    def add(self, window_decisions: WindowDecisions) -> None:
        self.decided.update(window_decisions.decisions)
        self.held.update(key for key, held in window_decisions.held.items() if held)


def link_windows(
    tracklets: Iterable[Tracklet], known: Known, windows: range | None = None
) -> Iterator[tuple[int, WindowDecisions]]:
    """The verdicts of each window that decides anything, among `windows` if given. They are added to `known`."""
    # These load numba, which a process that only coordinates is spared.
    from engine.method.association.table import TrackletTable
    from engine.method.association.window import link_window

    if windows is not None:
        tracklets = [t for t in tracklets if t.first_window < windows.stop and t.last_window >= windows.start]
    table = TrackletTable(tracklets)
    busy = {*table.start_window.tolist(), *table.close_window.tolist()}
    for window in sorted(window for window in busy if windows is None or window in windows):
        window_decisions = link_window(window, table, known.decided, known.held)
        known.add(window_decisions)
        yield window, window_decisions
