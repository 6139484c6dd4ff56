"""How a track's `head` and `path` are packed. Changing either needs a new `TRACK_VERSION`.

Association works in forward coordinates: s is x times the direction, so that all traffic moves towards larger s.
"""

from typing import Any, TypeAlias

import numpy as np

Record: TypeAlias = Any
"""One element of an array with a structured dtype."""

FRAME = 0.5
"""Seconds between the nodes of a path. Frame n is at n * FRAME for every track."""
COSTS = ("bridge", "cone", "distance")
BRIDGE, CONE, DISTANCE = range(3)

STATE = np.dtype([(name, np.float64) for name in ("t", "s", "v", "y", "vy", "var_s", "cov_sv", "var_v")])
"""One end of a track or chain: its time, position and speed, and how sure those are."""

TRACK_SETTINGS = (
    "max_gap",
    "local_gap",
    "max_blind_gap",
    "merge_tolerance",
    "entry_cost",
    "exit_cost",
    "min_link_confidence",
    "cone_alpha",
    "cone_beta",
    "cone_seconds",
)
HEAD = np.dtype(
    [
        ("start", STATE),
        ("end", STATE),
        *((name, np.float64) for name in ("length", "width", "height", "log_odds_real", "trust")),
        *((name, np.float64) for name in TRACK_SETTINGS),
        *((name, np.int64) for name in ("cost", "batch", "first_frame", "frames")),
    ]
)
"""`log_odds_real` is log((1 - β) / β), with β the chance that the fragment is false.
`trust` is 0 to 1. Sizes may be NaN."""

NODE = np.dtype([(name, np.float32) for name in ("s", "v", "a", "y")])
"""One frame of a path. Its s counts from the track's start."""
