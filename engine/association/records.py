"""What association takes and gives. These are plain values: light to import, to pickle and to store.

Event time is cut into fixed windows. The verdicts of one window, in one direction, depend only on the tracks in
reach of it and on what earlier windows decided about them. So a change to a track or to a verdict can alter no
window after that track's `last_window`, unless it alters another verdict first.
"""

import math
from typing import Literal, NamedTuple

import numpy as np

from engine.model import Floats

TRACK_VERSION = 1
"""Raised whenever `prepare` would pack a fragment differently, so that stores prepare their tracks anew."""
WINDOW = 20.0
"""Seconds of event time in a window. Window k is [k * WINDOW, (k + 1) * WINDOW)."""


def window_at(time: float) -> int:
    return math.floor(time / WINDOW)


class Track(NamedTuple):
    """A cleaned fragment's summary: a function of the fragment and its association settings alone."""

    key: bytes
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
    patience: float
    """Its `max_fragment`. With input in order, window k is settled once input reaches (k + 1) * WINDOW + patience."""
    head: bytes
    path: bytes
    """Packed arrays that only association reads."""

    def open_through(self, held: bool) -> int:
        """The last window that may add to a chain which ends with this track."""
        return self.last_window if held else self.close_window


class Decision(NamedTuple):
    """What became of one fragment. Following `parent` leads to the `start` of its chain."""

    kind: Literal["start", "link", "merge", "dropped"]
    parent: bytes = b""
    """For `link` and `merge`, the key of the chain's last-ending fragment so far. It is decided no later."""
    cost: float = 0.0
    confidence: float = 1.0
    reason: str = ""
    """Why it was dropped."""
    overlap: bool = False
    """Whether another vehicle's footprint overlaps this fragment or the gap before it."""
    guide: bytes = b""

    def guide_rows(self) -> Floats:
        """Where the traffic around says the vehicle was in the gap: rows of time, x, y, x's weight, y's weight."""
        return np.frombuffer(self.guide, np.float64).reshape(-1, 5)


class Verdicts(NamedTuple):
    """All that one window decides."""

    decisions: dict[bytes, Decision]
    """One for each track whose `start_window` it is, parents before their children."""
    held: dict[bytes, bool]
    """For each track whose `close_window` it is, whether it stays open at a blind spot."""
