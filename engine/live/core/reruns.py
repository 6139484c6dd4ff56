"""Re-runs: each goes through its range in order of end time, a chunk at a time, and gives it the present settings.

Its rule in the timeline grows with each chunk. So at every moment, and after a cancellation, each fragment has the
settings that the timeline says, whenever it arrived. An undoing shrinks that rule in the same way.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from engine.live.core.journal import Journal
from engine.live.core.link_stage import Linker
from engine.live.core.prepare_stage import Preparation
from engine.live.core.segments import Segment, Segments
from engine.method.tracklets.tracklet import WINDOW
from engine.model.errors import SettingError
from engine.model.settings.timeline import Rule
from engine.protocol.status import Figures, Rerun
from engine.store.database import Database
from engine.store.tables.association.work import (
    any_dirty_entry_through,
    count_rerun_entries,
    count_rerun_redo,
    last_dirty_entry,
)
from engine.store.tables.inputs.calibration import rerun_awaits_epochs
from engine.store.tables.inputs.fragments import count_fragments, nth_end
from engine.store.tables.inputs.settings import save_settings
from engine.store.tables.operations.reruns import (
    RerunProgress,
    active_reruns,
    add_rerun,
    last_undoable,
    load_progress,
    load_rerun,
    save_progress,
    save_rerun,
)
from engine.store.tables.results.figures import figures_with_motion
from engine.store.tables.results.overlaps import any_unchecked
from engine.store.tables.results.trajectories import last_change

CHUNK_FRAGMENTS = 4000
MOST_WAITING = 100
_REPAIR_REACH = 1800.0
"""Work that lies this many seconds outside a re-run's range is not waited for."""
_NEXT_CHUNK_BELOW = 2000
"""The next chunk is begun when fewer fragments than this are left to rectify."""


