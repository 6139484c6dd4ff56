"""A MongoDB collection as a live source: its change stream, or polling where the server has none."""

import math
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace
from typing import Any

import msgspec
from pymongo import ReadPreference
from pymongo.errors import OperationFailure

from engine.io.readers.options import FileInfo, Interpretation, ReadOptions
from engine.io.sources.interface import SourceState
from engine.io.sources.mongodb.address import CollectionAddress
from engine.io.sources.mongodb.change_stream import CANNOT_RESUME, ChangeStream
from engine.io.sources.mongodb.pages import (
    DocumentsJob,
    RawDocument,
    RawHandle,
    bookmark,
    connected,
    incarnation,
    interpreted,
    page_after,
    read_collection,
)
from engine.io.sources.mongodb.polling import ChangeDetector, write_count
from engine.io.sources.producer import Producer
from engine.model.errors import InputError
from engine.model.records import Fragment
from engine.model.text import printable

IDLE_TOKEN_S = 60.0
"""How often the token of a quiet stream is saved, so that it does not grow too old."""
POLL_S = 1.0
SCAN_SHARE = 0.1
"""The largest share of the time that is spent on reading a polled collection through for changes."""
STALL_S = 5.0
"""A server that leaves a request unanswered, or its change stream standing, for this long counts as lost."""
SHARDED_STALL_S = 30.0
"""The stream of a sharded cluster moves only as often as its quietest shard writes, which is every 10 s."""

_ABSENT = "waiting for the collection to be made"
_DROPPED = "the collection was dropped or renamed; what the store has stays"
_NO_MAJORITY = "waiting for a majority of the replica set, without which the newest writes cannot be read"
_STANDALONE = 40573


class _Position(msgspec.Struct, frozen=True):
    token: bytes | None = None
    incarnation: bytes | None = None
    """The collection that the token follows. Another may have taken its name since."""
    scanning: bool = True
    """Whether the documents that were there before the token are still being read."""
    scanned: bytes | None = None


