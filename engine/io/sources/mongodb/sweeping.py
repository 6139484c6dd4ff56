"""Tells what has changed in a collection whose server has no change stream."""

import hashlib

import numpy as np
from pymongo.errors import OperationFailure

from engine.io.sources.mongodb.pages import RawHandle, bookmark


class Sweeper:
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


def write_count(handle: RawHandle) -> object:
    """A value that changes with each write to the collection. Where the server does not say, it always changes."""
    try:
        return [
            row["latencyStats"]["writes"]["ops"] for row in handle.aggregate([{"$collStats": {"latencyStats": {}}}])
        ]
    except OperationFailure:
        return object()
