"""Serves the protocol on the store's socket, in a thread of its own: no client waits for the work, or holds it up."""

import asyncio
import grp
import os
import pwd
import socket
import stat
import struct
import threading
import time
from concurrent.futures import Future
from contextlib import suppress
from pathlib import Path
from typing import Protocol

import msgspec

from engine.live.core.journal import log
from engine.model.errors import SettingError, StitchboardError
from engine.model.text import printable
from engine.protocol import calls as protocol
from engine.protocol.calls import Call, Order, Reply, Request, encoded, frame
from engine.protocol.status import Status
from engine.store.database import DATABASE, Database, open_for_reading
from engine.store.lock import LOCK, user_name
from engine.store.tables.operations.reruns import load_rerun
from engine.views.queries.runner import QueryRunner

MAX_CLIENTS = 200
MESSAGE_TIMEOUT_S = 30.0
"""How long a client may take over a message that it has begun."""
_PUSH_S = 1.0
_REQUESTS = msgspec.msgpack.Decoder(Request)
_PEER = struct.Struct("iII")


class Served(Protocol):
    """What the server needs of the engine. It calls these from its own thread."""

    @property
    def changes(self) -> int:
        """Rises whenever the status may have changed."""

    def status(self, db: Database) -> Status: ...

    def order(self, order: Order, who: str) -> Future[object]: ...


def group_id(name: str) -> int:
    try:
        return grp.getgrgid(int(name)).gr_gid if name.isdecimal() else grp.getgrnam(name).gr_gid
    except (KeyError, ValueError, OverflowError):
        raise SettingError(f"there is no group {printable(name, 60)!r}") from None


