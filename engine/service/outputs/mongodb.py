"""Keeps a MongoDB collection equal to the store.

How far it has come is noted on the same server, after the documents, so that the two are lost or restored together.
Documents that the store knows nothing of are left alone, but for trajectories that an earlier store wrote for the
very minutes that this one covers. So neither pruning nor a new store empties an archive.
"""

import math
from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import bson
from bson.raw_bson import RawBSONDocument
from pymongo import DeleteOne, ReplaceOne, WriteConcern

from engine.formats.documents.fields import document_of
from engine.model import Trajectory
from engine.service.outputs.output import Output, slot_of
from engine.sources.mongodb.address import CollectionAddress
from engine.sources.mongodb.pages import RawHandle, connected, incarnation
from engine.store.changes import Change, can_resume, is_pruned, read_changes, starting_between, trajectory_with_id
from engine.store.database import Database, store_id
from engine.store.trajectories import last_change

CURSORS = "stitchboard_outputs"
MAX_BYTES = 16_000_000
"""A little under the server's limit for one document."""
_SAMPLES = ("timestamp", "x_position", "y_position")
_BATCH = 100
_SLOT_S = 60


class CollectionOutput(Output):
    def __init__(self, collection: CollectionAddress, store: Path) -> None:
        super().__init__(str(collection), store)
        self._collection = collection
        self._connection = ExitStack()
        self._handle: RawHandle | None = None
        self._count = 0
        self._cleared: set[int] = set()

    def _explain(self, error: Exception) -> str:
        return self._collection.explain(error)

    def _pause(self, took: float) -> float:
        return 0.5

    def _release(self) -> None:
        self._handle, self._count = None, 0
        self._connection.close()

    def _update(self, db: Database) -> None:
        if self._handle is None:
            self._handle = self._connection.enter_context(connected(self._collection))
            if self._handle.write_concern.is_server_default:
                self._handle = self._handle.with_options(write_concern=WriteConcern(w="majority", j=True))
        handle, goal = self._handle, last_change(db)
        cursors = handle.database.get_collection(CURSORS, write_concern=handle.write_concern)
        cursor = self._cursor(db, handle, dict(cursors.find_one({"_id": handle.name}) or {}))
        while not self._closed:
            self._reached = cursor["seq"]
            if cursor["seq"] >= goal:
                break
            changes = read_changes(db, cursor["seq"], _BATCH)
            if cursor["inherited"]:
                self._clear_inherited(db, handle, {slot_of(change.start, _SLOT_S) for change in changes})
            if changes:
                handle.bulk_write(_operations(db, changes), ordered=False)
            cursor["seq"] = changes[-1].seq if changes else goal
            cursors.replace_one({"_id": handle.name}, cursor, upsert=True)
            self._lost = ""
        self._count = handle.estimated_document_count()
        if incarnation(handle) != cursor["incarnation"]:
            self._update(db)

    def _cursor(self, db: Database, handle: RawHandle, saved: dict[str, Any]) -> dict[str, Any]:
        """Where to go on from: the start, if the collection is new, has been emptied or is another store's."""
        store = store_id(db)
        ours = saved.get("store") == store and saved.get("incarnation") == incarnation(handle)
        if ours and can_resume(db, saved["seq"]) and handle.estimated_document_count() >= self._count:
            return saved
        handle.create_index("first_timestamp")
        self._cleared.clear()
        inherited = handle.find_one({}, {"_id": 1}) is not None
        cursor = {"store": store, "incarnation": incarnation(handle), "seq": 0, "inherited": inherited}
        handle.database[CURSORS].replace_one({"_id": handle.name}, cursor, upsert=True)
        return cursor

    def _clear_inherited(self, db: Database, handle: RawHandle, slots: set[int]) -> None:
        for slot in slots - self._cleared:
            if is_pruned(db, slot):
                continue
            span = slot, slot + _SLOT_S
            names = starting_between(db, *span)
            written = {"first_timestamp": {"$gte": span[0], "$lt": span[1]}, "quality_flags": {"$exists": True}}
            if stale := [row["_id"] for row in handle.find(written, {"_id": 1}) if str(row["_id"]) not in names]:
                handle.bulk_write([DeleteOne({"_id": {"$eq": name}}) for name in stale], ordered=False)
            self._cleared.add(slot)


def _operations(db: Database, changes: Iterable[Change]) -> list[Any]:
    """A removed trajectory whose id another has taken is replaced at once, so that no reader finds the vehicle gone."""
    latest = {_as_bson(change.id): change.trajectory or trajectory_with_id(db, change.id) for change in changes}
    return [
        ReplaceOne({"_id": {"$eq": name}}, _encoded(trajectory), upsert=True)
        if trajectory
        else DeleteOne({"_id": {"$eq": name}})
        for name, trajectory in latest.items()
    ]


def _encoded(trajectory: Trajectory) -> RawBSONDocument:
    """The trajectory's document. One too large for MongoDB keeps every nth sample, and the flag `thinned`."""
    whole = {name: value if name in _SAMPLES else _as_bson(value) for name, value in document_of(trajectory).items()}
    data = bson.encode(whole)
    if len(data) > MAX_BYTES:
        whole["quality_flags"] = [*whole["quality_flags"], "thinned"]
        rest = len(bson.encode({name: value for name, value in whole.items() if name not in _SAMPLES}))
        step = math.ceil((len(data) - rest) / (0.9 * MAX_BYTES))
        data = bson.encode(whole | {name: whole[name][::step] for name in _SAMPLES})
    if len(data) > MAX_BYTES:
        lists = [name for name, value in whole.items() if isinstance(value, list) and name != "quality_flags"]
        data = bson.encode(whole | dict.fromkeys(lists, ()) | {name: whole[name][::step] for name in _SAMPLES})
    return RawBSONDocument(data)


def _as_bson(value: Any) -> Any:
    """`value` with its object ids made real, and with no key that the server could take for an operator."""
    if isinstance(value, list):
        return [_as_bson(item) for item in value]
    if isinstance(value, dict):
        if value.keys() == {"$oid"} and bson.ObjectId.is_valid(value["$oid"]):
            return bson.ObjectId(value["$oid"])
        return {key.replace("$", "_").replace("\0", "_"): _as_bson(item) for key, item in value.items()}
    return str(value) if isinstance(value, int) and not -(2**63) <= value < 2**63 else value
