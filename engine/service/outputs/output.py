"""What the outputs share: a thread that follows the store's changes, and tries again for as long as it fails."""

import math
import threading
import time
from abc import ABC, abstractmethod
from contextlib import closing
from pathlib import Path

from engine.protocol.status import OutputStatus
from engine.store.database import Database, open_for_reading
from engine.store.trajectories import last_change

CHECK_S = 2.0
"""How often an output is checked while the store does not change, and tried again while it fails."""


class Output(ABC):
    """A copy of the store's trajectories. It only reads the store, and never holds the engine up."""

    def __init__(self, name: str, store: Path) -> None:
        self._name = name
        self._store = store
        self._changed = threading.Condition()
        self._asked = 1
        self._tried = 0
        self._urgent = False
        self._closed = False
        self._latest = 0
        self._reached = 0
        """The store's last change, and the last that the copy has."""
        self._lost = ""
        self._thread = threading.Thread(target=self._run, name="output", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def notify(self, *, urgent: bool = False) -> None:
        """The store has changed. Changes are gathered for a while unless they are `urgent`, as before a stop."""
        with self._changed:
            self._asked += 1
            self._urgent |= urgent
            self._changed.notify_all()

    @property
    def settled(self) -> bool:
        """Whether an update that began after the last `notify` has ended. If it failed, `state.lost` says why."""
        return self._tried == self._asked

    @property
    def state(self) -> OutputStatus:
        return OutputStatus(self._name, max(0, self._latest - self._reached), self._lost)

    def close(self) -> None:
        """Stop promptly. What is not written yet is written after the next start."""
        with self._changed:
            self._closed = True
            self._changed.notify_all()
        if self._thread.is_alive():
            self._thread.join(timeout=1.0)  # It may be stuck on a frozen server or mount.

    @abstractmethod
    def _update(self, db: Database) -> None:
        """Bring the copy up to what the store held when this was called, at least."""

    @abstractmethod
    def _explain(self, error: Exception) -> str:
        """Why `_update` failed, fit to show."""

    @abstractmethod
    def _pause(self, took: float) -> float:
        """How long to gather changes after an update that took so long."""

    @abstractmethod
    def _release(self) -> None:
        """Let go of whatever `_update` holds on to, after a failure and at the end."""

    def _run(self) -> None:
        due = -math.inf
        while not self._closed:
            began = time.monotonic()
            with self._changed:
                asked, ready, self._urgent = self._asked, self._urgent or began >= due, False
            try:
                with closing(open_for_reading(self._store)) as db:
                    self._latest = last_change(db)
                    if ready:
                        self._update(db)
                        self._lost, due = "", time.monotonic() + self._pause(time.monotonic() - began)
            except Exception as error:
                self._lost, due = self._explain(error), time.monotonic() + CHECK_S
                self._release()
            if ready and not self._closed:
                self._tried = asked
            pause = min(CHECK_S, max(0.0, due - time.monotonic()))
            with self._changed:
                self._changed.wait_for(lambda: self._closed or self._urgent, pause)
                self._changed.wait_for(lambda: self._closed or not self.settled, CHECK_S - pause)
        self._release()


def slot_of(start: float, seconds: int) -> int:
    """The first second of the stretch of time, `seconds` long, in which a trajectory starts."""
    return math.floor(start) // seconds * seconds
