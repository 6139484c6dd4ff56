"""A client for the socket of a store's engine. Its calls block, and it imports no heavy library."""

import socket
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Self, TypeVar

import msgspec

from engine.model.errors import SettingError, StitchboardError
from engine.protocol import calls as protocol
from engine.protocol.calls import Call, Reply, Request
from engine.protocol.questions import Question
from engine.protocol.status import Rerun, Status
from engine.store.database import reading

_T = TypeVar("_T")


class NoEngineError(StitchboardError):
    """No engine is running on the store, or it went away."""


class Client:
    """One connection, for one thread at a time. Any thread may `close` it, which ends a call that is waiting."""

    def __init__(self, store: Path, timeout: float | None = 120.0) -> None:
        self._store = store
        self._socket = socket.socket(socket.AF_UNIX)
        self._socket.settimeout(timeout)
        try:
            with protocol.socket_name(store) as name:
                self._socket.connect(name)
        except OSError as error:
            self._socket.close()
            if isinstance(error, PermissionError):
                raise StitchboardError(
                    f"only its owner, or a group named with `watch --group`, may talk to the engine of {store}"
                ) from None
            raise NoEngineError(f"no engine is running on {store}; `stitchboard watch` starts one") from None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        with suppress(OSError):
            self._socket.shutdown(socket.SHUT_RDWR)
        self._socket.close()

    def status(self) -> Status:
        return self.call(protocol.GetStatus(), Status)

    def subscribe(self) -> Iterator[Status]:
        """Each new status, until `NoEngineError`. The connection serves nothing else from then on."""
        yield self.call(protocol.Subscribe(), Status)
        while True:
            yield self._receive(Status)

    def view(self, name: str, params: bytes = b"") -> bytes:
        return self.call(protocol.View(name, params), bytes)

    def ask(self, question: Question[_T]) -> _T:
        return question.decoded(self.view(type(question).__name__, msgspec.msgpack.encode(question)))

    def pause(self, segments: Sequence[str] = ()) -> str:
        return self.call(protocol.Pause(list(segments)), str)

    def resume(self, segments: Sequence[str] = ()) -> str:
        return self.call(protocol.Resume(list(segments)), str)

    def set(self, changes: Mapping[str, object], segments: Sequence[str] = ()) -> str:
        return self.call(protocol.Set(dict(changes), list(segments)), str)

    def rerun(
        self,
        segments: Sequence[str] = (),
        start: float | None = None,
        end: float | None = None,
        changes: Mapping[str, object] | None = None,
    ) -> Rerun:
        return self.call(protocol.StartRerun(list(segments), start, end, dict(changes or {})), Rerun)

    def undo_rerun(self, number: int | None = None) -> Rerun:
        return self.call(protocol.UndoRerun(number), Rerun)

    def rerun_status(self, number: int) -> Rerun:
        return self.call(protocol.GetRerun(number), Rerun)

    def cancel_rerun(self, number: int | None = None) -> str:
        return self.call(protocol.CancelRerun(number), str)

    def stop(self, drain: bool = False) -> str:
        """Ask the engine to stop. `engine.store.lock.wait_until_free` waits until it has."""
        return self.call(protocol.Stop(drain), str)

    def call(self, request: Request, result: type[_T]) -> _T:
        """Raises `SettingError` if the engine finds the request wrong, and `StitchboardError` if it fails."""
        try:
            message = protocol.frame(Call(protocol.VERSION, protocol.encoded(request)))
        except UnicodeError:
            raise SettingError("a name or value is not valid text") from None
        with suppress(OSError):  # The reply, or its absence, says why.
            self._socket.sendall(message)
        return self._receive(result)

    def _receive(self, result: type[_T]) -> _T:
        (size,) = protocol.LENGTH.unpack(self._read(protocol.LENGTH.size))
        try:
            if size > protocol.MAX_REPLY_BYTES:
                raise msgspec.DecodeError(f"it has {size:,} bytes")
            reply = msgspec.msgpack.decode(self._read(size), type=Reply)
            if reply.fault:
                raise (SettingError if reply.fault == "call" else StitchboardError)(reply.error)
            return msgspec.msgpack.decode(reply.result, type=result)
        except msgspec.DecodeError as error:
            raise StitchboardError(f"cannot read the reply of the engine of {self._store}: {error}") from None

    def _read(self, size: int) -> bytearray:
        data = bytearray()
        try:
            while len(data) < size and (more := self._socket.recv(min(size - len(data), 1 << 20))):
                data += more
        except TimeoutError:
            self.close()
            raise StitchboardError(f"the engine of {self._store} does not answer") from None
        except OSError:
            pass
        if len(data) < size:
            raise NoEngineError(f"the engine of {self._store} has gone")
        return data


def status_of(store: Path) -> Status:
    """The status from the store's engine, or from the store itself if none is running."""
    try:
        with Client(store, timeout=20.0) as client:
            return client.status()
    except NoEngineError:
        from engine.live.health.output_alerts import stopped_status

        with reading(store) as db:
            return stopped_status(db)
