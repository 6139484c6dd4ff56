"""Tells the failures of the machine, which pass, from those of the input."""

from engine.runtime.workers import WorkerDiedError, Workers
from engine.store.database import DatabaseError, StoreError

STORE_ERRORS = (DatabaseError, OSError, StoreError)
_PASSING = (*STORE_ERRORS, MemoryError, ImportError, SyntaxError)
"""Failures of the machine or the installation. The work waits until they pass."""


def passes(error: BaseException, workers: Workers) -> bool:
    """Whether a failure is not the fault of the input. Workers that die at any task at all are not."""
    if isinstance(error, WorkerDiedError):
        return workers.submit(int, priority=2).exception() is not None
    return isinstance(error, _PASSING)


def cause_of(error: BaseException) -> str:
    return str(error) or type(error).__name__
