"""A small road whose every vehicle is known: two nodes, a wave westbound, and free flow eastbound."""

import json

import numpy as np

START = 1_700_049_600.0
SEGMENTS = ["north/wb", "south/wb", "north/eb", "south/eb"]
VEHICLES = {-1: 30, 1: 10}
HOSTILE = "[bold red]x\x1b[2J"
_PIECES = ((0, 420, 0), (500, 1020, 0), (980, 2000, 1))
"""In feet from where a vehicle enters: a gap to link across, then an overlap to merge at the nodes' edge."""


def _travelled(direction, number, t):
    """Each westbound vehicle slows three seconds after the one before it, and 45 ft further upstream."""
    if direction > 0:
        return 100 * (t - 12 * number)
    since = t - 3 * number
    return 75 * since - 420 * (np.tanh((since - 26) / 7) + 1) - 45 * number


def documents(start=START, prefix=""):
    random = np.random.default_rng(0)
    t = np.arange(0, 200, 0.1)
    for direction, count in VEHICLES.items():
        nodes = ("south", "north")[::-direction]
        for number in range(count):
            travelled = _travelled(direction, number, t)
            for part, (first, last, node) in enumerate(_PIECES):
                seen = (travelled >= first) & (travelled <= last)
                x = travelled[seen] + random.normal(0, 0.4, seen.sum())
                x[len(x) // 2] += 12 * (part == 2)
                yield {
                    "_id": f"{prefix}{'ew'[direction < 0]}{number:02}{'abc'[part]}",
                    "timestamp": (start + t[seen]).tolist(),
                    "x_position": (x if direction > 0 else 2000 - x).tolist(),
                    "y_position": [-18.0 * direction] * len(x),
                    "direction": direction,
                    "compute_node_id": nodes[node],
                    "length": 15,
                    "width": 6,
                    "height": 5,
                }


FRAGMENTS = 3 * sum(VEHICLES.values())


def write(path, documents):
    draft = path.with_name(f".{path.name}")
    draft.write_text("".join(json.dumps(document) + "\n" for document in documents))
    draft.replace(path)
