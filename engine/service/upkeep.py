"""Orders that do not come through the socket: the settings given to `watch`, and pruning a stopped store."""

import json
import time
from collections.abc import Callable, Mapping
from contextlib import closing
from pathlib import Path
from typing import Any

from engine.service.core import orders
from engine.service.core.core import Core
from engine.service.housekeeping import prune_now
from engine.settings.model import checked
from engine.store.database import (
    DatabaseError,
    StoreError,
    get_meta,
    holds_store,
    open_for_reading,
    open_for_writing,
    set_meta,
)
from engine.store.disk_space import release_reserve
from engine.store.lock import locked, user_name


def apply_flags(core: Core, given: Mapping[str, Any]) -> None:
    """Settings given to `watch` act as `set`, unless the last start was given the same.

    So the same command, run again by hand or by systemd, does not undo what an operator has set since.
    """
    flags = checked(given)
    last = get_meta(core.db, "flags", {})
    new = {name: value for name, value in flags.items() if json.dumps(value) != json.dumps(last.get(name))}
    if new:
        orders.change_settings(core, new, (), user_name())
    for name, value in flags.items():
        if (present := getattr(core.segments.general, name)) != value:
            core.journal.write("warning", f"{name} stays {present}, as set since the last start; `set` changes it")
    set_meta(core.db, "flags", flags)
    core.segments.save_general(core.segments.general)


def prune_stopped(
    store: Path, keep_days: int | None, before: str | None, on_news: Callable[[str], object] = lambda news: None
) -> str:
    """Prune a store that has no engine. One of an earlier format is upgraded first, and `on_news` hears of that."""
    if holds_store(store):
        release_reserve(store)
    open_for_reading(store).close()
    with locked(store), closing(open_for_writing(store, on_news)) as db:
        try:
            core = Core(db, time.time())
            with core.step(time.time()):
                order = orders.prune(core, keep_days, before, user_name())
            prune_now(core)
        except DatabaseError as error:
            raise StoreError(f"cannot prune the store in {store}: {error}") from None
        return orders.pruned(core, order)
