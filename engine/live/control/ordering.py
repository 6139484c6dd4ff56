"""The orders that need no engine: a store that has none carries them out itself."""

import time
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

from engine.live.control.client import Client, NoEngineError
from engine.model.errors import StitchboardError
from engine.protocol import calls
from engine.store.database import DatabaseError, StoreError, open_for_reading, open_for_writing, reading
from engine.store.lock import locked, user_name

_POLL_S = 0.1
CLOSING_S = 600.0
"""How long to wait for a day's work. While its input keeps coming, that may never end."""
_ANNOUNCING_S = 60.0
"""How long to wait, after that, for the outputs and the `--on-alert` program."""


def mute_or_unmute(store: Path, order: calls.Mute | calls.Unmute, tell: Callable[[str], object]) -> str:
    try:
        client = Client(store)
    except NoEngineError:
        return str(_without_engine(store, order, tell))
    with client:
        return client.call(order, str)


def close_days(store: Path, day: str | None, tell: Callable[[str], object]) -> list[str]:
    """Close a day, or every open one, and return their names once they are closed. `tell` gets the progress."""
    from engine.store.reports.days.calendar import Calendar
    from engine.store.tables.operations.days import load_days

    try:
        client = Client(store)
    except NoEngineError:
        with reading(store) as db:  # What is refused must not even upgrade the store.
            day = day and Calendar(db, time.time()).named(day)
        return list(map(str, _without_engine(store, calls.Close(day), tell)))  # type: ignore[call-overload]
    with client:
        days, began, closed_at = client.call(calls.Close(day), list[str]), time.monotonic(), None
        while True:
            with reading(store) as db:
                rows = [row for name, row in load_days(db).items() if name in days]
            if not any(row.closing for row in rows):
                closed_at = closed_at or time.monotonic()
                if all(row.news in ("", row.announced) for row in rows) or time.monotonic() - closed_at > _ANNOUNCING_S:
                    return days
            elif time.monotonic() - began > CLOSING_S:
                raise StitchboardError("the day's work is not done yet; the engine closes it as soon as it is")
            time.sleep(_POLL_S)
            try:
                client.status()
            except NoEngineError as error:
                raise StitchboardError(f"the order is logged, but {error}; its next start closes the day") from None


def _without_engine(store: Path, order: calls.Order, tell: Callable[[str], object]) -> object:
    """Carry the order out, and do the work that the closing of a day waits for."""
    from engine.live.control.order_queue import apply_order
    from engine.live.core.core import Core
    from engine.live.core.days import Feed
    from engine.live.stopped import work_until

    def closed() -> bool:
        with core.step(time.time()):
            core.days.tend(Feed(lost=True))
        return core.idle or not any(row.closing for row in core.days.rows.values())

    open_for_reading(store).close()
    with locked(store), closing(open_for_writing(store, tell)) as db:
        try:
            core = Core(db, time.time())
            with core.step(time.time()):
                result = apply_order(core, order, user_name())
            if isinstance(order, calls.Close):
                work_until(closed, core, store, tell)
        except DatabaseError as error:
            raise StoreError(f"cannot write to the store in {store}: {error}") from None
    return result
