"""Notifies the outputs of changes, applies retention and keeps disk space; also prunes a store that has no engine."""

import math
import time
from collections.abc import Callable
from contextlib import closing, suppress
from pathlib import Path

from engine.live.core import orders
from engine.live.core.core import Core
from engine.live.outputs.output import Output
from engine.store.database import (
    DatabaseError,
    StoreError,
    get_meta,
    holds_store,
    open_for_reading,
    open_for_writing,
    set_meta,
    synced,
)
from engine.store.disk_space import empty_log, keep_reserve, release_reserve, shrink
from engine.store.lock import locked, user_name
from engine.store.tables.results.trajectories import last_change

RETENTION_CHECK_S = 600.0
_RESERVE_CHECK_S = 5.0
_OUTPUT_CHECK_S = 0.5
_OUTPUT_WAIT_S = 10.0


class Housekeeping:
    def __init__(self, store: Path, outputs: list[Output]) -> None:
        self._store = store
        self._outputs = outputs
        self._announced = (-1, "")
        """The last change and the time zone that the outputs know of."""
        self._retained = (0, -math.inf)
        """The days kept by the latest retention, and when that was."""
        self._awaiting = False
        """Whether retention is due, and waits for the outputs to catch up."""
        self._reserved_at = -math.inf

    def turn(self, core: Core, *, backlog: bool = False) -> float:
        """Returns the seconds until there is more to do. With a `backlog`, unread input may be of any day."""
        wait = _OUTPUT_CHECK_S if backlog else self._retain(core)
        news = (last_change(core.db), core.segments.general.time_zone)
        if news != self._announced and (backlog or not self._awaiting):
            self._announced = news
            for output in self._outputs:
                output.notify()
        if core.pruning.before is not None:
            return 0.0
        if core.pruning.left_space:
            core.pruning.left_space = shrink(core.db)
            return 0.0
        if time.monotonic() - self._reserved_at > _RESERVE_CHECK_S:
            self._reserved_at = time.monotonic()
            keep_reserve(self._store)
            with suppress(DatabaseError):  # It is only needed by a `prune` after a kill, which then refuses.
                self.save_progress(core)
        return wait

    def save_progress(self, core: Core) -> None:
        """Note how far the outputs have come, for a `prune` while no engine runs."""
        if (reached := self._reached()) != get_meta(core.db, "outputs", {}):
            set_meta(core.db, "outputs", reached)

    def await_outputs(self, core: Core) -> None:
        """Give the outputs some seconds to catch up before a `prune`."""
        deadline = time.monotonic() + _OUTPUT_WAIT_S
        for output in self._outputs:
            output.notify(urgent=True)
        while not all(output.settled for output in self._outputs) and time.monotonic() < deadline:
            time.sleep(0.02)
        core.pruning.outputs = self._reached()

    def _reached(self) -> dict[str, int]:
        return {output.state.name: output.reached for output in self._outputs}

    def _retain(self, core: Core) -> float:
        days, now = core.segments.general.retention_days, time.monotonic()
        if not days or (days == self._retained[0] and now - self._retained[1] < RETENTION_CHECK_S):
            self._awaiting = False
            return math.inf
        if not self._awaiting:
            self._awaiting = True
            for output in self._outputs:
                output.notify(urgent=True)
        if not all(output.settled for output in self._outputs):
            return _OUTPUT_CHECK_S
        core.pruning.outputs = self._reached()
        with core.step(time.time()):
            orders.retain(core, days)
        self._retained, self._awaiting = (days, now), False
        return math.inf


def prune_now(core: Core) -> None:
    """Finish the pruning that is under way, before any other work takes the room that it needs."""
    while core.pruning.before is not None:
        empty_log(core.db)
        with core.step(time.time()):
            core.pruning.step(core.builder.busy)
    while shrink(core.db):
        pass


def prune_stopped(
    store: Path, keep_days: int | None, before: str | None, on_news: Callable[[str], object] = lambda news: None
) -> str:
    """Prune a store that has no engine. One of an earlier format is upgraded first, which is reported to `on_news`."""
    if holds_store(store):
        release_reserve(store)
    open_for_reading(store).close()
    with locked(store), closing(open_for_writing(store, on_news)) as db:
        try:
            core = Core(db, time.time())
            with synced(db), core.step(time.time()):
                order = orders.prune(core, keep_days, before, user_name())
            prune_now(core)
        except DatabaseError as error:
            raise StoreError(f"cannot prune the store in {store}: {error}") from None
        return orders.pruned(core, order)
