"""Does the work that a store holds while it has no engine: with the engine's scheduler, but no source or socket."""

import threading
from collections.abc import Callable
from pathlib import Path
from types import SimpleNamespace
from typing import cast

from engine.io.sources.interface import Source
from engine.live.core.core import Core
from engine.live.scheduler import Scheduler
from engine.method.warm_up import warm_up
from engine.runtime.workers import start_workers

_NO_SOURCE = cast(Source, SimpleNamespace(notes=list, recall=lambda origins: iter(())))
"""All that a scheduler asks of a source which it does not read."""
_LONGEST_WAIT_S = 1.0


def work_until(
    done: Callable[[], bool], core: Core, store: Path, tell: Callable[[str], object], workers: int | None = 1
) -> None:
    """For the holder of the store's lock. `done` is asked after each turn, and at least once a second."""
    if done():
        return
    woken = threading.Event()
    with start_workers(workers) as pool:
        warm_up(tell, pool)
        scheduler = Scheduler(store, _NO_SOURCE, pool, woken.set)
        scheduler.warm, scheduler.reading = True, False
        while True:
            woken.clear()
            pause = scheduler.turn(core)
            if done():
                return
            woken.wait(min(pause, _LONGEST_WAIT_S))
