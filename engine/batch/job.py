"""Coordinates the phases of a job. The work itself is done by whatever workers it is given."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from engine.batch.calibrate_phase import calibrate
from engine.batch.in_flight import Tasks
from engine.batch.inputs import Input
from engine.batch.link_phase import Linking
from engine.batch.prepare_phase import Preparing
from engine.batch.read_phase import spool_input
from engine.batch.rectify_phase import PartPlan, PartPlanner, RectifiedPart, RectifyResult, measure_unused, rectify_part
from engine.batch.report import Observer, Report, UnusedTrack
from engine.batch.spool import Rows, remove_spool
from engine.batch.steps import Steps, TaskSizes
from engine.batch.timeline import Timeline, column_of, mark_taken_ids, time_covered
from engine.batch.write_phase import Output
from engine.method.assembly.misreadings import unlikely_result
from engine.method.corrections.edits import edits_of, unmatched
from engine.method.warm_up import warm_up
from engine.model.records import Problem
from engine.model.settings import Settings
from engine.protocol.corrections import Correction
from engine.runtime.workers import Workers


@dataclass
class BatchJob:
    """Call `read`, then `reconstruct`. The output is the same whatever the workers and the order of the input."""

    folder: Path
    settings: Settings
    workers: Workers
    observer: Observer = field(default_factory=Observer)
    sizes: TaskSizes = field(default_factory=TaskSizes)
    report: Report = field(default_factory=Report)
    _preparing: Preparing = field(init=False)
    _tracklets: int = field(default=0, init=False)
    """How many have been prepared."""

    def read(self, source: Input, corrections: Sequence[Correction] = ()) -> None:
        """Spool the input, and calibrate it."""
        edits = edits_of(corrections)
        warm_up(self.observer.compiling, self.workers)
        rows, blocks = spool_input(source, self.folder, self.settings, self.workers, self.report, self.observer)
        if corrections:
            found = np.isin(rows["fragment"].view("S16"), np.array(list(edits), "S16"))
            for warning in unmatched(corrections, set(rows["fragment"][found].tolist())):
                self._warn(warning)
        history = calibrate(self.folder, rows, blocks, self.workers, self.report)
        estimates = self.report.estimates = history.newest()
        for fault in estimates.faults:
            if not (estimates.applied and fault.correctable):
                self._warn(estimates.sentence(fault))
        self._preparing = Preparing(self.folder, rows, history, edits, self.sizes)

    def reconstruct(self) -> Output:
        """Prepare, link and rectify. Linking begins while later fragments are prepared, and goes on beside the rest."""
        tasks, report, fragments = Tasks(self.workers), self.report, self._preparing.fragments
        if not len(fragments):
            return Output([], tasks, report, self.observer)
        timelines = [
            Timeline(direction, Steps(fragments, direction, self._preparing.shift, self.settings, self.sizes))
            for direction in (-1, 1)
        ]
        linkings = [Linking(one, self.folder, tasks, report, len(fragments) / self.workers.count) for one in timelines]
        self._prepare(tasks, timelines, linkings)
        parts = self._rectify(tasks, timelines, linkings)
        tasks.start(lambda _: None, remove_spool, self.folder)  # Frees the disk for the output.
        starts = column_of(timelines, "start")[np.unique(column_of(timelines, "fragment"), return_index=True)[1]]

        def judge() -> None:
            for warning in unlikely_result(starts, report.dropped.total(), report.trajectories, report.flagged):
                self._warn(warning)

        return Output(parts, tasks, report, self.observer, judge)

    def _prepare(self, tasks: Tasks, timelines: list[Timeline], linkings: list[Linking]) -> None:
        def take(rows: Rows) -> None:
            self._tracklets += len(rows)
            for timeline, linking in zip(timelines, linkings, strict=True):
                timeline.add(rows)
                linking.go_on(self._preparing.complete_before)

        while self._preparing.left:
            if tasks.is_full() or not self._preparing.start_next(self.settings, tasks, self.report, take):
                self._show_progress(linkings)
                tasks.handle_next()
        mark_taken_ids(timelines)
        self.report.traffic_s = time_covered(timelines)

    def _rectify(self, tasks: Tasks, timelines: list[Timeline], linkings: list[Linking]) -> list[RectifiedPart]:
        planners = [PartPlanner(timeline, self.sizes, self.report) for timeline in timelines]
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
            self._show_progress(linkings)
            if not tasks.unhandled:
                self._count_unused(planners, tasks)
                return parts
            tasks.handle_next()

    def _show_progress(self, linkings: list[Linking]) -> None:
        fragments, left = len(self._preparing.fragments), self._preparing.left
        self.observer.progress("prepare", fragments - left, fragments)
        self.observer.progress("link", sum(linking.linked for linking in linkings), self._tracklets + left)
        self.observer.progress("rectify", self.report.finished_tracklets, self._tracklets + left)

    def _count_unused(self, planners: list[PartPlanner], tasks: Tasks) -> None:
        def take(result: tuple[int, UnusedTrack]) -> None:
            samples, longest = result
            self.report.unused_samples += samples
            self.report.longest_unused = max(longest, self.report.longest_unused or longest)

        for planner in planners:
            if len(dropped := planner.dropped):
                tasks.start(take, measure_unused, self.folder, dropped)
        tasks.handle_until(0)

    def _warn(self, text: str) -> None:
        self.observer.problem(Problem("warning", "", "", text))


def _plans(linkings: list[Linking], planners: list[PartPlanner]) -> Iterator[PartPlan | None]:
    """Yield each plan as soon as its chains are decided, and None whenever the caller must wait for linking."""
    while True:
        for linking, planner in zip(linkings, planners, strict=True):
            if linking.accepted:
                yield from planner.plans(*linking.accepted.popleft())
        if not any(linking.accepted for linking in linkings):
            yield None
