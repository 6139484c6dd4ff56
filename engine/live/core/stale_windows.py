"""One direction's stale windows, in the store and in memory."""

import bisect
import itertools

from engine.store.database import Database
from engine.store.tables.association.work import add_stale, remove_stale, stale_windows


class StaleWindows:
    def __init__(self, db: Database, direction: int) -> None:
        self._db = db
        self._direction = direction
        self.stretches: list[range] = []
        """The unbroken runs of them, in order."""
        for window in stale_windows(db, direction):
            self._join(window, window)

    def __bool__(self) -> bool:
        return bool(self.stretches)

    @property
    def first(self) -> int:
        return self.stretches[0].start

    @property
    def last(self) -> int:
        return self.stretches[-1][-1]

    def any_between(self, first: float, last: float) -> bool:
        index = bisect.bisect_right(self.stretches, first, key=lambda stretch: stretch.stop)
        return first <= last and index < len(self.stretches) and self.stretches[index].start <= last

    def add(self, first: int, last: int) -> None:
        index = self._index(first)
        if first <= last and not (index >= 0 and last < self.stretches[index].stop):
            self._join(first, last)
            add_stale(self._db, self._direction, range(first, last + 1))

    def remove(self, window: int) -> None:
        index = self._index(window)
        whole = self.stretches[index]
        self.stretches[index : index + 1] = filter(None, (range(whole.start, window), range(window + 1, whole.stop)))
        remove_stale(self._db, self._direction, window)

    def _index(self, window: int) -> int:
        """Of the last stretch that starts no later than `window`, or -1."""
        return bisect.bisect_right(self.stretches, window, key=lambda stretch: stretch.start) - 1

    def _join(self, first: int, last: int) -> None:
        low = bisect.bisect_left(self.stretches, first, key=lambda stretch: stretch.stop)
        high = self._index(last + 1) + 1
        ends = [first, last + 1, *itertools.chain(*((one.start, one.stop) for one in self.stretches[low:high]))]
        self.stretches[low:high] = [range(min(ends), max(ends))]