class MongoSource(Producer):
    def __init__(self, collection: CollectionAddress, options: ReadOptions) -> None:
        super().__init__(str(collection))
        self._collection = collection
        self._options = options
        self._first_name = f"collection:{collection.namespace}"
        self._first: bytes | None = None
        """The first collection of this name that the store read. Its position is saved under `_first_name`."""
        self._interpretation_name = f"interpretation:{collection.namespace}"
        self._position = self._delivered = _Position()
        """Where the collection has been fetched to, and handed over to."""
        self._exists = False
        self._existed = False
        self._asked_at = math.inf
        self._detector: ChangeDetector | None = None

    @property
    def state(self) -> SourceState:
        if not self._state.lost and time.monotonic() - self._asked_at > STALL_S:
            return self._state._replace(doing="waiting for the server", lost="the server does not answer")
        return self._state

    def recall(self, origins: Sequence[str]) -> Iterator[Fragment]:
        yield from (item for item in read_collection(self._collection, self._options) if isinstance(item, Fragment))

    def _restore(self, positions: Mapping[str, bytes]) -> None:
        if saved := positions.get(self._state.name):
            self._position = self._delivered = msgspec.msgpack.decode(saved, type=_Position)
        if saved := positions.get(self._interpretation_name):
            self._options = replace(self._options, interpretation=msgspec.msgpack.decode(saved, type=Interpretation))
        self._first = positions.get(self._first_name)
        for name, saved in positions.items():  # The first release saved it only as part of an address's position.
            if not self._first and name.startswith("mongodb") and name.endswith(f"/{self._collection.namespace}"):
                self._first = msgspec.msgpack.decode(saved, type=_Position).incarnation

    def _explain(self, error: Exception) -> str:
        return str(error) if isinstance(error, InputError) else self._collection.explain(error)

    def _work(self) -> None:
        with connected(self._collection) as handle:
            while True:
                try:
                    self._follow(handle)
                    self._note(_DROPPED)
                except OperationFailure as error:
                    if error.code == _STANDALONE:
                        self._poll(handle)
                    if error.code not in CANNOT_RESUME or self._position.token is None:
                        raise
                    self._note(
                        f"the change stream cannot resume, so the collection is read again: {self._explain(error)}"
                    )
                self._position = _Position()
                self._looked(self._looks_done, more=True)

    def _follow(self, handle: RawHandle) -> None:
        """Read the stream, and whatever was there before it, until the collection goes away."""
        with closing(ChangeStream(handle, self._position.token, self._asking)) as stream:
            self._detector, found = None, self._find(handle)
            if not self._position.token or (found and not self._position.incarnation):
                self._position = _Position(self._position.token, found)
            self._looked(self._looks_done, more=True)
            replaced = found != self._position.incarnation
            if self._position.scanning and not replaced:
                self._move(token=stream.token or self._position.token)
                self._scan(handle)
            self._read_stream(handle, stream, replaced=replaced)

    def _scan(self, handle: RawHandle) -> None:
        self._tell("reading the documents already there")
        primary = handle.with_options(read_preference=ReadPreference.PRIMARY)  # A secondary may trail the stream.
        while self._position.scanning:
            with self._asking():
                page = page_after(primary, self._position.scanned)
            self._move(scanning=bool(page), scanned=bookmark(page[-1]) if page else None)
            self._deliver([RawDocument(data, "found") for data in page], reread=True)

    def _read_stream(self, handle: RawHandle, stream: ChangeStream, *, replaced: bool) -> None:
        """Each pass notes the server's time, and has caught up once the stream has passed it.

        If the collection has been `replaced`, what remains of the old one's stream is read first.
        """
        sharded = handle.database.client.is_mongos
        saved_at, moved_at = -math.inf, time.monotonic()
        look, goal, caught_up = 0, None, False
        while stream.alive:
            self._stop_if_closed()
            if goal is None or look < self._looks_asked or (caught_up and not sharded):
                look = self._looks_asked
                with self._asking():
                    goal = handle.database.command("ping")["operationTime"]
            before = self._position.token
            pages, full, ran_dry = stream.gather(replaced=replaced)
            if not self._position.incarnation:
                self._move(incarnation=self._find(handle))
            for page in pages[:-1]:
                self._deliver(page, reread=False)
            if stream.alive:
                self._move(token=stream.token or before)
            if pages[-1] or time.monotonic() - saved_at > IDLE_TOKEN_S:
                self._deliver(pages[-1], reread=False)
                saved_at = time.monotonic()
            caught_up = stream.has_passed(goal, ran_dry=ran_dry)
            if not stream.alive or (caught_up and replaced):
                return
            if caught_up or self._position.token != before:
                moved_at = time.monotonic()
            if time.monotonic() - moved_at > (SHARDED_STALL_S if sharded else STALL_S):
                self._tell("waiting for a majority", _NO_MAJORITY, withheld=True)
                self._looked(look, more=False)
            else:
                self._say("following the change stream")
                self._looked(look if caught_up else self._looks_done, more=full or not caught_up)

    def _poll(self, handle: RawHandle) -> None:
        """Read new ids at once, and go through the whole collection for other changes if it has been written to."""
        if self._detector is None:
            self._note("the server is standalone and so has no change stream; polling it instead")
        scanned, tailed, due = None, None, 0.0
        while True:
            look, existed = self._looks_asked, self._exists
            with self._asking():
                version = self._find(handle), write_count(handle)
            if self._detector is None or version[0] != self._position.incarnation:
                self._detector, self._position, scanned = ChangeDetector(), _Position(None, version[0]), None
            if existed and not self._exists:
                self._note(_DROPPED)
            self._say("polling (standalone server)")
            if version != scanned and (scanned is None or look > self._looks_done or time.monotonic() >= due):
                began = time.monotonic()
                self._full_scan(handle, self._detector)
                scanned = tailed = version
                due = began + (time.monotonic() - began) / SCAN_SHARE
            elif version != tailed:
                self._tail(handle, self._detector)
                tailed = version
            self._looked(look, more=False)
            self._rest(POLL_S)

    def _full_scan(self, handle: RawHandle, detector: ChangeDetector) -> None:
        last, tailed_at = None, time.monotonic()
        for page in self._pages(handle, None):
            self._deliver_unseen(detector.scanned(page))
            last = bookmark(page[-1])
            if detector.highest is not None and time.monotonic() - tailed_at > POLL_S:
                self._tail(handle, detector)
                tailed_at = time.monotonic()
        detector.finish(last)

    def _tail(self, handle: RawHandle, detector: ChangeDetector) -> None:
        for page in self._pages(handle, detector.highest):
            self._deliver_unseen(detector.appended(page))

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
            self._deliver([RawDocument(data, "found") for data in documents], reread=True)

    def _deliver(self, documents: list[RawDocument], *, reread: bool) -> None:
        """An `_id` is unique only in one collection, so the names of a later one's documents hold its UUID too."""
        uuid, namespace = self._position.incarnation, self._collection.namespace
        self._first = self._first or uuid
        prefix = f"{namespace} {uuid.hex()}" if uuid and uuid != self._first else namespace
        positions = {self._state.name: msgspec.msgpack.encode(self._position), self._first_name: self._first}
        if documents and not self._options.interpretation and (decided := self._interpret(documents)):
            positions[self._interpretation_name] = msgspec.msgpack.encode(decided)
        self._offer(DocumentsJob(self._state.name, namespace, prefix, self._options, documents, positions, reread))
        self._delivered = self._position

    def _interpret(self, documents: list[RawDocument]) -> Interpretation | None:
        """Decide how the collection is read. If it is refused, these documents are fetched again at the next try."""
        info, first = FileInfo(), (document.data for document in documents)
        try:
            options, doubts = interpreted(first, self._state.name, self._options, info, growing=True)
        except InputError:
            self._position, self._detector = self._delivered, None
            raise
        if not info.units:  # None of them is a fragment.
            return None
        self._options = options
        for doubt in doubts:
            self._note(doubt)
        return info.interpretation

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
