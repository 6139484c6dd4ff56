"""What association gives. These are plain values: light to import, to pickle and to store.

The verdicts of one window, in one direction, depend only on the tracks in reach of it and on what earlier windows
decided about them. So a change to a track or to a verdict can alter no window after that track's `last_window`,
unless it alters another verdict first.
"""

from typing import Literal, NamedTuple

import numpy as np

from engine.model.records import GUIDE, Floats, Records

STEPS_A_FOOT = 4
"""Guides and nudges are rounded, so that a slight change in the traffic around does not change a stored one."""

MARK = "a mark on the road: it stands where vehicles drive through"
UNLINKED = "too brief to stand alone, and it fits no vehicle"
INSIDE = "brief, and it lies inside another vehicle"
SHADOW = "brief, and it runs beside another vehicle"


class Decision(NamedTuple):
    """What became of one track. Following `parent` leads to the `start` of its chain."""

    kind: Literal["start", "link", "merge", "dropped"]
    parent: bytes = b""
    """For `link` and `merge`, the key of the chain's last-ending track so far. It is decided no later."""
    cost: float = 0.0
    confidence: float = 1.0
    reason: str = ""
    """Why it was dropped."""
    guide: bytes = b""
    doubt: float = 0.0
    """The chance that it is a mistake: that a join mixes two vehicles, or that a start is a break or no vehicle."""
    rival: bytes = b""
    """The key of the best predecessor that it did not get, where there is any doubt."""
    nudge: bytes = b""

    def nudge_feet(self) -> Floats:
        """How far forward the track is moved at each frame of its path, to keep it out of other vehicles."""
        return np.frombuffer(self.nudge, np.int8) / STEPS_A_FOOT

    def guide_rows(self) -> Records:
        """Where the traffic around says the vehicle was in the gap."""
        return np.frombuffer(self.guide, GUIDE)


class Verdicts(NamedTuple):
    """All that one window decides."""

    decisions: dict[bytes, Decision]
    """One for each track whose `start_window` it is, parents before their children."""
    held: dict[bytes, bool]
    """For each track whose `close_window` it is, whether it stays open at a blind spot."""
