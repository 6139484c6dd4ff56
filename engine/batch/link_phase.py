"""The linking phase: links one direction in parallel stretches of time, with exactly the result of a single pass.

A step's decisions depend only on the earlier decisions that it is given, so each result is filed under the step and a
hash of those. Results are accepted in order from the first step on. A stretch that began with a guess is accepted from
the first step at which its input equals the true decisions; its earlier steps are done again.
"""

import math
from collections import deque
from functools import partial
from pathlib import Path

from engine.batch.in_flight import Tasks
from engine.batch.report import Report
from engine.batch.steps import NOTHING, Stepped, link_step
from engine.batch.timeline import Timeline


class Linking:
    def __init__(self, timeline: Timeline, folder: Path, tasks: Tasks, report: Report, tracklets_each: float) -> None:
        """A stretch has about `tracklets_each` tracklets."""
        self.accepted: deque[tuple[int, Path | None]] = deque()
        """The file with the accepted decisions of each step, in order, for the caller to take."""
        self.linked = 0
        """How many tracklets have an accepted decision."""
        self._timeline = timeline
        self._folder = folder
        self._tasks = tasks
        self._report = report
        self._results: dict[tuple[int, str], Stepped | None] = {}
        self._next = (0, NOTHING)
        self._complete_before = -math.inf
        self._waiting = [(steps.start, known, steps.stop) for steps, known in timeline.steps.stretches(tracklets_each)]
        """The steps that wait for their tracklets, each with the decisions before it and the end of its stretch."""

    def go_on(self, complete_before: float) -> None:
        """The timeline now has every tracklet that starts before this time."""
        self._complete_before, waiting, self._waiting = complete_before, self._waiting, []
        for one in waiting:
            self._run(*one)

    def _run(self, step: int, known: str, stop: int) -> None:
        if not self._next[0] <= step < stop or (step, known) in self._results:
            return
        if self._timeline.needs_until(step) > self._complete_before:
            self._waiting.append((step, known, stop))
            return
        self._results[step, known] = None
        then = partial(self._finished, step, known, stop)
        if len(rows := self._timeline.in_reach(step)):
            self._tasks.start(
                then, link_step, self._folder, rows, self._timeline.steps.windows[step], known, priority=1
            )
        else:
            self._tasks.skip(then, Stepped(None, NOTHING, {}))

    def _finished(self, step: int, known: str, stop: int, result: Stepped) -> None:
        self._report.spent(result.seconds)
        self._results[step, known] = result
        while true := self._results.get(self._next):
            self.accepted.append((self._next[0], true.window_decisions))
            self.linked += len(self._timeline.starting(self._next[0]))
            self._next = (self._next[0] + 1, true.known)
        self._run(step + 1, result.known, stop)
        self._run(*self._next, min(self._next[0] + 1, len(self._timeline.steps.windows)))
