"""Writes trajectories to a MongoDB collection, and never replaces or deletes a document that is not theirs.

An id alone does not say whose a document is: another program may have written it, or it may be another day's vehicle
from an earlier store. So each write also asks that the document have our fields and lie at the trajectory's time.
A trajectory whose id is taken in that way is written under a spare one, ID@FIRST_TIMESTAMP.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import bson
from bson.raw_bson import RawBSONDocument
from pymongo import DeleteMany, DeleteOne, ReplaceOne
from pymongo.errors import BulkWriteError

from engine.io.sources.mongodb.pages import RawHandle
from engine.io.writers.documents import document_of
from engine.live.outputs.inherited import SLOT_S, Document
from engine.model.columns import DOCUMENT_SERIES
from engine.model.errors import StitchboardError
from engine.model.records import Id, Trajectory, id_text

MAX_BYTES = 16_000_000
"""A little under the server's limit for one document."""
_MOST_FOR_LISTS = 0.9 * MAX_BYTES
"""Fields such as `links` are emptied only if they alone would fill a document."""
_OURS = {name: {"$exists": True} for name in ("quality_flags", "links", "imputed", "final")}
_DUPLICATE_KEY = 11000


class Removal(NamedTuple):
    id: Id
    start: float
    successor: Trajectory | None
    """The trajectory that has this id now. It is written in the same batch, so no reader finds the vehicle gone."""


class WriteOutcome(NamedTuple):
    growth: int
    """By how many documents the collection grew."""
    spare_ids: list[str]


def write(handle: RawHandle, trajectories: Sequence[Trajectory], removals: Sequence[Removal]) -> WriteOutcome:
    successors = (removal.successor for removal in removals if removal.successor)
    present = list({_spare_id(one.id, one.first_timestamp): one for one in (*successors, *trajectories)}.values())
    spares = [_spare_id(one.id, one.first_timestamp) for one in present]
    spares += [_spare_id(one.id, one.start) for one in removals]
    deletions = [*map(_deletion, removals), DeleteMany({"_id": {"$in": spares}, **_OURS})]
    growth, left = _put(handle, present, deletions)
    regrowth, left = _put(handle, left)  # The deletions may have freed an id.
    spare_growth, refused = _put(handle, left, spare=True)
    if refused:
        raise StitchboardError(f"other documents have taken the id of the trajectory {id_text(refused[0].id)}")
    return WriteOutcome(growth + regrowth + spare_growth, [_spare_id(one.id, one.first_timestamp) for one in left])


def documents_in(handle: RawHandle, slot: int) -> Iterator[Document]:
    """The trajectories that start in a time slot."""
    within = {"first_timestamp": {"$gte": slot, "$lt": slot + SLOT_S}, **_OURS}
    for row in handle.find(within, {"first_timestamp": 1, "last_timestamp": 1, "fragment_ids": 1}):
        start, fragments = row["first_timestamp"], [*map(str, row.get("fragment_ids", ()))]
        name = str(row["_id"]).removesuffix(_spare_id("", start))
        yield Document(row["_id"], name, start, row.get("last_timestamp", start), fragments)


def delete(handle: RawHandle, documents: Sequence[Document]) -> int:
    """Returns how many of them were still there."""
    deletions = [DeleteOne({"_id": {"$eq": one.key}, "first_timestamp": one.start, **_OURS}) for one in documents]
    return handle.bulk_write(deletions, ordered=False).deleted_count if deletions else 0


def _put(
    handle: RawHandle, trajectories: list[Trajectory], deletions: Sequence[Any] = (), *, spare: bool = False
) -> tuple[int, list[Trajectory]]:
    """Returns the collection's growth, and the trajectories whose ids are taken."""
    operations: list[Any] = []
    for one in trajectories:
        name = _spare_id(one.id, one.first_timestamp) if spare else _as_bson(one.id)
        operations.append(
            ReplaceOne({"_id": {"$eq": name}, **_OURS, **_overlapping(one)}, _encoded(one, name), upsert=True)
        )
    if not (operations or deletions):
        return 0, []
    try:
        result: Any = handle.bulk_write([*operations, *deletions], ordered=False).bulk_api_result
    except BulkWriteError as error:
        result = error.details
        if result["writeConcernErrors"] or not all(map(_is_taken_id, result["writeErrors"])):
            raise
    return result["nUpserted"] - result["nRemoved"], [trajectories[one["index"]] for one in result["writeErrors"]]


def _is_taken_id(error: dict[str, Any]) -> bool:
    return error["code"] == _DUPLICATE_KEY and "_id" in error.get("keyPattern", ("_id",))


def _deletion(removal: Removal) -> DeleteOne:
    unless_replaced = {"$nor": [_overlapping(removal.successor)]} if removal.successor else {}
    return DeleteOne(
        {"_id": {"$eq": _as_bson(removal.id)}, "first_timestamp": removal.start, **_OURS, **unless_replaced}
    )


def _overlapping(trajectory: Trajectory) -> dict[str, Any]:
    return {
        "first_timestamp": {"$lte": trajectory.last_timestamp},
        "last_timestamp": {"$gte": trajectory.first_timestamp},
    }


def _spare_id(name: Id, start: float) -> str:
    return f"{id_text(name)}@{start:.2f}"


def _encoded(trajectory: Trajectory, id_: object) -> RawBSONDocument:
    """The trajectory's document. One too large for MongoDB keeps every nth sample, and the flag `thinned`."""
    whole = {
        name: value if name in DOCUMENT_SERIES else _as_bson(value) for name, value in document_of(trajectory).items()
    }
    whole["_id"] = id_
    data = bson.encode(whole)
    if len(data) > MAX_BYTES:
        whole["quality_flags"] = [*whole["quality_flags"], "thinned"]
        series = {name: values for name, values in whole.items() if name in DOCUMENT_SERIES and values}
        rest = {name: value for name, value in whole.items() if name not in series}
        size = len(data) - len(bson.encode(rest))
        if len(bson.encode(rest)) > _MOST_FOR_LISTS:
            rest |= {name: () for name, value in rest.items() if isinstance(value, list) and name != "quality_flags"}
        step = math.ceil(size / (0.95 * MAX_BYTES - len(bson.encode(rest))))
        data = bson.encode(whole | rest | {name: values[::step] for name, values in series.items()})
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
