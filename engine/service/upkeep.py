"""Housekeeping on a store: the settings that `watch` was given, and giving freed space back."""

import json
import time
from collections.abc import Mapping
from contextlib import closing
from pathlib import Path
from typing import Any

from engine.service.core import orders
from engine.service.core.core import Core
from engine.settings.model import checked
from engine.store.database import get_meta, open_for_reading, open_for_writing, set_meta
from engine.store.lock import locked, user_name

_PAGES_AT_ONCE = 2000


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


def shrink(core: Core) -> bool:
    """Give some free pages back to the file system, outside a step. False once there are none."""
    if not core.db.execute("PRAGMA freelist_count").fetchone()[0]:
        core.db.execute("PRAGMA wal_checkpoint(PASSIVE)").fetchall()
        return False
    core.db.executescript(f"PRAGMA incremental_vacuum({_PAGES_AT_ONCE})")
    return True


def prune_stopped(store: Path, keep_days: int | None, before: str | None) -> str:
    """Prune a store that has no engine."""
    open_for_reading(store).close()
    with locked(store), closing(open_for_writing(store)) as db:
        core = Core(db, time.time())
        with core.step(time.time()):
            order = orders.prune(core, keep_days, before, user_name())
        while core.pruning.before is not None:
            with core.step(time.time()):
                core.pruning.step(())
        while shrink(core):
            pass
        return orders.pruned(core, order)
