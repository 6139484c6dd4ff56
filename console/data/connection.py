"""The console's one way to a store: through its engine while that runs, and directly while it does not."""

import threading
import time
from collections.abc import Callable
from contextlib import closing, suppress
from pathlib import Path
from typing import Literal, NamedTuple, TypeVar

import msgspec

from console.data.source import OpenDay
from console.wording.phrases import names
from engine.live.control.client import Client, NoEngineError, status_of
from engine.model.errors import StitchboardError
from engine.protocol.calls import HEARTBEAT_S, Correct
from engine.protocol.corrections import Effect
from engine.protocol.pictures import Road, SettingsChange
from engine.protocol.questions import Question
from engine.protocol.status import Status

_T = TypeVar("_T")
_RETRY_S = 0.5
_AROUND_S = 0.5
"""How long a correction waits for the traffic around it, once its own trajectories are stored."""
_TIMEOUT_S = 2 * HEARTBEAT_S
"""An engine that sends no status for so long counts as not answering."""


class Reading(NamedTuple):
    """The latest that is known."""

    status: Status
    contact: Literal["live", "stopped", "gone", "mute"]
    """`stopped` if there has been no engine since attaching, `gone` if it went away, `mute` if it does not answer."""
    as_of: float
    """The wall time at which the engine was last heard of."""

    @property
    def age(self) -> float:
        return max(time.time() - self.as_of, 0.0)


class Connection:
    """A `Source`. It raises `StitchboardError` if there is no store. Any thread may use it."""

    def __init__(self, store: Path, *, read_only: bool = False) -> None:
        self.store = store
        self.read_only = read_only
        self.on_change: Callable[[], object] = lambda: None
        """Called from the connection's thread after each new reading, and regularly while there is no engine."""
        self.day: OpenDay | None = None
        self.undecided: set[bytes] = set()
        status = status_of(store)
        self.reading = Reading(status, "live" if status.running else "stopped", _last_sign_of_life(status))
        self._closed = threading.Event()
        self._listening: Client | None = None

    @property
    def live(self) -> bool:
        return self.reading.contact == "live"

    @property
    def time_zone(self) -> str:
        return str(self.reading.status.settings["time_zone"])

    @property
    def newest(self) -> float | None:
        return self.day.last if self.day else self.reading.status.clock

    def roads(self) -> list[Road]:
        roads = [Road(segment.direction, segment.name) for segment in self.reading.status.segments]
        return list(dict.fromkeys(each for road in roads for each in (Road(road.direction), road)))

    def open(self) -> None:
        threading.Thread(target=self._listen, name="connection", daemon=True).start()

    def close(self) -> None:
        self._closed.set()
        if client := self._listening:
            client.close()

    def ask(self, question: Question[_T]) -> _T:
        name, params = type(question).__name__, msgspec.msgpack.encode(question)
        try:
            with Client(self.store) as client:
                reply = client.view(name, params)
        except NoEngineError:
            from engine.views.queries.answers import answer

            reply = answer(self.store, name, params)
        return question.decoded(reply)

    def order(self, give: Callable[[Client], _T]) -> _T:
        """Every change goes through here, or through `correct`."""
        self._allow_change()
        with Client(self.store) as client:
            return give(client)

    def correct(self, order: Correct) -> Effect:
        """Unlike other orders, it needs no engine."""
        from engine.live.control.correcting import correct

        self._allow_change()
        return correct(self.store, order, around_s=_AROUND_S)

    def apply(self, change: SettingsChange) -> str:
        segments = [change.segment] if change.segment else []

        def give(client: Client) -> str:
            done = client.set(change.settings, segments)
            if not change.rerun:
                return done
            rerun = client.rerun(segments, *self.day.bounds) if self.day else client.rerun(segments)
            return (
                f"{done}; re-run {rerun.id} of {names(segments)}{f' on {self.day.name}' if self.day else ''} has begun"
            )

        return self.order(give)

    def _allow_change(self) -> None:
        if self.read_only:
            raise StitchboardError("this console is read-only")

    def _listen(self) -> None:
        while not self._closed.is_set():
            try:
                with closing(Client(self.store, _TIMEOUT_S)) as self._listening:
                    for status in self._listening.subscribe():
                        self._note(Reading(status, "live", time.time()))
                        if self._closed.is_set():
                            return
            except NoEngineError:
                self._note(self._without_engine())
            except StitchboardError:
                self._note(self.reading._replace(contact="mute"))
            self._closed.wait(_RETRY_S)

    def _without_engine(self) -> Reading:
        """The store holds a little more than the engine last told, so it is read once."""
        status, contact, as_of = self.reading
        if contact in ("stopped", "gone") or self._closed.is_set():
            return self.reading
        with suppress(StitchboardError):
            status = status_of(self.store)
        return Reading(status, "gone", as_of)

    def _note(self, reading: Reading) -> None:
        self.reading = reading
        if not self._closed.is_set():
            self.on_change()


def _last_sign_of_life(status: Status) -> float:
    if status.running:
        return time.time()
    deliveries = (status.time - segment.silent_s for segment in status.segments)
    return max([*deliveries, *(event.time for event in status.events)], default=status.time)
