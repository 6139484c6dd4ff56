"""Detects changes in a collection whose server has no change stream, by scanning all of it repeatedly."""

import hashlib

import numpy as np
from pymongo.errors import OperationFailure

from engine.io.sources.mongodb.pages import RawHandle, bookmark


class ChangeDetector:
    """Keeps a digest of each document of a polled collection, so that only changed ones are delivered."""

    def __init__(self) -> None:
        self.highest: bytes | None = None
        self._known = np.zeros(1, np.int64)
        self._appended: set[int] = set()
        self._full_scan = [self._known]

    def scanned(self, page: list[bytes]) -> list[bytes]:
        """Record a page of the full scan. Returns its documents that are new or changed."""
        digests = np.array([_digest(document) for document in page], np.int64)
        self._full_scan.append(digests)
        known = self._known[np.searchsorted(self._known, digests, "right") - 1] == digests
        return [page[n] for n in np.flatnonzero(~known) if int(digests[n]) not in self._appended]

    def appended(self, page: list[bytes]) -> list[bytes]:
        """Record a page of documents past the highest known id. All are new."""
        self._appended.update(map(_digest, page))
        self.highest = bookmark(page[-1])
        return page

    def finish(self, highest: bytes | None) -> None:
        """End a full scan. The next one is compared with it."""
        self._known = np.unique(np.concatenate(self._full_scan))
        self.highest, self._appended, self._full_scan = highest, set(), self._full_scan[:1]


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
