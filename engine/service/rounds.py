"""Decides when to do provisional work: to link windows that later input is likely to change again.

It is done in rounds. While one is open, new tracks are held back, or they would keep making its first windows stale
and it would never reach its last. None opens while the engine is behind its input.
"""

import math

from engine.service.core.core import Core

PAUSE_S = 0.3
"""The least time between two rounds."""
GATHER_S = 1.0
"""How long a round waits for input that is on its way."""
LONGEST_S = 10.0


class Rounds:
    def __init__(self) -> None:
        self._first_windows: dict[int, int] | None = None
        """For the open round, where its work begins in each direction."""
        self._opened_at = self._closed_at = -math.inf
        self._wanted_since: float | None = None

    @property
    def open(self) -> bool:
        return self._first_windows is not None

    def consider(self, core: Core, now: float, *, behind: bool, input_waits: bool) -> float | None:
        """Open a round if it is time. Otherwise returns how long until it is, if that is known."""
        if self.open or behind or not (stale := core.unsettled()):
            self._wanted_since = None
            return None
        if self._wanted_since is None:
            self._wanted_since = now
        due = max(self._closed_at + PAUSE_S, self._wanted_since + (GATHER_S if input_waits else 0.0))
        if now < due:
            return due - now
        self._first_windows, self._opened_at = {master.direction: master.newest_stretch for master in stale}, now
        return None

    def close(self, core: Core, now: float, *, searching: bool) -> bool:
        """End the round once its windows have run and its chains are planned. Returns whether it did."""
        if self._first_windows is None:
            return False
        linking = any(core.masters[way].stale[-1:] >= [first] for way, first in self._first_windows.items())
        if (linking or searching) and now - self._opened_at < LONGEST_S:
            return False
        self._first_windows, self._closed_at = None, now
        return True
