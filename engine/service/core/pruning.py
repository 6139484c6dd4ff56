"""Frees old days, a little at a time. The days' summaries and the log of actions stay."""

from collections.abc import Container, Mapping

from engine.protocol.questions import SLOT
from engine.service.core.journal import Journal
from engine.service.core.linker import Linker
from engine.service.core.publisher import Publisher
from engine.service.core.segments import Segments
from engine.store.database import Database, get_meta, set_meta
from engine.store.events import prune_events
from engine.store.schema import NO_SEGMENT

_AT_ONCE = 200
_AT_REST = """NOT EXISTS (SELECT 1 FROM dirty WHERE fragment = f.id)
              AND NOT EXISTS (SELECT 1 FROM redo WHERE fragment = f.id)"""


class Pruning:
    """A trajectory goes whole, with its fragments, once it ended before the time. Unfinished work is left alone."""

    def __init__(
        self,
        db: Database,
        journal: Journal,
        segments: Segments,
        linkers: Mapping[int, Linker],
        publisher: Publisher,
    ) -> None:
        self._db = db
        self._journal = journal
        self._segments = segments
        self._linkers = linkers
        self._publisher = publisher
        before, last_change = get_meta(db, "pruning") or (None, 0)
        self._last_change: float = last_change
        self.before: float | None = before
        """The time before which everything is to go, until it has."""
        self.freed = 0
        """The fragments that the latest pruning has freed."""
        self.left_space = False
        """Whether the database has free pages from it, to be given back."""

    def begin(self, before: float, last_change: float) -> None:
        """Trajectories written after `last_change` are spared, since an output may still lack them."""
        if self.before is None:
            self.freed, self.before, self._last_change = 0, before, last_change
        self.before, self._last_change = max(self.before, before), max(self._last_change, last_change)
        set_meta(self._db, "pruning", (self.before, self._last_change))
        set_meta(self._db, "pruned_before", max(self.before, get_meta(self._db, "pruned_before", self.before)))

    def step(self, busy: Container[int]) -> bool:
        """Free some more, but none of the `busy` fragments. False if no pruning is under way."""
        if self.before is None:
            return False
        if not (self._trajectories(self.before, busy) or self._leftovers(self.before, busy) or self._rest(self.before)):
            self.before = None
            set_meta(self._db, "pruning", None)
            if self.freed:
                self._journal.write("info", f"pruned {self.freed:,} fragments")
        return True

    def _trajectories(self, before: float, busy: Container[int]) -> bool:
        doomed = []
        query = "SELECT id FROM trajectories INDEXED BY trajectories_by_end WHERE end < ? AND seq <= ?"
        for (number,) in self._db.execute(query, (before, self._last_change)):
            members = self._db.execute(f"SELECT id, {_AT_REST} FROM fragments AS f WHERE trajectory = ?", (number,))
            rows = members.fetchall()
            if all(at_rest and fragment not in busy for fragment, at_rest in rows):
                doomed.append((number, [fragment for fragment, _ in rows]))
            if len(doomed) == _AT_ONCE:
                break
        for number, fragments in doomed:
            self._publisher.delete(number)
            self._delete(fragments)
        set_meta(self._db, "pruned_trajectories", get_meta(self._db, "pruned_trajectories", 0) + len(doomed))
        return bool(doomed)

    def _leftovers(self, before: float, busy: Container[int]) -> bool:
        for segment in [NO_SEGMENT, *(segment.id for segment in self._segments)]:
            rows = self._db.execute(
                f"""SELECT id FROM fragments AS f INDEXED BY fragments_by_time WHERE segment = ? AND end < ?
                    AND trajectory IS NULL AND state IN ('dropped', 'rejected') AND {_AT_REST} LIMIT ?""",
                (segment, before, 10 * _AT_ONCE),
            )
            if fragments := [fragment for (fragment,) in rows if fragment not in busy]:
                self._delete(fragments)
                return True
        return False

    def _rest(self, before: float) -> bool:
        (first,) = self._db.execute("SELECT min(slot) FROM speeds").fetchone()
        if first is not None and first < before // SLOT:
            self._db.execute("DELETE FROM speeds WHERE slot < ?", (min(first + _AT_ONCE, before // SLOT),))
            return True
        prune_events(self._db, before)
        return False

    def _delete(self, fragments: list[int]) -> None:
        rows = [(fragment,) for fragment in fragments]
        for linker in self._linkers.values():
            linker.forget(fragments)
        self._db.executemany("DELETE FROM fragments WHERE id = ?", rows)
        for table in ("fragment_data", "fragment_sketches"):
            self._db.executemany(f"DELETE FROM {table} WHERE fragment = ?", rows)
        self.freed += len(fragments)
        self.left_space = True
