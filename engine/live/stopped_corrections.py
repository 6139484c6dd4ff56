"""Corrects a store that has no engine, and does the work that follows."""

import time
from collections.abc import Callable
from contextlib import closing, suppress
from pathlib import Path

from engine.live.core.core import Core
from engine.live.core.correcting import correct
from engine.live.core.days import Feed
from engine.live.stopped import work_until
from engine.method.corrections.log import effect
from engine.method.corrections.making import entry_for
from engine.method.corrections.results import RebuildingError
from engine.protocol.calls import Correct
from engine.protocol.corrections import Effect, Progress
from engine.store.database import DatabaseError, StoreError, open_for_writing, reading, synced
from engine.store.lock import locked, user_name
from engine.store.reports.stored_results import StoredResults
from engine.store.tables.operations.corrections import all_final, progress_of

_DONE = Progress(preparing=False, dirty_entries=None, nearby=False)


def correct_stopped(store: Path, order: Correct, tell: Callable[[str], object]) -> Effect:
    """A store of an earlier format is upgraded first, and one that was drained is left drained."""
    with reading(store) as db, suppress(RebuildingError):  # What is refused must not even upgrade the store.
        entry_for(StoredResults(db), order, 1, "", 0.0)
    with locked(store), closing(open_for_writing(store, tell)) as db:
        try:
            core = Core(db, time.time())
            drained = core.idle and all_final(db)
            try:
                number = _log(core, order)
            except RebuildingError:
                tell("finishing the work that the engine has left")
                work_until(lambda: core.idle, core, store, tell)
                number = _log(core, order)
            work_until(lambda: core.idle or (not drained and progress_of(db, number) == _DONE), core, store, tell)
            with core.step(time.time()):
                if drained:
                    core.drain()
                core.days.tend(Feed(lost=True, ended=True))
            return effect(StoredResults(db), number)
        except DatabaseError as error:
            raise StoreError(f"cannot correct the store in {store}: {error}") from None


def _log(core: Core, order: Correct) -> int:
    with synced(core.db), core.step(time.time()):
        return correct(core, order, user_name())
