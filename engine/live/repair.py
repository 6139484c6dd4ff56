"""Repairs a store that has no engine: mends its database, and then does the work that this leaves."""

import time
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

from engine.io.sources.interface import Delivery
from engine.live.core.core import Core
from engine.live.core.intake import pack
from engine.live.stopped import work_until
from engine.store.database import DatabaseError, StoreError, open_for_writing
from engine.store.lock import user_name
from engine.store.repair.checking import Findings
from engine.store.repair.repairing import Mended, mend, take_unlisted, work_waiting

_TELL_EVERY_S = 5.0


def repair(store: Path, findings: Findings, tell: Callable[[str], object], workers: int | None = None) -> Mended:
    """For the holder of the store's lock. After a kill, the next repair or engine takes up what is left."""
    try:
        mended = mend(store, findings, lambda percent: tell(f"copying what is intact: {percent}%"))
        with closing(open_for_writing(store)) as db:
            core = Core(db, time.time())
            while _receive_again(core):
                pass
            _derive(core, store, tell, workers)
            with core.step(time.time()):
                if mended.finished:
                    core.drain()
                damage = ", ".join(findings.tables) or "its free space"
                core.journal.write("action", f"repaired the store: {damage}", who=user_name())
    except (DatabaseError, OSError) as error:
        raise StoreError(f"cannot repair the store in {store}: {error}") from None
    return mended


def _receive_again(core: Core) -> bool:
    with core.step(time.time()):
        delivery = Delivery(origin="repair", fragments=take_unlisted(core.db))
        core.intake.save(pack(delivery, core.segments.general.segment_edges))
    return bool(delivery.fragments)


def _derive(core: Core, store: Path, tell: Callable[[str], object], workers: int | None) -> None:
    told_at = time.monotonic()

    def done() -> bool:
        nonlocal told_at
        if time.monotonic() - told_at > _TELL_EVERY_S:
            told_at = time.monotonic()
            tell("still to derive: {:,} fragments, {:,} windows, {:,} tracklets".format(*work_waiting(core.db)))
        return core.idle

    work_until(done, core, store, tell, workers)
