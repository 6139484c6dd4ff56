"""Compiles the kernels once, before the work begins, so that every process finds them in numba's cache."""

import pickle
import threading
from collections.abc import Callable

from engine.runtime.workers import Inline, Workers

COMPILING = "Compiling for this machine. That takes about a minute, and happens only once."
"""What to tell a user who has to wait for it."""


class _NotCachedError(BaseException):
    """Ends a trial at the first kernel that needs compiling. No fallback for a failed solve may swallow it."""


def warm_up(tell: Callable[[str], object] = lambda news: None, workers: Workers | None = None) -> None:
    """Have the kernels loaded here or, if given, in `workers`. If any need compiling, `tell` hears of it first."""
    workers = workers or Inline()
    trials = [workers.submit(_load_cached) for _ in range(workers.count)]
    cached = [trial.result() for trial in trials]
    if not all(cached):
        tell(COMPILING)
        workers.submit(_compile).result()


def _load_cached() -> bool:
    """Run a tiny job, but stop where it would compile. Returns whether all of its kernels were in the cache."""
    from numba.core import event

    from engine.method.warm_up_job import rehearse
    from engine.runtime.kernels import discard_cache

    trying = threading.current_thread()

    class Refusal(event.Listener):  # type: ignore[misc]
        def on_start(self, _: object) -> None:
            if threading.current_thread() is trying:
                raise _NotCachedError

        def on_end(self, _: object) -> None:
            """Only the start matters."""

    try:
        with event.install_listener("numba:compile", Refusal()):
            rehearse()
    except _NotCachedError:
        return False
    except (pickle.UnpicklingError, EOFError):  # A power cut has left a file of the cache short or blank.
        discard_cache()
        return False
    return True


def _compile() -> None:
    from engine.method.warm_up_job import rehearse
    from engine.runtime.kernels import compile_lock

    with compile_lock():
        rehearse()
