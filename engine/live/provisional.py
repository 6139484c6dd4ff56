"""Decides when to do provisional work: to link the newest windows, which later input is likely to change again.

A chain is built only while none of its windows is stale, and every new tracklet makes the newest windows stale. So
while input flows, each direction works in provisional passes, and takes in new tracklets only between them:

    collecting   New tracklets are stored, until one makes a window stale that is not settled.
    linking      The stale windows are linked.
    building     The chains that have changed are handed to the workers. This lasts for at least a back-off time.

A long tracklet makes every window since its start stale, and in a jam that is minutes of them. So where linking is
slow, only some passes take in the long tracklets, and those between link just the newest windows.

While the engine is behind its input it only collects, and links the windows that are settled.
"""

import math
from typing import Any, Literal

from engine.live.core.core import Core
from engine.live.core.tasks import Task

BACK_OFF_FACTOR = 1.0
"""While input flows, the next pass waits so many times as long as linking took in the slower direction, since
both share the workers. Raising it saves processor time, and adds to the delay of new fragments."""
SHORTEST_BACK_OFF_S, LONGEST_BACK_OFF_S = 0.3, 1.5
LONG_BACK_OFF_FACTOR, LONGEST_LONG_BACK_OFF_S = 2.5, 6.0
"""After a pass that took in long tracklets, the next such one waits so many times as long as its linking took."""
LONGEST_BUILDING_S = 10.0
"""The next pass waits at most so long for a builder that is behind."""
GATHER_S, GATHER_AFTER_BACKLOG_S = 0.4, 4.0
"""How long a pass waits for input that is on its way: live input, and the last of a backlog."""


class ProvisionalPasses:
    def __init__(self, direction: int) -> None:
        self._direction = direction
        self.phase: Literal["collecting", "linking", "building"] = "collecting"
        self._phase_began = self._back_off_ends = -math.inf
        self._wanted_since = math.inf
        """Since when a pass has waited only for input that is on its way."""
        self._gather_s = GATHER_S
        self._long_due, self._has_long = -math.inf, False
        """When a pass may next take in long tracklets, and whether the present one has."""
        self.linking_s = 0.0
        """How long the last pass took to link."""
        self.due = math.inf
        """When to ask again for a task, even if nothing has happened."""

    def admit_long(self, now: float, *, input_flows: bool) -> bool:
        """Whether the pass that is collecting takes in long tracklets too."""
        self._has_long |= now >= self._long_due or not input_flows
        return self._has_long

    def next_task(
        self, core: Core, now: float, *, behind: bool, input_waits: bool, quiet_at: float, slowest_s: float = 0.0
    ) -> Task[Any, Any] | None:
        """The direction's next batch of windows. At `quiet_at`, unless more input comes, any back-off ends.

        `slowest_s` is the longest `linking_s` of the directions that are in a pass.
        """
        self.due = math.inf
        if behind:
            self.phase, self._wanted_since, self._gather_s = "collecting", math.inf, GATHER_AFTER_BACKLOG_S
        elif self.phase == "collecting":
            self._collect(core, now, input_waits=input_waits)
        elif self.phase == "building":
            self._build(core, now, quiet_at)
        task = core.next_link(self._direction, provisional=self.phase == "linking")
        if self.phase == "linking" and not core.unsettled(self._direction):
            self.linking_s = now - self._phase_began
            back_off = BACK_OFF_FACTOR * max(self.linking_s, slowest_s)
            self._back_off_ends = now + min(max(back_off, SHORTEST_BACK_OFF_S), LONGEST_BACK_OFF_S)
            if self._has_long:
                self._long_due = now + min(LONG_BACK_OFF_FACTOR * self.linking_s, LONGEST_LONG_BACK_OFF_S)
            self.phase, self._phase_began, self.due, self._has_long = "building", now, now, False
        return task

    def _collect(self, core: Core, now: float, *, input_waits: bool) -> None:
        if not core.unsettled(self._direction):
            self._wanted_since = math.inf
            return
        self._wanted_since = min(self._wanted_since, now)
        if input_waits and now < self._wanted_since + self._gather_s:
            self.due = self._wanted_since + self._gather_s
        else:
            self.phase, self._phase_began = "linking", now
            self._wanted_since, self._gather_s = math.inf, GATHER_S

    def _build(self, core: Core, now: float, quiet_at: float) -> None:
        ends = self._phase_began + LONGEST_BUILDING_S if core.builder.behind else min(self._back_off_ends, quiet_at)
        self.due = max(ends, now)
        if now >= ends:
            self.phase = "collecting"
