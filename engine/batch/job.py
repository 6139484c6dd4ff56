"""Coordinates the phases of a job. The work itself is done by whatever workers it is given."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from engine.batch.calibrate_phase import Calibrating
from engine.batch.in_flight import Tasks
from engine.batch.inputs import Input
from engine.batch.link_phase import Linking
from engine.batch.read_phase import in_order, spool_input
from engine.batch.rectify_phase import PartPlan, PartPlanner, RectifiedPart, RectifyResult, measure_unused, rectify_part
from engine.batch.report import Observer, Report, UnusedTrack
from engine.batch.spool import Rows, remove_spool
from engine.batch.steps import TaskSizes, Timeline
from engine.batch.write_phase import PartWriter, write_parts
from engine.method.assembly.misreadings import unlikely_result
from engine.method.corrections.edits import edits_of, unmatched
from engine.method.warm_up import warm_up
from engine.model.records import Problem
from engine.model.settings import Settings
from engine.protocol.corrections import Correction
from engine.runtime.workers import Workers


@dataclass
class BatchJob:
    """Call `read`, then `reconstruct`. The parts are the same whatever the workers and the order of the input."""

    folder: Path
    settings: Settings
    workers: Workers
    observer: Observer = field(default_factory=Observer)
    sizes: TaskSizes = field(default_factory=TaskSizes)
    report: Report = field(default_factory=Report)
    _timelines: list[Timeline] = field(default_factory=list, init=False)

    @property
    def tracklets(self) -> int:
        """How many tracklets the distinct, usable fragments have."""
        return sum(len(timeline.rows) for timeline in self._timelines)

    def read(self, source: Input, corrections: Sequence[Correction] = ()) -> None:
        edits = edits_of(corrections)
        warm_up(self.observer.compiling, self.workers)
        rows, blocks = spool_input(source, self.folder, self.settings, self.workers, self.report, self.observer, edits)
        if corrections:
            found = np.isin(rows["fragment"].view("S16"), np.array(list(edits), "S16"))
            for warning in unmatched(corrections, set(rows["fragment"][found].tolist())):
                self.observer.problem(Problem("warning", "", "", warning))
        calibrating = Calibrating(self.folder, rows, blocks, self.workers, self.report)
        history = calibrating.measure()
        estimates = self.report.estimates = history.newest()
        for fault in estimates.faults:
            if not (estimates.applied and fault.correctable):
                self.observer.problem(Problem("warning", "", "", estimates.sentence(fault)))
        rows = in_order(calibrating.correct(history, self.settings, edits))
        self.report.traffic_s = _time_covered(rows)
        self._timelines = [Timeline(rows[rows["direction"] == d], self.sizes) for d in np.unique(rows["direction"])]

    def reconstruct(self, write: PartWriter) -> Iterator[Path]:
        """Link and rectify, and give the parts that `write` makes in order of time. Each is removed after its turn."""
        tasks = Tasks(self.workers)
        parts = self._rectify(tasks)
        tasks.start(lambda _: None, remove_spool, self.folder)  # Frees the disk for the output.
        yield from write_parts(parts, write, tasks, self.report, self.observer)
        report = self.report
        firsts = (
            line.rows["start"][np.unique(line.rows["fragment"], return_index=True)[1]] for line in self._timelines
        )
        for warning in unlikely_result(
            np.concatenate([[], *firsts]), report.dropped.total(), report.trajectories, report.flagged
        ):
            self.observer.problem(Problem("warning", "", "", warning))

    def _rectify(self, tasks: Tasks) -> list[RectifiedPart]:
        linkings = [Linking(timeline, self.folder, tasks, self.report) for timeline in self._timelines]
        planners = [PartPlanner(timeline, self.sizes, self.report) for timeline in self._timelines]
        for linking in linkings:
            linking.start(self.tracklets / self.workers.count)
        plans = _plans(linkings, planners)
        parts: list[RectifiedPart] = []
        planned = 0

        def take(result: RectifyResult) -> None:
            parts.append(result.part)
            self.report.finished_tracklets += result.tracklets
            self.report.cuts += result.cuts
            self.report.trajectories += result.trajectories
            self.report.spent(result.seconds)

        while True:
            # Association decisions wait on disk until the workers are nearly ready for them.
            if not tasks.any_finished() and planned - len(parts) < tasks.room and (plan := next(plans)):
                planned += 1
                tasks.start(take, rectify_part, self.folder, plan, self.settings)
                continue
            self.observer.progress("link", sum(linking.linked for linking in linkings), self.tracklets)
            self.observer.progress("rectify", self.report.finished_tracklets, self.tracklets)
            if not tasks.unhandled:
                self._count_unused(planners, tasks)
                return parts
            tasks.handle_next()

    def _count_unused(self, planners: list[PartPlanner], tasks: Tasks) -> None:
        def take(result: tuple[int, UnusedTrack]) -> None:
            samples, longest = result
            self.report.unused_samples += samples
            self.report.longest_unused = max(longest, self.report.longest_unused or longest)

        for planner in planners:
            if len(dropped := planner.dropped):
                tasks.start(take, measure_unused, self.folder, dropped)
        tasks.handle_until(0)


def _plans(linkings: list[Linking], planners: list[PartPlanner]) -> Iterator[PartPlan | None]:
    """Yield each plan as soon as its chains are decided, and None whenever the caller must wait for linking."""
    while True:
        for linking, planner in zip(linkings, planners, strict=True):
            if linking.accepted:
                yield from planner.plans(*linking.accepted.popleft())
        if not any(linking.accepted for linking in linkings):
            yield None


def _time_covered(rows: Rows) -> float:
    """The length of the union of the tracklets' spans. `rows` are in order of end."""
    earliest = np.minimum.accumulate(rows["start"][::-1])[::-1]
    previous_end = np.concatenate([[-np.inf], rows["end"]])[:-1]
    return float(np.sum(rows["end"] - np.maximum(earliest, previous_end)))
