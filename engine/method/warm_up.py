"""Compiles the kernels once, on several cores, so that every process finds them in numba's cache."""

import threading
import warnings
from collections.abc import Callable
from concurrent.futures import as_completed
from typing import TYPE_CHECKING

from engine.runtime.machine import default_workers
from engine.runtime.workers import Inline, Pool, Workers

if TYPE_CHECKING:
    from engine.runtime.signatures import Signature

COMPILING = "Compiling for this machine. That takes under half a minute, and happens only once."
"""What to tell a user who has to wait for it."""
_MOST_COMPILERS = 4
_REPORTS = 5
"""Progress is told each time that a fifth of the kernels is done."""


class _NotCachedError(BaseException):
    """Ends a trial at the first kernel that needs compiling. No fallback for a failed solve may swallow it."""


def warm_up(tell: Callable[[str], object] = lambda news: None, workers: Workers | None = None) -> None:
    """Have the kernels loaded here or, if given, in `workers`. If any need compiling, `tell` hears how that goes."""
    workers = workers or Inline()
    trials = [workers.submit(_load_cached) for _ in range(workers.count)]
    cached = [trial.result() for trial in trials]
    if not all(cached):
        tell(COMPILING)
        if isinstance(workers, Inline | Pool):  # A cluster's workers may have caches of their own.
            _compile_side_by_side(tell)
        workers.submit(_rehearse).result()


def _compile_side_by_side(tell: Callable[[str], object]) -> None:
    """Only a head start: whatever it misses or fails at is left to the rehearsal that follows."""
    with Pool(min(default_workers(), _MOST_COMPILERS)) as compilers:
        with Pool(1) as scout:
            found = scout.submit(_find_signatures)
            if found.exception():
                return
        by_kernel: dict[tuple[str, str], list[Signature]] = {}  # Two processes must not write one kernel's cache.
        for signature in found.result():
            by_kernel.setdefault(signature[:2], []).append(signature)
        tasks = [compilers.submit(_compile, own) for own in by_kernel.values()]
        for done, _ in enumerate(as_completed(tasks), 1):
            if done * _REPORTS // len(tasks) > (done - 1) * _REPORTS // len(tasks):
                tell(f"compiled {done} of {len(tasks)} parts")


def _find_signatures() -> list["Signature"]:
    """For a new process, which is of no other use afterwards."""
    from engine.runtime import signatures

    signatures.noted = {}
    warnings.simplefilter("ignore")
    _rehearse()
    return list(signatures.noted)


def _compile(signatures: list["Signature"]) -> None:
    for signature in signatures:
        signature.compile()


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
    from engine.method.warm_up_job import rehearse

    rehearse()
