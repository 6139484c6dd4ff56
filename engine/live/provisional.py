"""Decides when to do provisional work: to link windows that later input is likely to change again.

Each direction does it in rounds, each of which links all such windows once, with the tracklets that were there as it
began. On a busy road a round is followed by a long rest. During both, new tracklets only get a guess. None of this is
done while the engine is behind its input.
"""

import math
from typing import Any

from engine.live.core.core import Core
from engine.live.core.link_stage import SWEEP_WINDOWS
from engine.live.core.tasks import Task
from engine.method.tracklets.tracklet import window_end

PAUSE_S = 0.3
"""The least time between two rounds."""
ROUND_REST, GUESS_REST = 10.0, 2.0
"""While input flows, a round or a guess is followed by a rest so many times as long as it took."""
LONGEST_REST_S, LONGEST_GUESS_REST_S = 20.0, 1.0
YIELD_S = 20.0
"""Work that only improves trajectories waits up to so much longer while new fragments queue to get into one."""
GUESS_FROM_S = 0.7
"""A rest that is no longer than this is waited out without a guess."""
GATHER_S, LAST_OF_BACKLOG_S = 0.4, 4.0
"""How long a round or a guess waits for input that is on its way: live input, and the last of a backlog."""


class ProvisionalRounds:
    def __init__(self, direction: int) -> None:
        self._direction = direction
        self.open = False
        """Whether a round is out."""
        self._opened_at = self._closed_at = self._rested_at = self._guess_due = -math.inf
        self._guessing_since: float | None = None
        self._wanted_since = math.inf
        self._gather_s = GATHER_S
        self.due = math.inf
        """When to ask again for a task, even if nothing has happened."""

    def next_task(
        self, core: Core, now: float, *, behind: bool, input_waits: bool, quiet_at: float
    ) -> Task[Any, Any] | None:
        """The direction's next sweep or guess. From `quiet_at` on, unless more input comes, there is no resting."""
        linker, self.due = core.linkers[self._direction], math.inf
        self._note_finished(core, now)
        if behind:
            self._gather_s = LAST_OF_BACKLOG_S
        if behind or not core.unsettled(self._direction) or self._far_to_go(core):
            self._wanted_since = math.inf
            task = core.next_link(self._direction, provisional=False)
            if task or behind or not core.unsettled(self._direction):
                return task

        rested_at = self._rested_at + YIELD_S if core.builder.behind else min(self._rested_at, quiet_at)
        rested_at = rested_at if linker.coherent else -math.inf
        round_due = math.inf if self.open else max(self._closed_at + PAUSE_S, rested_at)
        brief = not self.open and self._rested_at <= self._closed_at + GUESS_FROM_S
        guess_due = self._guess_due if linker.awaits_guess and not linker.guessing and not brief else math.inf
        due = min(guess_due, round_due)
        self._wanted_since = min(self._wanted_since, now) if due <= now else math.inf
        if input_waits and due <= now:
            due = self._wanted_since + self._gather_s
        if now < due:
            self.due = due
            return core.next_link(self._direction, provisional=True, newest_too=False)
        if guess_due > now and linker.busy:
            self.due = guess_due
            return None
        self._wanted_since, self._gather_s, self.due = math.inf, GATHER_S, now
        if guess_due <= now:
            self._guessing_since = now
            return linker.guess_task()
        self.open, self._opened_at = True, now
        return linker.round_task()

    def _far_to_go(self, core: Core) -> bool:
        """Whether the newest stretch begins with so many settled windows that they are best run by themselves."""
        first = core.linkers[self._direction].stale.stretches[-1].start
        return window_end(first + SWEEP_WINDOWS) <= core.settled(self._direction)

    def _note_finished(self, core: Core, now: float) -> None:
        linker = core.linkers[self._direction]
        if self._guessing_since is not None and not linker.guessing:
            self._guess_due = now + min(GUESS_REST * (now - self._guessing_since), LONGEST_GUESS_REST_S)
            self._guessing_since = None
        if self.open and not linker.busy:
            self._rested_at = now + min(ROUND_REST * (now - self._opened_at), LONGEST_REST_S)
            self.open, self._closed_at, self._guess_due = False, now, now
