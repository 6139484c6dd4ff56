"""Small inputs of our own, and ways to look at what a reader makes of them."""

import json

import numpy as np

from engine.io.readers.options import FileInfo, ReadOptions
from engine.io.readers.reading import read_file
from engine.model.records import Fragment, Link, Problem, Trajectory

START = 1669118400.0


def document(number=0, samples=5, **changes):
    steps = range(samples)
    return {
        "_id": {"$oid": f"{number + 1:024x}"},
        "timestamp": [START + number + step / 4 for step in steps],
        "x_position": [1000.0 + 20.25 * step for step in steps],
        "y_position": [-18.5 + step / 64 for step in steps],
        "length": [15.0 + step % 3 for step in steps],
        "width": 6.5,
        "direction": 1,
        "compute_node_id": "nörd",
        "local_fragment_id": number,
        "flags": ["Lost"],
        **changes,
    }


def as_lines(documents):
    return "".join(json.dumps(each) + "\n" for each in documents).encode()


def trajectory(number=0, samples=60, **changes):
    rng = np.random.default_rng(number)
    first_tick = int(START * 25) + number
    fields = {
        "id": {"$oid": f"{number + 1:024x}"},
        "first_tick": first_tick,
        "x": 330_000 - np.cumsum(2 + rng.random(samples) / 1000),
        "y": 18 + rng.random(samples) / 1000,
        "direction": -1,
        "length": 15 + rng.random(),
        "width": 6.1,
        "height": 5.2,
        "coarse_class": 3,
        "fine_class": -1,
        "node": "videonode1",
        "configuration_id": -1,
        "fragment_ids": [{"$oid": f"{number + 1:024x}"}, 'a,"b"', 7],
        "merged_ids": [[[{"$oid": f"{number + 1:024x}"}], ['a,"b"', 7]]],
        "local_fragment_ids": [[4, 5, 6]],
        "flags": ["Lost", "Exit FOV"],
        "road_segment_ids": [-1, -1],
        "segments": ["videonode1/wb"],
        "x_score": rng.random(),
        "y_score": 0.25,
        "samples": 40,
        "outliers": 2,
        "imputed": [((first_tick + 10) / 25, (first_tick + 12) / 25)],
        "links": [Link("link", 7, 'a,"b"', 0.5, 1.25, 0.99)],
        "quality_flags": ["overlap"],
    }
    return Trajectory(**fields | changes)


class Reading:
    """All that comes of reading one file."""

    def __init__(self, path, **options):
        self.info = FileInfo()
        self.items = list(read_file(path, ReadOptions(**options), self.info))
        self.fragments = [item for item in self.items if isinstance(item, Fragment)]
        self.problems = [item for item in self.items if isinstance(item, Problem)]
        self.said = "\n".join(f"{problem.kind}: {problem}" for problem in self.problems)
        self.stored = [fragment.to_bytes() for fragment in self.fragments]


def comparable(items):
    return [item.to_bytes() if isinstance(item, Fragment) else item for item in items]


def rows(header="id,time (s),x (ft),y (ft)", row="{id},{t},{x},{y}"):
    """Two vehicles of four samples each, as the text of a table."""
    lines = [
        row.format(id=car, t=START + step / 2, ms=int(START * 1000) + 500 * step, k=step, x=1200.5 + 30.25 * step, y=y)
        for car, y in ((1, -6.5), (2, -18.25))
        for step in range(4)
    ]
    return "\n".join([header, *lines] if header else lines) + "\n"
