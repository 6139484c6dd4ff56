"""Keeps the alerts about the traffic still while a backlog is worked off.

A backlog replays hours in seconds, node by node and with its work unfinished. Judged as it passes, it would raise and
clear alerts about faults that are long over, or never were.
"""

import math
from collections.abc import Iterable, Mapping

from engine.live.core.core import Core
from engine.live.health.alerts import Alert
from engine.store.tables.operations.days import work_between

_ABOUT_TRAFFIC = {"silent", "lag", "merge_ratio", "quality", "clock", "camera"}
"""These are neither raised nor cleared."""
_ABOUT_THE_BACKLOG = {"queue"}
"""This may be raised, and then stays."""
_PROVISIONAL_S = 900.0
"""Work that lies further behind the newest input is left from the backlog."""
_EVER_S = 1e10
_LAST_WORK_S = 30.0
"""The time that the rest of it gets, if live input keeps the engine from ever being idle."""


class Backlog:
    def __init__(self) -> None:
        self._seen_at = -math.inf
        self.active = False

    def observe(self, core: Core, now: float, clock: float | None, *, catching_up: bool) -> None:
        """A backlog lasts while the engine is `catching_up` with its input, and then until that work is done."""
        if catching_up or (clock is not None and not core.reruns.active and _old_work(core, clock)):
            self._seen_at, self.active = now, True
        elif self.active:
            self.active = not core.idle and now - self._seen_at < _LAST_WORK_S


def _old_work(core: Core, clock: float) -> bool:
    return work_between(core.db, clock - _EVER_S, clock - _PROVISIONAL_S, queues=False)


def held_still(found: Iterable[Alert], before: Mapping[str, Alert]) -> list[Alert]:
    """The alerts that hold during a backlog, given those that are `found` now and those that were up `before`."""
    held = {key: one for key, one in before.items() if one.kind in _ABOUT_TRAFFIC | _ABOUT_THE_BACKLOG}
    return list((held | {one.key: one for one in found if one.kind not in _ABOUT_TRAFFIC}).values())
