"""The preparing phase: workers make each fragment's tracklets, once, with the adjustment that calibration calls for.

Fragments go in order of their start, so the first steps can be linked while later fragments are prepared.
"""

import itertools
import math
from collections import deque
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path

import numpy as np

from engine.batch.in_flight import Tasks
from engine.batch.report import Report, Stopwatch
from engine.batch.spool import Rows, SpoolWriter, placed, read_fragments, read_own_evidence, spool_path
from engine.batch.steps import TaskSizes
from engine.method.sensors.batches import cleaned, in_batches
from engine.method.sensors.calibration.calibration import Calibration
from engine.method.sensors.calibration.evidence import epoch_of, key_of
from engine.method.sensors.calibration.history import History
from engine.method.tracklets.piece import Context, Edits
from engine.model.settings import Settings

_FIXED_SAMPLES = 100
"""What any fragment costs, as a number of samples."""


class Preparing:
    """`fragments` is the index of the distinct, usable ones."""

    def __init__(self, folder: Path, fragments: Rows, history: History, edits: Edits, sizes: TaskSizes) -> None:
        self.fragments = fragments[np.argsort(fragments["start"], kind="stable")]
        self.shift = 1 + max((one.largest_shift for one in history.calibrations.values()), default=0.0)
        """More seconds than calibration moves any fragment by."""
        self._folder, self._history, self._edits = folder, history, edits
        work = np.cumsum(self.fragments["samples"] + _FIXED_SAMPLES, dtype=np.int64) // sizes.prepare_samples
        cuts = [*np.unique(work, return_index=True)[1].tolist(), len(work)]
        self._waiting = deque(itertools.starmap(range, itertools.pairwise(cuts)))
        self._unfinished = {rows.start for rows in self._waiting}
        self._files = itertools.count(int(fragments["fragment_file"].max(initial=0)) + 1)
        self.left = len(fragments)
        """How many are not prepared yet."""

    @property
    def complete_before(self) -> float:
        """Every tracklet that starts before this time has been made."""
        return float(self.fragments["start"][min(self._unfinished)]) - self.shift if self._unfinished else math.inf

    def start_next(self, settings: Settings, tasks: Tasks, report: Report, take: Callable[[Rows], None]) -> bool:
        """Start a task, if any is left. `take` gets the index of its tracklets."""

        def finished(numbers: range, result: tuple[Rows, dict[str, float]]) -> None:
            self._unfinished.remove(numbers.start)
            self.left -= len(numbers)
            report.spent(result[1])
            take(result[0])

        if not self._waiting:
            return False
        numbers = self._waiting.popleft()
        rows = self.fragments[numbers.start : numbers.stop]
        calibrations = {epoch: self._history.calibrations[epoch] for epoch in np.unique(rows["epoch"]).tolist()}
        arguments = self._folder, next(self._files), rows, calibrations, settings, self._edits
        tasks.start(partial(finished, numbers), prepare_fragments, *arguments)
        return True


def prepare_fragments(
    folder: Path, number: int, rows: Rows, calibrations: Mapping[int, Calibration], settings: Settings, edits: Edits
) -> tuple[Rows, dict[str, float]]:
    """A worker's task: writes the tracklets of the fragments in `rows` to the spool file `number`, and indexes them."""
    from engine.method.tracklets.prepare import prepare

    watch = Stopwatch()
    contexts = {
        key_of(one): Context(calibrations[epoch_of(one)].adjustment(one), edits.get(key_of(one), ()))
        for one in read_own_evidence(folder, rows)
    }
    watch.lap("calibrate")
    with placed(spool_path(folder, number)) as draft, draft.open("wb", buffering=1 << 20) as file:
        writer = SpoolWriter(file, number)
        for batch in in_batches(cleaned(one, settings) for one in read_fragments(folder, rows, with_sizes=True)):
            watch.lap("spool")
            prepared = prepare(batch, [contexts[one.fragment.key] for one in batch.items])
            watch.lap("prepare")
            for tracklets in prepared:
                writer.add_tracklets(tracklets)
    index = writer.tracklet_rows(rows)
    watch.lap("spool")
    return index, watch.seconds
