"""Gives a MongoDB collection one writer at a time, by a lease that the server's own clock ends."""

import time
from typing import Any

from pymongo import ReturnDocument, WriteConcern

from engine.io.sources.mongodb.pages import RawHandle
from engine.live.outputs.output import OutputTakenError
from engine.model.text import printable

BOOKMARKS = "stitchboard_outputs"
LEASE_S = 15.0
"""Its holder renews it every few seconds. After a kill, another store waits at most this long."""
_ASK_EVERY_S = 0.25


def renew(handle: RawHandle, owner: str, *, wait: bool = False) -> None:
    """Take or extend the lease, or raise `OutputTakenError`. With `wait`, one that nobody renews is waited out."""
    free = {"$or": [{"$eq": ["$owner", {"$literal": owner}]}, {"$lt": ["$until", "$$NOW"]}]}
    ours = {"owner": {"$literal": owner}, "until": {"$add": ["$$NOW", int(1000 * LEASE_S)]}}
    update = [{"$set": {name: {"$cond": [free, value, f"${name}"]} for name, value in ours.items()}}]
    seen = None
    while True:
        lease = _leases(handle).find_one_and_update(
            {"_id": handle.name}, update, upsert=True, return_document=ReturnDocument.AFTER
        )
        if lease["owner"] == owner:
            return
        if not wait or seen not in (None, lease["until"]):
            raise OutputTakenError(
                f"the engine of {printable(lease['owner'], 200)} writes to {printable(handle.full_name)}; "
                "stop it, or choose another --out-collection"
            )
        seen = lease["until"]
        time.sleep(_ASK_EVERY_S)


def give_up(handle: RawHandle, owner: str) -> None:
    _leases(handle).update_one({"_id": handle.name, "owner": owner}, {"$unset": {"owner": 1, "until": 1}})


def _leases(handle: RawHandle) -> Any:
    """A lease stands in its collection's bookmark. It is written without waiting for a majority."""
    return handle.database[BOOKMARKS].with_options(write_concern=WriteConcern(w=1))
