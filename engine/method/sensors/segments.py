"""Which direction and segment a fragment belongs to. Both follow from the fragment as it arrived."""

import bisect

import numpy as np

from engine.method.sensors.cleaning import without_gross_outliers
from engine.model.records import Fragment
from engine.model.text import printable

BOUNDS = {1: "eb", -1: "wb"}


def direction_of(fragment: Fragment) -> int:
    """The direction that the fragment states, or else the one in which it moves."""
    if fragment.direction:
        return 1 if fragment.direction > 0 else -1
    fragment = without_gross_outliers(fragment)[0]
    finite = np.isfinite(fragment.timestamp) & np.isfinite(fragment.x)
    x = fragment.x[finite][np.argsort(fragment.timestamp[finite], kind="stable")]
    part = max(1, len(x) // 4)
    return -1 if len(x) and np.median(x[-part:]) < np.median(x[:part]) else 1


def node_name(fragment: Fragment) -> str:
    """Empty if it names no node."""
    return "" if fragment.node is None else printable(fragment.node, 80)


def segment_of(fragment: Fragment, edges: tuple[float, ...], direction: int = 0) -> str:
    """The segment's name, such as `videonode3/wb`. Without a node id, the road is cut at `edges`."""
    bound = BOUNDS[direction or direction_of(fragment)]
    if node := node_name(fragment):
        return f"{node}/{bound}"
    x = fragment.x[np.isfinite(fragment.x)]
    if not edges or not len(x):
        return f"road/{bound}"
    return f"road{bisect.bisect(sorted(edges), float(np.median(x))) + 1}/{bound}"