class Server:
    """The socket's server. Only the holder of the store's lock may make one, and it listens from then on."""

    def __init__(self, store: Path, engine: Served, group: str | None = None) -> None:
        self._path = store / protocol.SOCKET
        self._engine = engine
        self._listener = _listen(store, group)
        self._db = open_for_reading(store)
        self._views = QueryRunner(store)
        self._clients: set[asyncio.Task[None]] = set()
        self._pushed = (-1, 0.0, b"")
        """The engine's `changes` and the time at the latest status for subscribers, and that status."""
        self._loop = asyncio.new_event_loop()
        self._closing = asyncio.Event()
        self._thread = threading.Thread(target=self._loop.run_until_complete, args=(self._serve(),), daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._path.unlink(missing_ok=True)
        self._loop.call_soon_threadsafe(self._closing.set)
        self._thread.join()
        self._views.close()
        self._db.close()

    async def _serve(self) -> None:
        server = await asyncio.start_unix_server(self._accept, sock=self._listener)
        await self._closing.wait()
        server.close()
        await asyncio.sleep(0.02)  # Replies that are ready still go out.
        for client in self._clients:
            client.cancel()
        await asyncio.gather(*self._clients, return_exceptions=True)

    def _accept(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        if len(self._clients) >= MAX_CLIENTS:
            writer.write(_failure(StitchboardError(f"the engine has {MAX_CLIENTS} clients already")))
            writer.close()
            return
        client = asyncio.create_task(self._converse(reader, writer))
        self._clients.add(client)
        client.add_done_callback(self._clients.discard)

    async def _converse(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        try:
            with suppress(OSError, EOFError):
                who = _peer(writer.get_extra_info("socket"))
                while await self._exchange(reader, writer, who):
                    await writer.drain()
        finally:
            writer.close()

    async def _exchange(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter, who: str) -> bool:
        """Answer one call. Returns False if the connection is to be closed."""
        first = await reader.readexactly(1)
        async with asyncio.timeout(MESSAGE_TIMEOUT_S):
            (size,) = protocol.LENGTH.unpack(first + await reader.readexactly(protocol.LENGTH.size - 1))
            if size > protocol.MAX_CALL_BYTES:
                limit = f"a message has {size:,} bytes, and the limit is {protocol.MAX_CALL_BYTES:,}"
                writer.write(_failure(SettingError(limit)))
                return False
            body = await reader.readexactly(size)
        try:
            request = _decoded(body)
            if not isinstance(request, protocol.Subscribe):
                writer.write(_success(await self._answer(request, who)))
                return True
        except Exception as error:
            writer.write(_failure(error))
            return True
        await self._push(writer)
        return False

    async def _answer(
        self, request: protocol.GetStatus | protocol.View | protocol.GetRerun | Order, who: str
    ) -> object:
        match request:
            case protocol.GetStatus():
                return self._engine.status(self._db)
            case protocol.View():
                return await self._views.call(request.name, request.params)
            case protocol.GetRerun():
                return load_rerun(self._db, request.id)
            case _:
                return await asyncio.shield(asyncio.wrap_future(self._engine.order(request, who)))

    async def _push(self, writer: asyncio.StreamWriter) -> None:
        writer.transport.set_write_buffer_limits(0)
        sent, sent_at = None, 0.0
        while not writer.is_closing():
            changes, now = self._engine.changes, time.monotonic()
            if changes != sent or now - sent_at >= protocol.HEARTBEAT_S - _PUSH_S:
                if changes != self._pushed[0] or now - self._pushed[1] >= _PUSH_S:
                    self._pushed = (changes, now, _success(self._engine.status(self._db)))
                sent, sent_at = changes, now
                writer.write(self._pushed[2])
                await writer.drain()
            await asyncio.sleep(_PUSH_S)

    """Send a subscriber each new status, and a heartbeat while nothing changes."""


def _listen(store: Path, group: str | None) -> socket.socket:
    """Create the socket. Its permissions are set before `listen`, so nobody else can connect in between."""
    path = store / protocol.SOCKET
    path.unlink(missing_ok=True)
    listener = socket.socket(socket.AF_UNIX)
    try:
        with protocol.socket_name(store) as name:
            listener.bind(name)
        path.chmod(0o660 if group else 0o600)
        if group:
            os.chown(path, -1, group_id(group))
            _open_to_group(store, group_id(group), stat.S_IXGRP)
            for name in (DATABASE, f"{DATABASE}-wal", f"{DATABASE}-shm"):  # `export` reads them.
                _open_to_group(store / name, group_id(group), stat.S_IRGRP)
            for permission in (stat.S_IRGRP, stat.S_IWGRP):  # `stop` takes the lock, to see the engine go.
                _open_to_group(store / LOCK, group_id(group), permission)
    except OSError as error:
        listener.close()
        for_whom = f" for the group {printable(group)}" if group else ""
        raise StitchboardError(f"cannot make the socket {path}{for_whom}: {error.strerror or error}") from None
    listener.listen(MAX_CLIENTS)
    return listener


def _open_to_group(path: Path, group: int, permission: int) -> None:
    """Give the group a permission, unless everyone has it."""
    with suppress(FileNotFoundError):
        if not (mode := path.stat().st_mode) & permission >> 3:
            os.chown(path, -1, group)
            path.chmod(mode | permission)


def _peer(connection: socket.socket) -> str:
    """The user at the other end, as the system knows them."""
    if not hasattr(socket, "SO_PEERCRED"):
        return user_name()
    _, uid, _ = _PEER.unpack(connection.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, _PEER.size))
    try:
        return pwd.getpwuid(uid).pw_name
    except KeyError:
        return f"uid {uid}"


def _decoded(body: bytes) -> Request:
    try:
        call = msgspec.msgpack.decode(body, type=Call)
        if call.version != protocol.VERSION:
            raise StitchboardError(
                f"the engine speaks version {protocol.VERSION} of the protocol, not {call.version}; "
                "use the release that the engine runs, or restart it"
            )
        request: Request = _REQUESTS.decode(call.request)
    except (ValueError, TypeError, RecursionError, msgspec.MsgspecError) as error:
        raise SettingError(f"the engine cannot read the message: {error}") from None
    return request


def _success(result: object) -> bytes:
    message = frame(Reply(encoded(result)))
    if len(message) > protocol.MAX_REPLY_BYTES:
        raise SettingError(f"the reply would be over {protocol.MAX_REPLY_BYTES:,} bytes; ask for less")
    return message


def _failure(error: Exception) -> bytes:
    if not isinstance(error, StitchboardError):
        log.error("a request failed", exc_info=error)
    text = str(error) if isinstance(error, StitchboardError) else f"the engine failed at this: {error!r}"
    return frame(Reply(error=printable(text, 2000), fault="call" if isinstance(error, SettingError) else "failure"))
