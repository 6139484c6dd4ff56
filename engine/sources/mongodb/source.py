"""A MongoDB collection as a live source: its change stream, or polling where the server has none."""

import hashlib
import math
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import Any

import bson
import msgspec
import numpy as np
from bson.raw_bson import RawBSONDocument
from pymongo.change_stream import ChangeStream
from pymongo.errors import OperationFailure

from engine.formats.options import ReadOptions
from engine.sources.interface import SourceState
from engine.sources.mongodb.address import CollectionAddress
from engine.sources.mongodb.pages import (
    PAGE_BYTES,
    PAGE_DOCUMENTS,
    PROJECTION,
    DocumentsJob,
    RawHandle,
    bookmark,
    connected,
    incarnation,
    page_after,
)
from engine.sources.producer import Producer
from engine.text import printable

GATHER_S = 0.5
"""How long the server holds a request for changes open, and how long changes are gathered into one job."""
IDLE_TOKEN_S = 60.0
"""How often the token of a quiet stream is saved, so that it does not grow too old."""
POLL_S = 1.0
SWEEP_SHARE = 0.1
"""The largest share of the time that is spent on reading a polled collection through for changes."""
STALL_S = 5.0
"""A server that leaves a request unanswered for this long counts as lost."""

_ABSENT = "waiting for the collection to be made"
_DROPPED = "the collection was dropped or renamed; what the store has stays"
_STANDALONE = 40573
_CANNOT_RESUME = {136, 260, 280, 286, 10334, 40576, 40585}
"""The token is too old, unknown or past the collection's end, or an event is too large to send."""
_PIPELINE: list[dict[str, Any]] = [
    {"$match": {"operationType": {"$in": ["insert", "replace", "update", "invalidate"]}}},
    {"$project": {"clusterTime": 1, **{f"fullDocument.{name}": 1 for name in PROJECTION}}},
]


class _Position(msgspec.Struct, frozen=True):
    token: bytes | None = None
    incarnation: bytes | None = None
    scanning: bool = True
    """Whether the documents that were there before the token are still being read."""
    scanned: bytes | None = None


