"""A background thread whose work is restarted whenever it ends or fails."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import suppress

_JOIN_S = 1.0
"""How long `close` waits for the thread, which may be stuck on a frozen server or mount."""


class ClosedError(Exception):
    """Unwinds the thread once `close` has been called."""


class RetryingThread(ABC):
    """Calls `_work` over and over until it is closed. `_changed` guards the state that other threads share."""

    def __init__(self, thread_name: str) -> None:
        self._changed = threading.Condition()
        self._closed = False
        self._thread = threading.Thread(target=self._run, name=thread_name, daemon=True)

    def close(self) -> None:
        """Stop promptly, without finishing the work."""
        with self._changed:
            self._closed = True
            self._changed.notify_all()
        if self._thread.is_alive():
            self._thread.join(_JOIN_S)

    @abstractmethod
    def _work(self) -> None:
        """Do some or all of the work."""

    @abstractmethod
    def _recover(self, error: Exception) -> None:
        """Report why `_work` failed, and wait until it is worth another try."""

    def _release(self) -> None:  # noqa: B027 (most have nothing to let go of)
        """Let go of whatever `_work` holds on to. Called after each failure, and at the end."""

    def _wait(self, until: Callable[[], object] = lambda: False, seconds: float | None = None) -> None:
        """Wait for a condition, so long at most. Raises `ClosedError` if `close` is or has been called."""
        with self._changed:
            self._changed.wait_for(lambda: self._closed or until(), seconds)
        self._stop_if_closed()

    def _stop_if_closed(self) -> None:
        if self._closed:
            raise ClosedError

    def _run(self) -> None:
        with suppress(ClosedError):
            while not self._closed:
                try:
                    self._work()
                except Exception as error:
                    self._stop_if_closed()
                    self._release()
                    self._recover(error)
        self._release()
