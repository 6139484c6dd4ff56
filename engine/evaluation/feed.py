"""Delivers fragments to a folder as compute nodes do: a JSON Lines file for each node and few seconds."""

import itertools
import math
import threading
import time
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from engine.formats.writing import write_fragments
from engine.model import Fragment


class Pace(NamedTuple):
    """Event time `event` is delivered at wall time `wall`, and then runs `speed` times as fast as the clock."""

    event: float
    wall: float
    speed: float

    def seconds_until(self, event: float) -> float:
        return self.wall + (event - self.event) / self.speed - time.time()


def feed(
    folder: Path,
    fragments: Iterable[Fragment],
    file_seconds: int,
    pace: Pace | None = None,
    stop: threading.Event | None = None,
) -> Iterator[list[Path]]:
    """Writes `fragments`, which are in order of their last timestamp, until `stop` is set. Yields each period's files.

    A file appears whole, once its period has passed at the given `pace`; without one, at once.
    """
    stop = stop or threading.Event()
    for period, ended in itertools.groupby(fragments, lambda f: math.floor(f.timestamp[-1] / file_seconds)):
        files: dict[Path, list[Fragment]] = defaultdict(list)
        for fragment in ended:
            files[folder / f"{period * file_seconds}-{fragment.node}.jsonl"].append(fragment)
        if stop.wait(max(0, pace.seconds_until((period + 1) * file_seconds)) if pace else 0):
            return
        for path, content in files.items():
            write_fragments(path, content)
        yield list(files)
