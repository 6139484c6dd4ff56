"""What the outputs share: a thread that follows the store's changes, and tries again for as long as it fails."""

import math
import time
from abc import abstractmethod
from contextlib import closing
from pathlib import Path

from engine.model.errors import StitchboardError
from engine.protocol.status import OutputStatus
from engine.runtime.retrying import RetryingThread
from engine.store.database import Database, open_for_reading
from engine.store.tables.results.trajectories import last_change

CHECK_S = 2.0
"""How often an output is checked while the store does not change, and tried again while it fails."""


class OutputTakenError(StitchboardError):
    """Another engine writes to the output."""


class Output(RetryingThread):
    """A copy of the store's trajectories. It only reads the store, and never holds the engine up.

    What is not written when it is closed is written after the next start.
    """

    def __init__(self, name: str, store: Path) -> None:
        super().__init__("output")
        self._name = name
        self._store = store
        self._asked = 1
        self._trying = self._tried = 0
        """The number of `notify` calls before the running update began, and before the last finished one began."""
        self._urgent = False
        self._due = -math.inf
        self._latest = 0
        self._reached = 0
        """The sequence numbers of the store's last change, and of the last change that the copy has."""
        self._lost = ""

    @abstractmethod
    def claim(self) -> None:
        """Become its one writer, or raise `OutputTakenError`. If it is out of reach, it is claimed before writing."""

    def start(self) -> None:
        self._thread.start()

    def notify(self, *, urgent: bool = False) -> int:
        """The store has changed. Changes are gathered for a while unless they are `urgent`, as before a stop.

        Returns a number for `has_tried`.
        """
        with self._changed:
            self._asked += 1
            self._urgent |= urgent
            self._changed.notify_all()
            return self._asked

    def has_tried(self, request: int) -> bool:
        """Whether an update that began after that call of `notify` has ended."""
        return self._tried >= request

    @property
    def settled(self) -> bool:
        """Whether an update that began after the last `notify` has ended. If it failed, `state.lost` says why."""
        return self._tried == self._asked

    @property
    def reached(self) -> int:
        """The last of the store's changes that the copy is known to have."""
        return self._reached

    @property
    def state(self) -> OutputStatus:
        return OutputStatus(self._name, max(0, self._latest - self._reached), self._lost)

    @abstractmethod
    def _update(self, db: Database) -> None:
        """Bring the copy up to what the store held when this was called, at least."""

    @abstractmethod
    def _explain(self, error: Exception) -> str:
        """Why `_update` failed, fit to show."""

    @abstractmethod
    def _pause(self, took: float) -> float:
        """Seconds to collect further changes, after an update that `took` this many seconds."""

    def _work(self) -> None:
        began = time.monotonic()
        with self._changed:
            ready, self._urgent = self._urgent or began >= self._due, False
            if ready:
                self._trying = self._asked
        with closing(open_for_reading(self._store)) as db:
            self._latest = last_change(db)
            if ready:
                self._update(db)
                self._lost, self._due = "", time.monotonic() + self._pause(time.monotonic() - began)
        self._wait_until_due()

    def _recover(self, error: Exception) -> None:
        self._lost, self._due = self._explain(error), time.monotonic() + CHECK_S
        self._wait_until_due()

    def _wait_until_due(self) -> None:
        """Wait until the next update is due, and then until there is something to write or it is time for a check."""
        self._stop_if_closed()  # Then the update may have been cut short, and does not count.
        self._tried = self._trying
        pause = min(CHECK_S, max(0.0, self._due - time.monotonic()))
        self._wait(lambda: self._urgent, pause)
        self._wait(lambda: not self.settled, CHECK_S - pause)


def slot_of(start: float, seconds: int) -> int:
    """The first second of the stretch of time, `seconds` long, in which a trajectory starts."""
    return math.floor(start) // seconds * seconds
