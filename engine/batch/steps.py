"""Divides the linking of one direction into steps (the windows of one task) and stretches (consecutive steps)."""

import bisect
import hashlib
import itertools
from pathlib import Path
from typing import NamedTuple

import msgspec
import numpy as np

from engine.batch.report import Stopwatch
from engine.batch.spool import Rows, placed, read_tracklets
from engine.method.association.decisions import Decision, WindowDecisions
from engine.method.association.window_batch import Known, link_windows
from engine.method.tracklets.tracklet import WINDOW, reach_of, window_at
from engine.model.settings import Settings

NOTHING, GUESS = "nothing", "guess"
"""A step needs the earlier decisions on the tracklets that are still in reach, and is given them by name.

`NOTHING` says that no tracklet is in reach, and `GUESS` that each is assumed to start a chain. Any other name is that
of a file with the decisions, and is a hash of its content. A step therefore gives the same result whenever it is given
the same name.
"""


class TaskSizes(NamedTuple):
    """How finely a job is divided into tasks. It changes no trajectory."""

    prepare_samples: int = 400_000
    """The samples whose fragments one task prepares."""
    step_tracklets: int = 4000
    step_windows: int = 5
    """The fewest windows in a step, so that loading the tracklets in reach is a small share of its work."""
    stretch_ratio: float = 3.0
    """How many times as long as its warm-up a stretch must be."""
    part_s: float = 20_000.0
    """Seconds of trajectories in a part of the output."""


class Steps:
    """How one direction is divided, which is planned from the fragments, before their tracklets are known.

    Calibration may move a fragment by `shift` seconds, and a piece of one may go the other way. So the steps cover
    every window that any tracklet can reach. Where the plan is otherwise wrong, only time is lost.
    """

    def __init__(self, fragments: Rows, direction: int, shift: float, settings: Settings, sizes: TaskSizes) -> None:
        """`fragments` are in order of start."""
        own = fragments["direction"] == direction
        self._sizes = sizes
        self._starts = (fragments["start"][own] // WINDOW).astype(int)
        self._reach = np.maximum.accumulate((fragments["end"][own] + reach_of(settings)) // WINDOW)
        cuts, taken = [window_at(fragments["start"][0] - shift)], 0
        for window, before in zip(*(a.tolist() for a in np.unique(self._starts, return_index=True)), strict=True):
            full = before - taken >= sizes.step_tracklets and window - cuts[-1] >= sizes.step_windows
            if before and (full or self._reach[before - 1] < window):
                cuts.append(window)
                taken = before
        last = window_at(fragments["end"].max() + shift + reach_of(settings))
        self.windows = [range(a, b) for a, b in itertools.pairwise([*cuts, last + 1])]

    def stretches(self, tracklets_each: float) -> list[tuple[range, str]]:
        """Runs of steps that can be linked in parallel, each with the name of the decisions that it starts from.

        A stretch begins wherever the road is empty, as on each new day. A long one is also divided after
        `tracklets_each` tracklets. The next stretch then starts from `GUESS`, early enough that its decisions should
        have converged to the true ones by the point of division.
        """
        days = [step for step, windows in enumerate(self.windows) if self._warm_up(windows.start) == 0]
        stretches = []
        for first, stop in itertools.pairwise([*days, len(self.windows)]):
            begin, known, cut = first, NOTHING, first
            for step in range(first + 1, stop):
                window, row = self.windows[step].start, self._starting(step).start
                warm_up = self._warm_up(window)
                tracklets = min(row - self._starting(cut).start, 2 * (self._starting(stop - 1).stop - row))
                length = min(window - self.windows[cut].start, self.windows[stop - 1].stop - window)
                if tracklets >= tracklets_each and length >= self._sizes.stretch_ratio * warm_up:
                    stretches.append((range(begin, step), known))
                    begin = max(first, bisect.bisect(self.windows, window - warm_up, key=lambda w: w.start) - 1)
                    known, cut = NOTHING if begin == first else GUESS, step
            stretches.append((range(begin, stop), known))
        return stretches

    def _starting(self, step: int) -> range:
        """The fragments that start in `step`."""
        return range(*np.searchsorted(self._starts, [self.windows[step].start, self.windows[step].stop]).tolist())

    def _warm_up(self, window: int) -> int:
        """How many windows before `window` a guess must start: the tracklets then in reach, and those that they saw."""
        oldest = np.searchsorted(self._reach, window)
        return 2 * (window - int(self._starts[oldest : oldest + 1].min(initial=window)))


class Stepped(NamedTuple):
    window_decisions: Path | None
    """None if no tracklet is in reach."""
    known: str
    """The name of the decisions that the next step starts from."""
    seconds: dict[str, float]


def link_step(folder: Path, rows: Rows, windows: range, known_name: str) -> Stepped:
    watch = Stopwatch()
    tracklets = read_tracklets(folder, rows)
    if known_name in (NOTHING, GUESS):
        known = Known(
            {tracklet.key: Decision("start") for tracklet in tracklets if tracklet.start_window < windows.start}, set()
        )
    else:
        decided, held = _KNOWN.decode((folder / known_name).read_bytes())
        known = Known(dict(decided), set(held))
    watch.lap("spool")
    window_decisions = list(link_windows(tracklets, known, windows))
    watch.lap("link")
    under_way = sorted(
        tracklet.key for tracklet in tracklets if tracklet.start_window < windows.stop <= tracklet.last_window
    )
    carried = [(key, known.decided[key]) for key in under_way], [key for key in under_way if key in known.held]
    name = _keep(folder, carried) if under_way else NOTHING
    path = folder / _keep(folder, window_decisions)
    watch.lap("spool")
    return Stepped(path, name, watch.seconds)


def read_window_decisions(path: Path) -> list[tuple[int, WindowDecisions]]:
    return _DECISIONS.decode(path.read_bytes())


def _keep(folder: Path, value: object) -> str:
    data = msgspec.msgpack.encode(value)
    name = hashlib.sha256(data).hexdigest()
    with placed(folder / name) as draft:
        draft.write_bytes(data)
    return name


_KNOWN = msgspec.msgpack.Decoder(tuple[list[tuple[bytes, Decision]], list[bytes]])
_DECISIONS = msgspec.msgpack.Decoder(list[tuple[int, WindowDecisions]])