class Reruns:
    """Runs them one after another."""

    def __init__(
        self,
        db: Database,
        journal: Journal,
        segments: Segments,
        linkers: Mapping[int, Linker],
        preparation: Preparation,
    ) -> None:
        self._db = db
        self._journal = journal
        self._segments = segments
        self._linkers = linkers
        self._preparation = preparation
        self.active = active_reruns(db)
        self._cursor, self._covered = load_progress(db, self.active[0].id) if self.active else RerunProgress()
        self.held = False
        """Whether the re-run that is up next must not begin yet."""
        self._last_entry: int | None = None
        """Once all chunks and their windows are done, the last dirty entry that the re-run may have caused."""
        self._horizon = self._worked_to()
        """How far the work had come when the re-run began. It does not wait for a backlog that lies beyond."""
        self._written = math.inf
        """Once those entries are gone too, the last change. Its trajectories must yet be checked for overlaps."""

    @property
    def cursor(self) -> float:
        """Chains that reach beyond this time are about to be changed again."""
        return self._cursor if self.active and self.active[0].state == "running" else math.inf

    @property
    def finishing(self) -> bool:
        """Whether a re-run waits only for the last of its trajectories."""
        return bool(self.active) and self._last_entry is not None

    @property
    def up_next(self) -> Rerun | None:
        """The re-run whose turn has come, until it begins."""
        return self.active[0] if self.active and self.active[0].state == "waiting" else None

    def request(
        self, segments: Sequence[str], start: float | None, end: float | None, who: str, changes: Mapping[str, Any]
    ) -> Rerun:
        """`changes` go over each segment's present settings, for this stretch alone."""
        return self._queue(segments, start, end, who, changes=dict(changes), undoable=True)

    def undo(self, number: int | None, who: str) -> Rerun:
        """Queue the undoing of a re-run, by default of the last."""
        undone = load_rerun(self._db, last_undoable(self._db) if number is None else number)
        if undone.undoes is not None:
            raise SettingError(f"re-run {undone.id} is itself an undoing; order re-run {undone.undoes} anew instead")
        if not undone.undoable:
            raise SettingError(f"re-run {undone.id} is undone already, never began, or was made by an earlier release")
        undoing = self._queue(undone.segments, undone.start, undone.end, who, undoes=undone.id)
        self._set_undoable(undone.id, undoable=False)
        return undoing

    def _set_undoable(self, number: int, *, undoable: bool) -> None:
        rerun = next((one for one in self.active if one.id == number), None) or load_rerun(self._db, number)
        rerun.undoable = undoable
        save_rerun(self._db, rerun)

    def _queue(self, segments: Sequence[str], start: float | None, end: float | None, who: str, **more: Any) -> Rerun:
        if len(self.active) >= MOST_WAITING:
            raise SettingError(f"{MOST_WAITING} re-runs are waiting already; let them finish, or cancel them")
        number = add_rerun(self._db)
        rerun = Rerun(
            id=number, segments=list(segments), start=start, end=end, who=who, requested_at=self._journal.now, **more
        )
        since, until = _range(rerun)
        for segment in self._chosen(rerun):
            rerun.total += count_fragments(self._db, segment.id, (since, until + segment.longest), until)
        self.active.append(rerun)
        save_rerun(self._db, rerun)
        return rerun

    def cancel(self, number: int | None) -> list[int]:
        """Stop one re-run, or all, where they are. Returns the numbers of those that were still going."""
        if number is not None:
            load_rerun(self._db, number)
        chosen = [one for one in self.active if number in (None, one.id) and one.state != "cancelling"]
        for rerun in chosen:
            if rerun.state == "waiting":
                self._close(rerun, cancelled=True)
            else:
                rerun.state = "cancelling"
                save_rerun(self._db, rerun)
        return [rerun.id for rerun in chosen]

    def step(self) -> bool:
        """Move the first re-run on, if the work that it has caused allows. False if it must wait."""
        if not self.active:
            return False
        rerun = self.active[0]
        if rerun.state == "waiting":
            if not self.held:
                self._begin(rerun)
            return not self.held
        if count_rerun_redo(self._db) or rerun_awaits_epochs(self._db):
            return False
        since, until = _range(rerun)[0] - _REPAIR_REACH, min(_range(rerun)[1], self._horizon) + _REPAIR_REACH
        if rerun.state == "running" and self._cursor < math.inf:
            if (
                self._any_stale(since, min(self._cursor, self._horizon))
                or count_rerun_entries(self._db, self._cursor, _NEXT_CHUNK_BELOW) >= _NEXT_CHUNK_BELOW
            ):
                return False
            self._next_chunk(rerun)
            return True
        if self._last_entry is None and not self._any_stale(since, until):
            self._last_entry = last_dirty_entry(self._db)
        if self._last_entry is None or any_dirty_entry_through(self._db, self._last_entry, since, until):
            self._report_progress(rerun)
            return False
        self._written = min(self._written, last_change(self._db))
        if any_unchecked(self._db, self._written):
            return False
        rerun.after = self._figures(rerun)
        self._close(rerun, cancelled=self._cursor < math.inf)
        return True

    def _begin(self, rerun: Rerun) -> None:
        self._cursor, self._covered, self._last_entry, self._written = -math.inf, 0, None, math.inf
        self._horizon = self._worked_to()
        ruled = self._chosen(rerun) if rerun.undoes is None else []
        try:
            wanted = {segment: self._segments.settings(segment.settings).updated(rerun.changes) for segment in ruled}
        except SettingError as error:  # A `set` has come between its order and its turn.
            self._journal.write("warning", f"re-run {rerun.id} cannot begin: {error}")
            self._close(rerun, cancelled=True)
            return
        rerun.state, rerun.before = "running", self._figures(rerun)
        for segment, settings in wanted.items():
            number = save_settings(self._db, settings) if rerun.changes else segment.settings
            self._segments.add_rule(segment, Rule(*_range(rerun), -math.inf, number), rerun.id)
        save_rerun(self._db, rerun)

    def _next_chunk(self, rerun: Rerun) -> None:
        since, until = _range(rerun)
        since = max(since, math.nextafter(self._cursor, math.inf))
        chosen = self._chosen(rerun)
        share = CHUNK_FRAGMENTS // max(len(chosen), 1)
        ends = [nth_end(self._db, segment.id, (since, until + segment.longest), share) for segment in chosen]
        self._cursor = min((end for end in ends if end is not None), default=math.inf)
        for segment in chosen:
            if rerun.undoes is None:
                self._segments.extend_rule(segment, rerun.id, self._cursor)
            else:
                self._segments.retract_rule(segment, rerun.undoes, self._cursor)
            self._covered += self._preparation.reapply(segment, since, until, self._cursor)
        self._report_progress(rerun)
        save_progress(self._db, rerun.id, RerunProgress(self._cursor, self._covered))

    def _report_progress(self, rerun: Rerun) -> None:
        left = count_rerun_redo(self._db) + count_rerun_entries(self._db, math.inf, self._covered)
        done = min(rerun.total, self._covered - left)
        if done > rerun.done:
            rerun.done = done
            save_rerun(self._db, rerun)

    def _close(self, rerun: Rerun, *, cancelled: bool) -> None:
        if not cancelled:
            rerun.done = rerun.total
        elif rerun.state == "cancelling":
            rerun.done = min(rerun.total, self._covered)
        if cancelled and rerun.undoes is not None:
            self._set_undoable(rerun.undoes, undoable=True)
        rerun.undoable &= rerun.state != "waiting"
        rerun.state = "cancelled" if cancelled else "done"
        rerun.finished_at = self._journal.now
        self.active.remove(rerun)
        save_rerun(self._db, rerun)
        self._journal.write("info", f"re-run {rerun.id} {rerun.state}: {rerun.done:,} of {rerun.total:,} fragments")

    def _figures(self, rerun: Rerun) -> Figures:
        return figures_with_motion(self._db, [segment.id for segment in self._chosen(rerun)], *_range(rerun))

    def _any_stale(self, since: float, until: float) -> bool:
        return any(linker.stale.any_between(since / WINDOW, until / WINDOW) for linker in self._linkers.values())

    def _worked_to(self) -> float:
        return max((segment.worked_to for segment in self._segments if segment.worked_to is not None), default=math.inf)

    def _chosen(self, rerun: Rerun) -> list[Segment]:
        return [segment for segment in self._segments if not rerun.segments or segment.name in rerun.segments]


def _range(rerun: Rerun) -> tuple[float, float]:
    return -math.inf if rerun.start is None else rerun.start, math.inf if rerun.end is None else rerun.end
