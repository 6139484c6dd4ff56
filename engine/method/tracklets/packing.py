"""How a tracklet's `summary` and `path` are packed. Changing either needs a new `METHOD`.

Association works in forward coordinates: s is x times the direction, so that all traffic moves towards larger s.
"""

import numpy as np

from engine.method.sensors.noise import ROUGHNESS

FRAME = 0.5
"""Seconds between the nodes of a path. Frame n is at n * FRAME for every tracklet."""
COSTS = ("bridge", "cone", "distance")
BRIDGE, CONE, DISTANCE = range(3)

STATE = np.dtype([(name, np.float64) for name in ("t", "s", "v", "y", "vy", "bend", "var_s", "cov_sv", "var_v")])
"""One end of a tracklet or chain: its time, position and speed, and how sure those are.

`bend` is by how much the speed at the end exceeds that further in. A spline straightens out towards its ends, so a
window carries that change on."""

TRACKLET_SETTINGS = (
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
SUMMARY = np.dtype(
    [
        ("start", STATE),
        ("end", STATE),
        *(
            (name, np.float64)
            for name in ("origin", "length", "width", "height", "log_odds_real", "trust", "step", "size_odds")
        ),
        ("rough_along", ROUGHNESS),
        ("rough_across", ROUGHNESS),
        *((name, np.float64) for name in TRACKLET_SETTINGS),
        *(
            (name, np.int64)
            for name in (
                "cost",
                "batch",
                "first_frame",
                "frames",
                "fragment",
                "piece",
                "continues",
                "stub",
                "edited",
                "before_split",
                "after_split",
            )
        ),
    ]
)
"""`log_odds_real` is log((1 - β) / β), with β the chance that the fragment is false.
`trust` is 0 to 1. Sizes may be NaN.

The pieces of a split fragment share a `fragment`, which is otherwise 0. Each but the last `continues`, and each but the
longest is a `stub`, which has only its own evidence of existence. `step` is the sum of the cues of the change
point in position and speed before the piece, and `size_odds` is that change point's. An `edited` tracklet is covered by
a correction; it has the number of the latest split that it lies before, and of the latest that it lies after."""

NODE = np.dtype([(name, np.float32) for name in ("s", "v", "a", "y")])
"""One frame of a path. Its s counts from the summary's `origin`."""
