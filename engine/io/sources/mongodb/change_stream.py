"""A collection's change stream, read in pages, and how far it has come."""

import math
import time
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any, NamedTuple

import bson
from bson import Timestamp

from engine.io.sources.mongodb.pages import PAGE_BYTES, PAGE_DOCUMENTS, PROJECTION, RawDocument, RawHandle

GATHER_S = 0.5
"""How long the server holds a request for changes open, and how long changes are gathered into one page."""
CANNOT_RESUME = {136, 260, 280, 286, 10334, 40576, 40585}
"""The token is too old, unknown or past the collection's end, or an event is too large to send."""
_PIPELINE: list[dict[str, Any]] = [
    {"$match": {"operationType": {"$in": ["insert", "replace", "update", "invalidate"]}}},
    {"$project": {"operationType": 1, "documentKey": 1, **{f"fullDocument.{name}": 1 for name in PROJECTION}}},
]
_TIMESTAMP_TAG = "82"
"""A resume token's hexadecimal digits begin with this, and then give its cluster time."""


class Gathered(NamedTuple):
    pages: list[list[RawDocument]]
    """At least one. An `_id` that is inserted again begins a new page, since it may be another vehicle's now."""
    full: bool
    ran_dry: bool
    """Whether the server's last reply was empty."""


class ChangeStream:
    def __init__(self, handle: RawHandle, token: bytes | None, asking: Callable[[], AbstractContextManager[None]]):
        """`asking` surrounds each request to the server."""
        self._asking = asking
        with asking():
            self._stream = handle.watch(
                _PIPELINE,
                "updateLookup",
                start_after=bson.decode(token) if token else None,
                max_await_time_ms=int(GATHER_S * 1000),
                batch_size=PAGE_DOCUMENTS,
            )

    def close(self) -> None:
        self._stream.close()

    @property
    def alive(self) -> bool:
        """False once the collection has been dropped or renamed."""
        return self._stream.alive

    @property
    def token(self) -> bytes | None:
        return bson.encode(self._stream.resume_token) if self._stream.resume_token else None

    def gather(self, *, replaced: bool) -> Gathered:
        """An update comes with the document that has its `_id` now: another, if the collection was `replaced`."""
        edits = ("replace",) if replaced else ("replace", "update")
        pages: list[list[RawDocument]] = [[]]
        ids: set[bytes] = set()
        count, size, until = 0, 0, math.inf
        while self.alive and time.monotonic() < until:
            with self._asking():
                event = self._stream.try_next()
            if event is None:
                return Gathered(pages, full=False, ran_dry=True)
            until = min(until, time.monotonic() + GATHER_S)
            if (document := event.get("fullDocument")) is None:
                continue
            name, inserted = bytes(event["documentKey"].raw), event["operationType"] not in edits
            if inserted and name in ids:
                pages.append([])
                ids.clear()
            ids.add(name)
            pages[-1].append(RawDocument(bytes(document.raw), "inserted" if inserted else "edited"))
            count, size = count + 1, size + len(document.raw)
            if count >= PAGE_DOCUMENTS or size >= PAGE_BYTES:
                return Gathered(pages, full=True, ran_dry=False)
        return Gathered(pages, full=False, ran_dry=False)

    def has_passed(self, moment: Timestamp, *, ran_dry: bool) -> bool:
        """Whether every change up to that cluster time has been gathered.

        An empty reply does not show it: the server sends only what a majority of its members has, and also answers
        while it is still searching its log. Nor does a change made at that time, since a batch of inserts shares one.
        """
        digits = (self._stream.resume_token or {}).get("_data")
        if not isinstance(digits, str) or not digits.startswith(_TIMESTAMP_TAG):
            return ran_dry  # It is another maker's server.
        reached = Timestamp(int(digits[2:10], 16), int(digits[10:18], 16))
        return bool(reached > moment or (ran_dry and reached == moment))
