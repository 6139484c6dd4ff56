"""Delivers fragments to a folder as compute nodes do: a JSON Lines file for each node and few seconds."""

import itertools
import math
import threading
import time
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple, TypeAlias

from engine.io.writers.writing import write_fragments
from engine.model.records import Fragment

Ended: TypeAlias = tuple[float, Fragment]
"""A fragment, after the true time of its end. Its own stamps may be wrong."""


class Pace(NamedTuple):
    """Event time `event` is delivered at wall time `wall`, and then runs `speed` times as fast as the clock."""

    event: float
    wall: float
    speed: float

    def seconds_until(self, event: float) -> float:
        return self.wall + (event - self.event) / self.speed - time.time()


def deliveries(
    fragments: Iterable[Ended], seconds: int, pace: Pace | None, stop: threading.Event
) -> Iterator[tuple[int, dict[object, list[Fragment]]]]:
    """The start of each period of `seconds`, and by node the fragments that ended in it, until `stop` is set.

    `fragments` are in order of their end. A period comes once it has passed at `pace`; without one, at once.
    """
    for period, ended in itertools.groupby(fragments, lambda one: math.floor(one[0] / seconds)):
        by_node: dict[object, list[Fragment]] = defaultdict(list)
        for _, fragment in ended:
            by_node[fragment.node].append(fragment)
        if stop.wait(max(0, pace.seconds_until((period + 1) * seconds)) if pace else 0):
            return
        yield period * seconds, by_node


def feed(
    folder: Path,
    fragments: Iterable[Ended],
    file_seconds: int,
    pace: Pace | None = None,
    stop: threading.Event | None = None,
) -> Iterator[list[Path]]:
    """Writes the `deliveries` as files that appear whole, and yields each period's."""
    for start, by_node in deliveries(fragments, file_seconds, pace, stop or threading.Event()):
        files = {folder / f"{start}-{node}.jsonl": content for node, content in by_node.items()}
        for path, content in files.items():
            write_fragments(path, content)
        yield list(files)
