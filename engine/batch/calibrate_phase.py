"""Between reading and linking: workers measure each epoch, and prepare again the fragments that it corrects."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

import numpy as np

from engine.batch.report import Report, Stopwatch
from engine.batch.spool import (
    Block,
    Rows,
    SpoolWriter,
    placed,
    read_evidence,
    read_fragments,
    spool_path,
    spooled_fragments,
)
from engine.method.sensors.calibration.calibration import Calibration
from engine.method.sensors.calibration.evidence import key_of, sources_of
from engine.method.sensors.calibration.history import History
from engine.method.sensors.calibration.measurement import Measurement, measure
from engine.method.tracklets.piece import Context, Edits
from engine.model.settings import Settings
from engine.runtime.workers import Workers

_TASK_FRAGMENTS, _TASK_EPOCHS = 2000, 20
"""Epochs with little traffic share a task, up to this many fragments or epochs."""


class Calibrating:
    """The calibration phase. `rows` index the uncorrected tracklets, and `blocks` their fragments' evidence."""

    def __init__(self, folder: Path, rows: Rows, blocks: list[Block], workers: Workers, report: Report) -> None:
        self._folder, self._workers, self._report = folder, workers, report
        self._rows = rows
        self._blocks: dict[int, list[Block]] = defaultdict(list)
        for block in blocks:
            self._blocks[block.epoch].append(block)
        firsts = np.unique(rows["fragment"].view("S16"), return_index=True)[1]
        epochs, counts = np.unique(rows["epoch"][firsts], return_counts=True)
        self._counts: dict[int, int] = dict(zip(epochs.tolist(), counts.tolist(), strict=True))

    def measure(self) -> History:
        plans = ({k: sources_of(k, self._counts) for k in epochs} for epochs in self._grouped(self._counts))
        arguments = ((self._folder, plan, self._blocks_of({k for own in plan.values() for k in own})) for plan in plans)
        measurements: dict[int, Measurement] = {}
        for found, seconds in self._workers.map_ordered(measure_epochs, arguments, 4 * self._workers.count):
            measurements |= found
            self._report.spent(seconds)
        return History(measurements)

    def correct(self, history: History, settings: Settings, edits: Edits) -> Rows:
        """Prepare each fragment that needs an adjustment again. Returns the index with its new tracklets."""
        needed = [k for k, one in history.calibrations.items() if not one.empty]
        order = np.argsort(self._rows["epoch"], kind="stable")
        epochs = self._rows["epoch"][order]
        first_file = max((block.file + 1 for own in self._blocks.values() for block in own), default=0)

        def arguments() -> Iterator[tuple[object, ...]]:
            for number, group in enumerate(self._grouped(needed), first_file):
                rows = self._rows[order[epochs.searchsorted(group[0]) : epochs.searchsorted(group[-1], "right")]]
                calibrations = {k: history.calibrations[k] for k in group}
                yield self._folder, number, calibrations, self._blocks_of(group), rows, settings, edits

        parts = [self._rows[:0]]
        for rows, seconds in self._workers.map_ordered(correct_epochs, arguments(), 4 * self._workers.count):
            parts.append(rows)
            self._report.spent(seconds)
        new = np.concatenate(parts)
        if not len(new):
            return self._rows
        replaced = np.isin(self._rows["fragment"].view("S16"), new["fragment"].view("S16"))
        return np.concatenate([self._rows[~replaced], new])

    def _blocks_of(self, epochs: Iterable[int]) -> dict[int, list[Block]]:
        return {epoch: self._blocks[epoch] for epoch in epochs}

    def _grouped(self, epochs: Iterable[int]) -> Iterator[list[int]]:
        group: list[int] = []
        for epoch in epochs:
            group.append(epoch)
            if len(group) == _TASK_EPOCHS or sum(self._counts[k] for k in group) >= _TASK_FRAGMENTS:
                yield group
                group = []
        if group:
            yield group


def measure_epochs(
    folder: Path, sources: Mapping[int, list[int]], blocks: Mapping[int, list[Block]]
) -> tuple[dict[int, Measurement], dict[str, float]]:
    watch = Stopwatch()
    evidence = {epoch: read_evidence(folder, own) for epoch, own in blocks.items()}
    found = {epoch: measure(epoch, [one for k in own for one in evidence[k]]) for epoch, own in sources.items()}
    watch.lap("calibrate")
    return found, watch.seconds


def correct_epochs(
    folder: Path,
    number: int,
    calibrations: Mapping[int, Calibration],
    blocks: Mapping[int, list[Block]],
    rows: Rows,
    settings: Settings,
    edits: Edits,
) -> tuple[Rows, dict[str, float]]:
    from engine.method.tracklets.prepare import prepare

    watch = Stopwatch()
    adjusted = {
        key_of(evidence): adjustment
        for epoch, calibration in calibrations.items()
        for evidence in read_evidence(folder, blocks[epoch])
        if (adjustment := calibration.adjustment(evidence))
    }
    rows = rows[[key in adjusted for key in rows["fragment"].tolist()]]
    spooled = spooled_fragments(rows)
    watch.lap("calibrate")
    with placed(spool_path(folder, number)) as draft, draft.open("wb", buffering=1 << 20) as file:
        writer = SpoolWriter(file, number)
        for fragment in read_fragments(folder, rows, with_sizes=True):
            context = Context(adjusted[fragment.key], edits.get(fragment.key, ()))
            writer.add_tracklets(spooled[fragment.key], prepare(fragment, settings, context))
    watch.lap("prepare")
    return writer.rows(), watch.seconds
