"""A tracklet, and the windows of event time that see it. These are plain values: light to import, pickle and store."""

import math
from typing import NamedTuple

from engine.model.settings.model import SPECS, Settings

METHOD = 3
"""The version of the method. A release raises it if it packs tracklets, links them or rectifies them differently."""
WINDOW = 20.0
"""Seconds of event time in a window. Window k is [k * WINDOW, (k + 1) * WINDOW)."""
LEAD_WINDOWS = 1
"""A tracklet is seen so many windows before the one in which it starts."""
_LEAST_REACH = SPECS["max_gap"].high
"""Every tracklet stays in reach this long, so a chain is still seen whole while any member of it could be continued."""


def window_at(time: float) -> int:
    return math.floor(time / WINDOW)


def window_end(window: int) -> float:
    return (window + 1) * WINDOW


def reach_of(settings: Settings) -> float:
    """For how many seconds after its end windows see a tracklet."""
    return max(settings.max_blind_gap, _LEAST_REACH)


class Tracklet(NamedTuple):
    """The summary of one piece of a fragment: a function of the fragment, its settings and its context alone."""

    key: bytes
    """The fragment's own, for its first or only piece."""
    segment: str
    direction: int
    start: float
    end: float
    first_window: int
    """The first window that sees it."""
    start_window: int
    """The window that gives its `Decision`."""
    close_window: int
    """The last window that may continue it, unless that window holds it open at a blind spot."""
    last_window: int
    """The last window that sees it, and that may continue it if it is held."""
    allowed_lateness: float
    """Its `max_fragment`. With input in order, window k is settled once input reaches (k + 1) * WINDOW +
    allowed_lateness."""
    summary: bytes
    path: bytes
    """Packed arrays that only association reads."""
    fragment: bytes = b""
    """Its fragment's key."""
    piece: bytes = b""
    """Its `Piece`, packed. It is empty for a whole fragment as it came."""
    discarded: str = ""
    """Why it follows no vehicle, if that is known without association."""

    @property
    def settled_window(self) -> int:
        """Its chain may change until this window is settled: it may be continued, or a neighbour may start."""
        return max(self.close_window, self.start_window + 1)
