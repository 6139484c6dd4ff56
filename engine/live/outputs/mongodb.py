"""Keeps a MongoDB collection equal to the store.

Progress is saved in a bookmark on the same server, after the documents, so that the two are lost or restored together.
Documents that the store does not know are left alone, unless it replaces them: see `inherited.py`.
"""

import math
import socket
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

import msgspec
from pymongo import IndexModel, ReadPreference, WriteConcern
from pymongo.errors import BulkWriteError, CollectionInvalid, PyMongoError, WriteConcernError

from engine.io.sources.mongodb.address import CollectionAddress
from engine.io.sources.mongodb.pages import RawHandle, connected, incarnation
from engine.live.core.journal import log
from engine.live.outputs.collection_writes import Removal, delete, documents_in, write
from engine.live.outputs.inherited import Inherited, slots_around
from engine.live.outputs.lease import BOOKMARKS, give_up, renew
from engine.live.outputs.output import Output, OutputTakenError
from engine.model.errors import SettingError, StitchboardError
from engine.model.text import plural, printable
from engine.store.database import Database, store_id
from engine.store.tables.results.changes import (
    Change,
    branch_of,
    can_resume,
    count_unchanged_since,
    is_pruned,
    read_changes,
    trajectory_with_id,
)
from engine.store.tables.results.trajectories import last_change

IS_THE_SOURCE = "--out-collection is the collection that is being read; name another"
MAJORITY_WAIT_MS = 5_000
_WRITE_CONCERN_TIMEOUT = 64
_BATCH = 100
_SAMPLED = 200
"""How many documents at each end of a collection are looked at to tell whether it holds raw fragments."""


class _Bookmark(msgspec.Struct):
    """A collection's document in `BOOKMARKS`."""

    store: str = ""
    incarnation: bytes | None = None
    seq: int = 0
    """The last of the store's changes that the collection has."""
    inherited: bool = False
    """Whether the collection held documents when the copy was begun."""
    begun_at: int = 0
    """The store's last change at that time."""
    count: int | None = None
    """How many documents it should hold. None in a bookmark of the first release."""
    branch: str = ""
    inherited_until: float = math.inf
    """The latest first time among the documents that it held when the copy was begun."""


class CollectionOutput(Output):
    def __init__(self, address: CollectionAddress, store: Path, source: CollectionAddress | None = None) -> None:
        super().__init__(str(address), store)
        self._address = address
        self._source = source
        self._connection = ExitStack()
        self._handle: RawHandle | None = None
        self._reachable = False
        self._inherited = Inherited()
        self._owner = printable(f"{store.resolve()} on {socket.gethostname()}")

    def check(self) -> None:
        """Raise `SettingError` if the collection holds input. If the server is down, this is checked before writing."""
        with self._if_reachable(), _writable(self._address) as handle:
            self._vet(handle)
            self._reachable = True

    def claim(self) -> None:
        if self._reachable:
            with self._if_reachable(), _writable(self._address) as handle:
                renew(handle, self._owner, wait=True)

    @contextmanager
    def _if_reachable(self) -> Iterator[None]:
        try:
            yield
        except (SettingError, OutputTakenError):
            raise
        except Exception as error:  # The thread will meet it again, and raise an alert.
            log.debug("cannot check %s yet: %s", self._name, self._explain(error))

    def _vet(self, handle: RawHandle) -> None:
        self._refuse_the_source(handle)
        if not _is_vetted(handle, _load(handle)):
            _refuse_raw_fragments(handle)

    def _refuse_the_source(self, handle: RawHandle) -> None:
        """One server has many addresses, so only a collection's UUID tells which it is."""
        if self._source is None or self._source.namespace != self._address.namespace:
            return
        with suppress(CollectionInvalid):  # It exists already.
            handle.database.create_collection(handle.name)
        try:
            with connected(self._source) as source:
                same = incarnation(source) == incarnation(handle)
        except PyMongoError as error:
            raise StitchboardError(f"cannot tell whether it is the source: {self._source.explain(error)}") from None
        if same:
            raise SettingError(IS_THE_SOURCE)
        self._source = None

    def _explain(self, error: Exception) -> str:
        causes: Sequence[Any] = []
        if isinstance(error, BulkWriteError):
            causes = error.details["writeConcernErrors"] or error.details["writeErrors"]
        elif isinstance(error, WriteConcernError):
            causes = [error.details or {}]
        if causes and causes[0].get("code") == _WRITE_CONCERN_TIMEOUT:
            return "no majority of the replica set confirms the writes; restore a member, or add w=1 to the address"
        return self._address.explain(Exception(causes[0].get("errmsg", "")) if causes else error)

    def _pause(self, took: float) -> float:
        return 0.5

    def _release(self) -> None:
        if self._closed and self._handle is not None:
            with suppress(PyMongoError):
                give_up(self._handle, self._owner)
        self._handle, self._inherited = None, Inherited()
        self._connection.close()

    def _update(self, db: Database) -> None:
        reconnected = self._handle is None
        if self._handle is None:
            self._handle = self._connection.enter_context(_writable(self._address))
        handle, goal = self._handle, last_change(db)
        self._vet(handle)
        renew(handle, self._owner)
        saved = _load(handle)
        bookmark = _resumed(db, handle, saved) or self._begin(db, handle)
        self._reached = bookmark.seq
        if reconnected or bookmark != saved:  # After a failure, only a write shows that the last ones have a majority.
            _save(handle, bookmark)
        while bookmark.seq < goal and not self._closed:
            renew(handle, self._owner)
            changes = read_changes(db, bookmark.seq, _BATCH)
            bookmark.count = (bookmark.count or 0) + self._apply(db, handle, bookmark, changes)
            bookmark.seq = changes[-1].seq if changes else goal
            bookmark.branch = branch_of(db, bookmark.seq)
            _save(handle, bookmark)
            self._reached, self._lost = bookmark.seq, ""
        if incarnation(handle) != bookmark.incarnation:
            self._update(db)

    def _begin(self, db: Database, handle: RawHandle) -> _Bookmark:
        """Get ready to write the whole store."""
        self._reached, self._inherited = 0, Inherited()
        # By default an index is only built once every voting member has it, so one that is down would hold us up.
        quorum: dict[str, Any] = {"commitQuorum": 1} if "setName" in handle.database.command("hello") else {}
        handle.create_indexes([IndexModel("first_timestamp")], **quorum)
        latest = handle.find_one({"first_timestamp": {"$type": "number"}}, sort=[("first_timestamp", -1)])
        return _Bookmark(
            store=store_id(db),
            incarnation=incarnation(handle),
            inherited=latest is not None,
            inherited_until=float(latest["first_timestamp"]) if latest else -math.inf,
            begun_at=last_change(db),
            count=handle.estimated_document_count(),
        )

    def _apply(self, db: Database, handle: RawHandle, bookmark: _Bookmark, changes: list[Change]) -> int:
        """Returns by how many documents the collection grew."""
        removals = [
            Removal(change.id, change.start, trajectory_with_id(db, change.id))
            for change in changes
            # What replaced it may have been pruned since, and then the collection has the only copy.
            if not change.trajectory and not (change.seq <= bookmark.begun_at and is_pruned(db, change.start))
        ]
        growth, spare_ids = write(handle, [change.trajectory for change in changes if change.trajectory], removals)
        if spare_ids:
            taken, example = plural(len(spare_ids), "id"), printable(spare_ids[0], 80)
            log.warning("other documents in %s have %s of ours; writing ids like %s", self._name, taken, example)
        if changes and bookmark.inherited:
            slots = [slot for slot in slots_around(one.start for one in changes) if slot <= bookmark.inherited_until]
            read = partial(documents_in, handle)
            growth -= delete(handle, self._inherited.take_replaced(db, slots, changes[-1].seq, read))
        return growth


