"""Compiles the kernels once, in one process, so that all others find them in numba's cache."""

import threading
from collections.abc import Callable

from engine.runtime.workers import Inline, Workers

COMPILING = "Compiling for this machine. That takes about a minute, and happens only once."
"""What to tell a user who has to wait for it."""


class _NotCachedError(BaseException):
    """Ends a trial at the first kernel that needs compiling. No fallback for a failed solve may swallow it."""


def warm_up(on_compile: Callable[[], object] = lambda: None, workers: Workers | None = None) -> None:
    """Have the kernels loaded here or, if given, in `workers`. `on_compile` is called first if any need compiling."""
    workers = workers or Inline()
    trials = [workers.submit(_load_cached) for _ in range(workers.count)]
    cached = [trial.result() for trial in trials]
    if not all(cached):
        on_compile()
        workers.submit(_rehearse).result()


def _load_cached() -> bool:
    from numba.core import event

    trying = threading.current_thread()

    class Refusal(event.Listener):  # type: ignore[misc]
        def on_start(self, _: object) -> None:
            if threading.current_thread() is trying:
                raise _NotCachedError

        def on_end(self, _: object) -> None:
            """Only the start matters."""

    try:
        with event.install_listener("numba:compile", Refusal()):
            _rehearse()
    except _NotCachedError:
        return False
    return True


def _rehearse() -> None:
    from engine.pipeline.warm_up_job import rehearse

    rehearse()
