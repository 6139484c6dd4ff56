"""Decides when to do provisional work: to link windows that later input is likely to change again.

Each direction does it in rounds, each of which links all such windows once. During a round new tracks are held
back: they would keep making its first windows stale, and it would never reach the last. No round opens while the
engine is behind its input.
"""

import math

from engine.preparation.track import window_end
from engine.service.core.core import Core

PAUSE_S = 0.3
"""The least time between two rounds."""
GATHER_S, LAST_OF_BACKLOG_S = 0.7, 4.0
"""How long a round waits for input that is on its way: live input, and the last of a backlog."""
REPAIR_S = 3.0
"""A round that is still repairing settled windows after so long lets new tracks in: they cannot set it back."""
PLANNING_S = 2.0
"""How long a round stays open after its last window, for the builder to find its chains."""


class ProvisionalRounds:
    def __init__(self, direction: int) -> None:
        self._direction = direction
        self._first_window: int | None = None
        self._opened_at = self._linked_at = self._closed_at = -math.inf
        self._wanted_since = math.inf
        self._gather_s = GATHER_S

    @property
    def open(self) -> bool:
        return self._first_window is not None

    def consider(self, core: Core, now: float, *, behind: bool, input_waits: bool) -> float:
        """Open a round if it is time. Otherwise returns how long until it is, which may be unknown and so infinite."""
        if behind:
            self._gather_s = LAST_OF_BACKLOG_S
        if self.open or behind or not core.unsettled(self._direction):
            self._wanted_since = math.inf
            return math.inf
        self._wanted_since = min(self._wanted_since, now)
        due = max(self._closed_at + PAUSE_S, self._wanted_since + (self._gather_s if input_waits else 0.0))
        if now < due:
            return due - now
        self._first_window, self._opened_at = core.linkers[self._direction].newest_stretch, now
        self._gather_s = GATHER_S
        return math.inf

    def close(self, core: Core, now: float, *, searching: bool) -> bool:
        """End the round once its windows have run and its chains are planned. Returns whether it did."""
        if self._first_window is None:
            return False
        linker = core.linkers[self._direction]
        if core.upgrading:  # Windows wait for tracks that an open round would hold back.
            over = True
        elif linker.stale and linker.stale[-1] >= self._first_window:
            self._linked_at = now
            over = now - self._opened_at > REPAIR_S and window_end(linker.newest_stretch) <= core.settled(
                self._direction
            )
        else:
            over = not searching or now - self._linked_at > PLANNING_S
        if over:
            self._first_window, self._closed_at = None, now
        return over
