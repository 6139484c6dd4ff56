"""The calibrating phase: workers measure each epoch, from the evidence that was gathered in reading."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from engine.batch.report import Report, Stopwatch
from engine.batch.spool import Block, Rows, read_evidence
from engine.method.sensors.calibration.evidence import sources_of
from engine.method.sensors.calibration.history import History
from engine.method.sensors.calibration.measurement import Measurement, measure
from engine.runtime.workers import Workers

_TASK_FRAGMENTS, _TASK_EPOCHS = 2000, 20
"""Epochs with little traffic share a task, up to this many fragments or epochs."""


def calibrate(folder: Path, rows: Rows, blocks: list[Block], workers: Workers, report: Report) -> History:
    """`rows` index the distinct, usable fragments, and `blocks` their evidence."""
    by_epoch: dict[int, list[Block]] = defaultdict(list)
    for block in blocks:
        by_epoch[block.epoch].append(block)
    counts = dict(zip(*(column.tolist() for column in np.unique(rows["epoch"], return_counts=True)), strict=True))
    plans = ({epoch: sources_of(epoch, counts) for epoch in epochs} for epochs in _grouped(counts))
    arguments = ((folder, plan, {k: by_epoch[k] for own in plan.values() for k in own}) for plan in plans)
    measurements: dict[int, Measurement] = {}
    for found, seconds in workers.map_ordered(measure_epochs, arguments, 4 * workers.count):
        measurements |= found
        report.spent(seconds)
    return History(measurements)


def _grouped(counts: Mapping[int, int]) -> Iterator[list[int]]:
    group: list[int] = []
    for epoch in counts:
        group.append(epoch)
        if len(group) == _TASK_EPOCHS or sum(counts[k] for k in group) >= _TASK_FRAGMENTS:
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
