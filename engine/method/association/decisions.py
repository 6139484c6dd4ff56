"""What association gives. These are plain values: light to import, to pickle and to store.

The decisions of one window, in one direction, depend only on the tracklets in reach of it and on what earlier windows
decided about them. So a change to a tracklet or to a decision can alter no window after that tracklet's `last_window`,
unless it alters another decision first.
"""

from typing import Literal, NamedTuple

import numpy as np

from engine.model.records import PSEUDO_MEASUREMENT, Records

STEPS_A_FOOT = 4
"""GapPaths and nudges are rounded, so that a slight change in the traffic around does not change a stored one."""


class Decision(NamedTuple):
    """What became of one tracklet. Following `parent` leads to the `start` of its chain."""

    kind: Literal["start", "link", "merge", "dropped"]
    parent: bytes = b""
    """For `link` and `merge`, the key of the chain's last-ending tracklet so far. It is decided no later."""
    cost: float = 0.0
    confidence: float = 1.0
    reason: str = ""
    """Why it was dropped."""
    pseudo_measurements: bytes = b""
    error_probability: float = 0.0
    """The chance that it is a mistake: that a join mixes two vehicles, or that a start is a break or no vehicle."""
    candidates: tuple[tuple[bytes, float], ...] = ()
    """Where there is any doubt, the likeliest other answers, each with its probability: the key of a predecessor, or
    an empty key for none (if it is joined) or for no vehicle (if it is a start). No later window reads them."""
    surroundings: bytes = b""
    """Its `Surroundings`, packed. No later window reads them."""

    def pseudo_measurement_rows(self) -> Records:
        """Where the traffic around says the vehicle was in the gap."""
        return np.frombuffer(self.pseudo_measurements, PSEUDO_MEASUREMENT)


class WindowDecisions(NamedTuple):
    """All that one window decides."""

    decisions: dict[bytes, Decision]
    """One for each tracklet whose `start_window` it is, parents before their children."""
    held: dict[bytes, bool]
    """For each tracklet whose `close_window` it is, whether it stays open at a blind spot."""