@contextmanager
def _writable(address: CollectionAddress) -> Iterator[RawHandle]:
    """Writes wait for a majority, but not for ever, unless the address says otherwise. They are always answered."""
    with connected(address) as handle:
        concern: dict[str, Any] = {"w": "majority", "j": True, "wtimeout": MAJORITY_WAIT_MS}
        concern |= handle.write_concern.document
        concern["w"] = concern["w"] or 1
        database = handle.database.with_options(
            write_concern=WriteConcern(**concern), read_preference=ReadPreference.PRIMARY
        )
        yield database[handle.name]


def _load(handle: RawHandle) -> _Bookmark:
    return msgspec.convert(dict(handle.database[BOOKMARKS].find_one({"_id": handle.name}) or {}), _Bookmark)


def _save(handle: RawHandle, bookmark: _Bookmark) -> None:
    handle.database[BOOKMARKS].update_one({"_id": handle.name}, {"$set": msgspec.structs.asdict(bookmark)}, upsert=True)


def _resumed(db: Database, handle: RawHandle, saved: _Bookmark) -> _Bookmark | None:
    """Where to go on from. None if the collection is new, has lost documents or is another store's."""
    same = (saved.store, saved.incarnation) == (store_id(db), incarnation(handle))
    if not (same and can_resume(db, saved.seq, saved.branch)):
        return None
    least, count = saved.count, handle.estimated_document_count()
    if least is None:
        least = count_unchanged_since(db, saved.seq)
    return msgspec.structs.replace(saved, count=count) if count >= least else None


def _is_vetted(handle: RawHandle, saved: _Bookmark) -> bool:
    """Whether the collection has been taken as an output before, and held no raw fragments then."""
    return saved.count is not None and saved.incarnation == incarnation(handle)


def _refuse_raw_fragments(handle: RawHandle) -> None:
    raw = {"timestamp": {"$exists": True}, "x_position": {"$exists": True}, "x_score": {"$exists": False}}
    for order in (1, -1):
        sample: list[dict[str, Any]] = [{"$sort": {"_id": order}}, {"$limit": _SAMPLED}, {"$match": raw}]
        for found in handle.aggregate([*sample, {"$limit": 1}, {"$project": {"_id": 1}}]):
            raise SettingError(
                f"--out-collection {printable(handle.full_name)} holds raw fragments, such as the document "
                f"{printable(found['_id'], 60)}; name another"
            )
