"""Recovers the vehicle's size at each sample, for fragments that were stored in format 1.

Format 1 kept one size for each fragment, but finding ID switches needs the size at each sample. So before a re-run
begins, the fragments in its range that lack those sizes are read again from the source.
"""

import itertools
import math
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Literal

from engine.io.sources.interface import Source
from engine.model.records import Fragment
from engine.model.text import plural
from engine.protocol.status import Rerun
from engine.store.encodings import pack_fragment, same_fragment
from engine.store.sql import Database
from engine.store.tables.association.work import ADD_REDO
from engine.store.tables.inputs.segments import load_segments

_FRAGMENTS_AT_ONCE = 500


def restore_sizes(db: Database, key: bytes, data: bytes) -> None:
    """`data` is a fragment that has been read again. If the present method has tracklets of it, they are made anew."""
    query = """SELECT id, data FROM fragments JOIN fragment_data ON fragment = id
               WHERE key = ? AND NOT superseded AND lacks_sizes"""
    for number, stored in db.execute(query, (key,)).fetchall():
        db.execute("UPDATE fragments SET lacks_sizes = 0 WHERE id = ?", (number,))
        if stored != data and same_fragment(stored, data):
            db.execute("UPDATE fragment_data SET data = ? WHERE fragment = ?", (data, number))
            rows = "SELECT fragment, 1, 0 FROM tracklets WHERE fragment = ? AND NOT frozen"
            db.execute(ADD_REDO.format(rows=rows), (number,))


class SizeRecovery:
    """Reads the source in a thread of its own, and calls `wake` whenever some fragments are ready."""

    def __init__(self, source: Source, wake: Callable[[], None]) -> None:
        self._source = source
        self._wake = wake
        self._thread = ThreadPoolExecutor(1, "sizes")
        self._rerun: int | None = None
        self._fragments: Iterator[Fragment] = iter(())
        self._reading: Future[list[tuple[bytes, bytes]]] | None = None

    def reset(self) -> None:
        """Start over, as after a transaction that failed."""
        self._rerun = self._reading = None

    def step(self, db: Database, rerun: Rerun | None, log: Callable[[Literal["info", "warning"], str], None]) -> bool:
        """Store what has been read for the re-run that is about to begin. True as long as that re-run must wait."""
        if rerun is None:
            self.reset()
        elif rerun.id != self._rerun:
            self._rerun, self._reading = rerun.id, None
            if origins := _lacking_by_source(db, rerun):
                log("info", f"re-run {rerun.id} first reads its fragments' sizes from the source")
                self._fragments = self._source.recall(sorted(origins))
                self._read_more()
        elif self._reading and self._reading.done():
            if not (error := self._reading.exception()) and (found := self._reading.result()):
                for key, data in found:
                    restore_sizes(db, key, data)
                self._read_more()
            else:
                self._reading = None
                if missing := _lacking_by_source(db, rerun).total():
                    cause = f"could not be read again ({error})" if error else "can no longer be found in the source"
                    log("warning", f"{plural(missing, 'fragment')} {cause}, so each keeps one size")
        return self._reading is not None

    def _read_more(self) -> None:
        some = itertools.islice(self._fragments, _FRAGMENTS_AT_ONCE)
        self._reading = self._thread.submit(lambda: [(fragment.key, pack_fragment(fragment)) for fragment in some])
        self._reading.add_done_callback(lambda _: self._wake())


def _lacking_by_source(db: Database, rerun: Rerun) -> Counter[str]:
    """How many fragments in the re-run's range lack their sizes, by the file or collection that they came from."""
    since = -math.inf if rerun.start is None else rerun.start
    until = math.inf if rerun.end is None else rerun.end
    query = """SELECT source, count(*) FROM fragments INDEXED BY fragments_lacking_sizes
               WHERE lacks_sizes AND segment = ? AND end BETWEEN ? AND ? AND NOT superseded GROUP BY source"""
    counts: Counter[str] = Counter()
    for segment in load_segments(db):
        if not rerun.segments or segment.name in rerun.segments:
            counts.update(dict(db.execute(query, (segment.id, since, until + segment.longest))))
    return counts
