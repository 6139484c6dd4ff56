"""Decides when to do provisional work: to link windows that later input is likely to change again.

Each direction does it in rounds, each of which links all such windows once. During a round new tracks are held
back: they would keep making its first windows stale, and it would never reach the last. On a busy road a round is
followed by a long rest, during which new tracks only get a guess. None of this is done while the engine is behind its
input.
"""

import math
from typing import Any

from engine.preparation.track import window_end
from engine.service.core.core import Core
from engine.service.core.tasks import Task

PAUSE_S = 0.3
"""The least time between two rounds."""
ROUND_REST, GUESS_REST = 10.0, 1.5
"""While input flows, a round or a guess is followed by a rest so many times as long as it took."""
LONGEST_REST_S = 20.0
GUESS_FROM_S = 0.7
"""A rest that ends within this time is waited out without a guess."""
GATHER_S, LAST_OF_BACKLOG_S = 0.4, 4.0
"""How long a round or a guess waits for input that is on its way: live input, and the last of a backlog."""
REPAIR_S = 3.0
"""A round that is still repairing settled windows after so long lets new tracks in: they cannot set it back."""


class ProvisionalRounds:
    def __init__(self, direction: int) -> None:
        self._direction = direction
        self._first_window: int | None = None
        self._opened_at = self._closed_at = self._rested_at = self._guess_due = -math.inf
        self._guessing_since: float | None = None
        self._wanted_since = math.inf
        self._gather_s = GATHER_S
        self.due = math.inf
        """When to ask again for a task, even if nothing has happened."""

    @property
    def open(self) -> bool:
        return self._first_window is not None

    def next_task(
        self, core: Core, now: float, *, behind: bool, input_waits: bool, quiet_at: float
    ) -> Task[Any, Any] | None:
        """The direction's next window or guess. From `quiet_at` on, unless more input comes, there is no resting."""
        linker, self.due = core.linkers[self._direction], math.inf
        if linker.busy:
            return None
        if self._guessing_since is not None:
            self._guess_due, self._guessing_since = now + GUESS_REST * (now - self._guessing_since), None
        if behind:
            self._gather_s = LAST_OF_BACKLOG_S
        if self.open and self._is_over(core, now):
            self._rested_at = now + min(ROUND_REST * (now - self._opened_at), LONGEST_REST_S)
            self._first_window, self._closed_at, self.due = None, now, now
        if self.open:
            return self._next_of_round(core, now)
        if behind or not core.unsettled(self._direction):
            self._wanted_since = math.inf
            return core.next_link(self._direction, provisional=False)

        rested_at = min(self._rested_at, quiet_at) if linker.coherent else -math.inf
        guess = linker.awaits_guess and rested_at > now and self._rested_at - now > GUESS_FROM_S
        self._wanted_since = min(self._wanted_since, now) if guess or rested_at <= now else math.inf
        gathered_at = self._wanted_since + self._gather_s if input_waits else now
        due = max(self._guess_due, gathered_at) if guess else max(self._closed_at + PAUSE_S, rested_at, gathered_at)
        if now < due:
            self.due = min(self.due, due, rested_at if rested_at > now else math.inf)
            return core.next_link(self._direction, provisional=False)
        self._wanted_since, self._gather_s = math.inf, GATHER_S
        if guess:
            if task := core.next_link(self._direction, provisional=False):
                return task
            self._guessing_since = now
            return linker.guess_task()
        self._first_window, self._opened_at = linker.stale.stretches[-1].start, now
        return self._next_of_round(core, now)

    def _next_of_round(self, core: Core, now: float) -> Task[Any, Any] | None:
        if (task := core.next_link(self._direction, provisional=True)) is None:
            self.due = now  # Its last windows had nothing to decide, so it is over.
        return task

    def _is_over(self, core: Core, now: float) -> bool:
        stale = core.linkers[self._direction].stale
        if core.upgrading or not stale.any_between(self._first_window or 0, math.inf):
            return True  # An upgrade's windows wait for tracks that an open round would hold back.
        repairing = window_end(stale.stretches[-1].start) <= core.settled(self._direction)
        return repairing and now - self._opened_at > REPAIR_S
