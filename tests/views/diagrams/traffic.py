"""Traffic from a formula, so that pictures of it never change."""

import json

import numpy as np

START = 1_700_000_040.0
LANES = (6.0, 18.0, 30.0)


def drive(entry, seconds=60.0):
    """Times and distances of a vehicle that meets a wave which runs upstream at 15 ft/s."""
    t, x = np.arange(0, seconds, 0.1), [0.0]
    for time in t[1:]:
        x.append(x[-1] + 0.1 * (34 + 20 * np.sin((entry + time + x[-1] / 15) / 14)))
    return START + entry + t, np.array(x)


def documents(vehicles=24, *, noise=0.0):
    """Each westbound vehicle is two fragments, one from each node. Two more vehicles go east, unbroken."""
    random = np.random.default_rng(0)
    made = []
    for number in range(vehicles):
        t, x = drive(2.5 * number)
        for node, seen in (("east", x < 600), ("west", (x > 620) & (x < 1200))):
            made.append(_document(f"car{number}-{node}", t[seen], 1200 - x[seen], LANES[number % 3], -1, node))
    for number in range(2):
        t = np.arange(0, 12, 0.1)
        made.append(_document(f"fast{number}", START + 20 * number + t, 100 * t, -6.0, 1, "west"))
    for document in made:
        document["x_position"] = (document["x_position"] + random.normal(0, noise, len(document["timestamp"]))).tolist()
    return made


def _document(name, t, x, y, direction, node):
    return {
        "_id": name,
        "timestamp": t.tolist(),
        "x_position": x,
        "y_position": [y] * len(t),
        "direction": direction,
        "compute_node_id": node,
        "length": 15.0,
        "width": 6.0,
        "height": 5.0,
    }


def write(path, documents):
    path.write_text("".join(json.dumps(document) + "\n" for document in documents))
    return path
