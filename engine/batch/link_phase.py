"""The linking phase: links one direction in parallel stretches of time, with exactly the result of a single pass.

A step's decisions depend only on the earlier decisions that it is given, so each result is filed under the step and a
hash of those. Results are accepted in order from the first step on. A stretch that began with a guess is accepted from
the first step at which its input equals the true decisions; its earlier steps are done again.
"""

from collections import deque
from functools import partial
from pathlib import Path

from engine.batch.in_flight import Tasks
from engine.batch.report import Report
from engine.batch.steps import NOTHING, Stepped, Timeline, link_step


class Linking:
    def __init__(self, timeline: Timeline, folder: Path, tasks: Tasks, report: Report) -> None:
        self.accepted: deque[tuple[int, Path]] = deque()
        """The file with the accepted decisions of each step, in order, for the caller to take."""
        self.linked = 0
        """How many tracklets have an accepted decision."""
        self._timeline = timeline
        self._folder = folder
        self._tasks = tasks
        self._report = report
        self._results: dict[tuple[int, str], Stepped | None] = {}
        self._next = (0, NOTHING)

    def start(self, tracklets_each: float) -> None:
        """Begin all stretches, of about `tracklets_each` tracklets."""
        for steps, known in self._timeline.stretches(tracklets_each):
            self._run(steps.start, known, steps.stop)

    def _run(self, step: int, known: str, stop: int) -> None:
        if self._next[0] <= step < stop and (step, known) not in self._results:
            self._results[step, known] = None
            arguments = self._folder, self._timeline.in_reach(step), self._timeline.steps[step], known
            self._tasks.start(partial(self._finished, step, known, stop), link_step, *arguments, priority=1)

    def _finished(self, step: int, known: str, stop: int, result: Stepped) -> None:
        self._report.spent(result.seconds)
        self._results[step, known] = result
        while true := self._results.get(self._next):
            self.accepted.append((self._next[0], true.window_decisions))
            self.linked = self._timeline.starting(self._next[0]).stop
            self._next = (self._next[0] + 1, true.known)
        self._run(step + 1, result.known, stop)
        self._run(*self._next, min(self._next[0] + 1, len(self._timeline.steps)))
