"""What the sources share: a thread that looks for input, and the hand-over of jobs to the engine."""

from abc import abstractmethod
from collections import deque
from collections.abc import Callable, Mapping

from engine.io.sources.interface import Positions, SourceJob, SourceState
from engine.runtime.retrying import RetryingThread

READY_JOBS, READY_BYTES = 64, 16 << 20
"""How many jobs, or about how much input, may wait to be taken. The rest of a backlog stays in the source."""
RETRY_S = 1.0


class Producer(RetryingThread):
    """A `Source` whose `_work` offers jobs for as long as the source can be read.

    The start, and each `read_once_more`, asks for a *look*: that all input which exists at that moment be offered.
    Looks are numbered, and the source has a backlog until the last one asked for is done.
    """

    def __init__(self, name: str) -> None:
        super().__init__("source")
        self._state = SourceState(name, "starting")
        self._ready: deque[SourceJob] = deque()
        self._notes: deque[str] = deque(maxlen=100)
        self._ready_bytes = self._unsaved = 0
        self._looks_asked = 1
        self._looks_done = 0
        self._more = False
        self._wake: Callable[[], None] = lambda: None

    def start(self, positions: Mapping[str, bytes], wake: Callable[[], None]) -> None:
        self._restore(positions)
        self._wake = wake
        self._thread.start()

    def take(self) -> SourceJob | None:
        with self._changed:
            if not self._ready:
                return None
            self._changed.notify_all()
            self._ready_bytes -= self._ready[0].size
            return self._ready.popleft()

    def saved(self, job: SourceJob, positions: Positions) -> None:
        with self._changed:
            self._unsaved -= 1
            self._changed.notify_all()

    def read_once_more(self) -> None:
        with self._changed:
            self._looks_asked += 1
            self._changed.notify_all()

    @property
    def backlog(self) -> bool:
        with self._changed:
            return self._unsaved > 0 or self._more or self._looks_done < self._looks_asked

    @property
    def state(self) -> SourceState:
        return self._state

    def notes(self) -> list[str]:
        return [self._notes.popleft() for _ in range(len(self._notes))]

    @abstractmethod
    def _restore(self, positions: Mapping[str, bytes]) -> None:
        """Resume from the saved positions."""

    @abstractmethod
    def _explain(self, error: Exception) -> str:
        """Why `_work` failed, in words that are safe to display."""

    def _recover(self, error: Exception) -> None:
        self._tell("retrying", lost=self._explain(error))
        self._looked(self._looks_asked, more=False)
        self._rest(RETRY_S)

    def _offer(self, job: SourceJob) -> None:
        """Hand a job over, once there is room for it."""
        with self._changed:
            self._wait(self._has_room)
            self._ready.append(job)
            self._unsaved += 1
            self._ready_bytes += job.size
            first = len(self._ready) == 1
        if first:  # An engine that leaves a job untaken comes back by itself.
            self._wake()

    def _has_room(self) -> bool:
        return len(self._ready) < READY_JOBS and self._ready_bytes < READY_BYTES

    def _looked(self, look: int, *, more: bool) -> None:
        """Record that the look with this number is done. `more` says that input is known of and not yet offered."""
        with self._changed:
            news = (self._looks_done, self._more) != (look, more)
            self._looks_done, self._more = look, more
        if news:
            self._wake()

    def _rest(self, seconds: float) -> None:
        """Wait, unless the engine asks for a look."""
        self._wait(lambda: self._looks_done < self._looks_asked, seconds)

    def _tell(self, doing: str, lost: str = "", *, withheld: bool = False, unreadable: str = "") -> None:
        """Publish the source's state, and wake the engine if it has changed."""
        state = self._state._replace(doing=doing, lost=lost, withheld=withheld, unreadable=unreadable)
        if self._state.lost and not lost:
            self._looked(self._looks_done, more=True)  # Input may have come while it was lost.
        if state != self._state:
            self._state = state
            self._wake()

    def _note(self, text: str) -> None:
        self._notes.append(text)
        self._wake()
