"""Tells transient failures of the machine, after which work is retried, from failures that the input causes."""

from engine.runtime.workers import WorkerDiedError, Workers
from engine.store.database import DatabaseError, StoreError

STORE_ERRORS = (DatabaseError, OSError, StoreError)
_TRANSIENT = (*STORE_ERRORS, MemoryError, ImportError, SyntaxError)
"""Failures of the machine or the installation. The work is retried until they are mended."""


def passes(error: BaseException, workers: Workers) -> bool:
    """Whether the machine, and not the input, caused `error`. It did if workers die even at a trivial task."""
    if isinstance(error, WorkerDiedError):
        return workers.submit(int, priority=2).exception() is not None
    return isinstance(error, _TRANSIENT)


def cause_of(error: BaseException) -> str:
    return str(error) or type(error).__name__