class MongoSource(Producer):
    def __init__(self, collection: CollectionAddress, options: ReadOptions) -> None:
        super().__init__(str(collection))
        self._collection = collection
        self._job = partial(DocumentsJob, str(collection), collection.namespace, options)
        self._position = _Position()
        self._exists = False
        self._existed = False
        self._asked_at = math.inf
        self._sweeper: _Sweeper | None = None

    @property
    def state(self) -> SourceState:
        if not self._state.lost and time.monotonic() - self._asked_at > STALL_S:
            return self._state._replace(doing="waiting for the server", lost="the server does not answer")
        return self._state

    def _restore(self, positions: Mapping[str, bytes]) -> None:
        if saved := positions.get(self._state.name):
            self._position = msgspec.msgpack.decode(saved, type=_Position)

    def _explain(self, error: Exception) -> str:
        return self._collection.explain(error)

    def _work(self) -> None:
        with connected(self._collection) as handle:
            while True:
                try:
                    self._follow(handle)
                    self._note(_DROPPED)
                except OperationFailure as error:
                    if error.code == _STANDALONE:
                        self._poll(handle)
                    if error.code not in _CANNOT_RESUME or self._position.token is None:
                        raise
                    self._note(
                        f"the change stream cannot resume, so the collection is read again: {self._explain(error)}"
                    )
                self._position = _Position()
                self._looked(self._looks_done, more=True)

    def _follow(self, handle: RawHandle) -> None:
        """Read the stream, and whatever was there before it, until the collection goes away."""
        token = self._position.token and bson.decode(self._position.token)
        with self._asking():
            stream = handle.watch(
                _PIPELINE,
                "updateLookup",
                start_after=token or None,
                max_await_time_ms=int(GATHER_S * 1000),
                batch_size=PAGE_DOCUMENTS,
            )
        with stream:
            self._sweeper = None
            if (found := self._find(handle)) != self._position.incarnation or not token:
                self._position = _Position(self._position.token, found)
            self._looked(self._looks_done, more=True)
            if self._position.scanning:
                self._move(token=_token_of(stream) or self._position.token)
                self._scan(handle)
            self._read_stream(handle, stream)

    def _scan(self, handle: RawHandle) -> None:
        self._tell("reading the documents already there")
        while self._position.scanning:
            with self._asking():
                page = page_after(handle, self._position.scanned)
            self._move(scanning=bool(page), scanned=bookmark(page[-1]) if page else None)
            self._deliver(page, reread=True)

    def _read_stream(self, handle: RawHandle, stream: ChangeStream[RawBSONDocument]) -> None:
        saved_at = -math.inf
        look, look_time = 0, None
        while stream.alive:
            self._stop_if_closed()
            if not self._exists:
                self._move(incarnation=self._find(handle))
            self._say("following the change stream")
            if look < self._looks_asked:
                look = self._looks_asked
                with self._asking():
                    look_time = handle.database.command("ping")["operationTime"]
            documents, reached = self._gather(stream)
            if stream.alive:
                self._move(token=_token_of(stream) or self._position.token)
            if documents or time.monotonic() - saved_at > IDLE_TOKEN_S:
                self._deliver(documents, reread=False)
                saved_at = time.monotonic()
            if stream.alive and (reached is None or reached >= look_time):
                self._looked(look, more=_full(len(documents), sum(map(len, documents))))

    def _gather(self, stream: ChangeStream[RawBSONDocument]) -> tuple[list[bytes], Any]:
        """The next changed documents, and the server's time of the last one unless the stream has no more."""
        documents: list[bytes] = []
        size, reached, until = 0, None, math.inf
        while stream.alive and not _full(len(documents), size) and time.monotonic() < until:
            with self._asking():
                event = stream.try_next()
            if event is None:
                return documents, None
            reached, until = event["clusterTime"], min(until, time.monotonic() + GATHER_S)
            if (document := event.get("fullDocument")) is not None:
                documents.append(bytes(document.raw))
                size += len(documents[-1])
        return documents, reached

    def _poll(self, handle: RawHandle) -> None:
        """Read new ids at once, and go through the whole collection for other changes if it has been written to."""
        if self._sweeper is None:
            self._note("the server is standalone and so has no change stream; polling it instead")
            self._sweeper = _Sweeper()
        sweeper, swept, tailed, due = self._sweeper, None, None, 0.0
        while True:
            look, existed = self._looks_asked, self._exists
            with self._asking():
                version = self._find(handle), _writes(handle)
            if existed and not self._exists:
                self._note(_DROPPED)
            self._say("polling (standalone server)")
            if version != swept and (swept is None or look > self._looks_done or time.monotonic() >= due):
                began = time.monotonic()
                self._sweep(handle, sweeper)
                swept = tailed = version
                due = began + (time.monotonic() - began) / SWEEP_SHARE
            elif version != tailed:
                self._tail(handle, sweeper)
                tailed = version
            self._looked(look, more=False)
            self._rest(POLL_S)

    def _sweep(self, handle: RawHandle, sweeper: "_Sweeper") -> None:
        last, tailed_at = None, time.monotonic()
        for page in self._pages(handle, None):
            self._deliver_unseen(sweeper.swept(page))
            last = bookmark(page[-1])
            if sweeper.highest is not None and time.monotonic() - tailed_at > POLL_S:
                self._tail(handle, sweeper)
                tailed_at = time.monotonic()
        sweeper.finish(last)

    def _tail(self, handle: RawHandle, sweeper: "_Sweeper") -> None:
        for page in self._pages(handle, sweeper.highest):
            self._deliver_unseen(sweeper.appended(page))

    def _pages(self, handle: RawHandle, last: bytes | None) -> Iterator[list[bytes]]:
        while True:
            self._stop_if_closed()
            with self._asking():
                page = page_after(handle, last)
            if not page:
                return
            yield page
            last = bookmark(page[-1])

    def _deliver_unseen(self, documents: list[bytes]) -> None:
        if documents:
            self._looked(self._looks_done, more=True)
            self._offer(self._job(documents, {}, reread=True))

    def _deliver(self, documents: list[bytes], *, reread: bool) -> None:
        position: dict[str, bytes | None] = {self._state.name: msgspec.msgpack.encode(self._position)}
        self._offer(self._job(documents, position, reread))

    def _move(self, **changes: Any) -> None:
        self._position = msgspec.structs.replace(self._position, **changes)

    def _find(self, handle: RawHandle) -> bytes | None:
        with self._asking():
            found = incarnation(handle)
        self._exists = found is not None
        self._existed |= self._exists
        return found

    def _say(self, doing: str) -> None:
        if self._exists:
            self._tell(doing)
            return
        if not self._existed and self._state.doing != _ABSENT:
            self._note(f"there is no collection {printable(self._collection.namespace)} yet; waiting for it")
        self._tell(_ABSENT, "the collection is gone" if self._existed else "")

    @contextmanager
    def _asking(self) -> Iterator[None]:
        self._asked_at = time.monotonic()
        try:
            yield
        finally:
            self._asked_at = math.inf


class _Sweeper:
    """Knows the documents of a polled collection by a digest each, so that only changed ones are delivered."""

    def __init__(self) -> None:
        self.highest: bytes | None = None
        self._known = np.zeros(1, np.int64)
        self._appended: set[int] = set()
        self._sweep = [self._known]

    def swept(self, page: list[bytes]) -> list[bytes]:
        digests = np.array([_digest(document) for document in page], np.int64)
        self._sweep.append(digests)
        known = self._known[np.searchsorted(self._known, digests, "right") - 1] == digests
        return [page[n] for n in np.flatnonzero(~known) if int(digests[n]) not in self._appended]

    def appended(self, page: list[bytes]) -> list[bytes]:
        self._appended.update(map(_digest, page))
        self.highest = bookmark(page[-1])
        return page

    def finish(self, highest: bytes | None) -> None:
        self._known = np.unique(np.concatenate(self._sweep))
        self.highest, self._appended, self._sweep = highest, set(), self._sweep[:1]


def _digest(document: bytes) -> int:
    return int.from_bytes(hashlib.sha256(document).digest()[:8], signed=True)


def _writes(handle: RawHandle) -> object:
    """A value that changes with each write to the collection. Where the server does not say, it always changes."""
    try:
        return [
            row["latencyStats"]["writes"]["ops"] for row in handle.aggregate([{"$collStats": {"latencyStats": {}}}])
        ]
    except OperationFailure:
        return object()


def _token_of(stream: ChangeStream[RawBSONDocument]) -> bytes | None:
    return bson.encode(stream.resume_token) if stream.resume_token else None


def _full(documents: int, size: int) -> bool:
    return documents >= PAGE_DOCUMENTS or size >= PAGE_BYTES
