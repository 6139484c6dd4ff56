"""One direction's linker: keeps its tracks, and runs stale windows until the stored verdicts agree with them."""

import bisect
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from engine.association.verdicts import Decision, Verdicts
from engine.preparation.track import Track
from engine.service.core.dirty import mark_dirty, window_end
from engine.service.core.journal import Journal
from engine.service.core.tasks import Failure, Task
from engine.store.chains import DECISION_COLUMNS, decision_from
from engine.store.database import Database, get_meta, set_meta

_TRACK_COLUMNS = "key, segment, direction, start, end, first_window, start_window, close_window, last_window, patience"
_IN_REACH = "FROM tracks WHERE direction = ?1 AND last_window BETWEEN ?2 AND ?2 + ?3 AND first_window <= ?2"
_KEPT_RUNS = 16
"""A track stays in memory until so many windows have run without it."""


@dataclass(slots=True)
class _Known:
    fragment: int
    track: Track
    decision: Decision | None
    held: bool
    last_run: int = 0


class WindowInput(NamedTuple):
    """All that one window's verdicts depend on."""

    number: int
    tracks: list[Track]
    decided: dict[bytes, Decision]
    held: set[bytes]


def _link(_store: Path, windows: list[WindowInput]) -> list[Verdicts]:
    from engine.association.window import link_window  # Loads numba, which pruning a stopped store is spared.

    return [link_window(*window) for window in windows]


class Linker:
    def __init__(self, db: Database, journal: Journal, direction: int) -> None:
        self._db = db
        self._journal = journal
        self.direction = direction
        rows = db.execute("SELECT window FROM stale WHERE direction = ? ORDER BY window", (direction,))
        self.stale: list[int] = [window for (window,) in rows]
        self._reach: int = get_meta(db, f"reach/{direction}", 0)
        """The most windows that lie between a track's first and its last."""
        self._known: dict[int, _Known] = {}
        self._runs = 0
        self._running: int | None = None
        self._overtaken = False
        """Whether the running window was made stale again after it was handed out."""

    def put_tracks(self, tracks: list[tuple[int, str, Track]], lane: int) -> None:
        """Store tracks, each with its fragment and name, in place of any that those fragments had."""
        changed = [(fragment, name, track) for fragment, name, track in tracks if self._make_way(fragment, track)]
        self._db.executemany(
            f"INSERT OR REPLACE INTO tracks (fragment, name, {_TRACK_COLUMNS}) VALUES ({', '.join('?' * 12)})",
            [(fragment, name, *track[:10]) for fragment, name, track in changed],
        )
        self._db.executemany(
            "INSERT OR REPLACE INTO track_data VALUES (?, ?, ?)", [(f, t.head, t.path) for f, _, t in changed]
        )
        spans = {(track.first_window, track.last_window) for _, _, track in changed}
        for first, last in spans:
            self._mark_stale(first, last)
        if (reach := max((last - first for first, last in spans), default=0)) > self._reach:
            self._reach = reach
            set_meta(self._db, f"reach/{self.direction}", reach)
        mark_dirty(self._db, [(fragment, lane, window_end(track.close_window)) for fragment, _, track in tracks])
        for name in {name for _, name, _ in changed}:
            self._pass_on_id(name, least=2)

    def remove_track(self, fragment: int) -> None:
        """Take a fragment out of association, and have its trajectory rebuilt without it."""
        query = "SELECT name, first_window, close_window, last_window FROM tracks WHERE fragment = ?"
        if row := self._db.execute(query, (fragment,)).fetchone():
            name, first, close, last = row
            self._mark_stale(first, last)
            mark_dirty(self._db, [(fragment, self.direction, window_end(close))])
            self.forget([fragment])
            self._pass_on_id(name, least=1)

    def forget(self, fragments: list[int]) -> None:
        """Delete tracks with their verdicts, and repair nothing."""
        for table in ("tracks", "track_data", "decisions", "held"):
            self._db.executemany(f"DELETE FROM {table} WHERE fragment = ?", [(fragment,) for fragment in fragments])
        for fragment in fragments:
            self._known.pop(fragment, None)

    def any_stale(self, first: int, last: int) -> bool:
        index = bisect.bisect_left(self.stale, first)
        return index < len(self.stale) and self.stale[index] <= last

    def next_task(self, until: float) -> Task[WindowInput, Verdicts] | None:
        """The next stale window that ends by `until`, unless one is out already.

        A window may run once the one before it is not stale. The oldest and the newest stretch of stale windows
        take turns, so that a repair or a re-run does not hold up live work.
        """
        while self._running is None and self.stale and window_end(self.stale[0]) <= until:
            newest = self.newest_stretch
            window = newest if self._runs % 2 and window_end(newest) <= until else self.stale[0]
            reach = (self.direction, window, self._reach)
            if self._db.execute(f"SELECT 1 {_IN_REACH} AND ?2 IN (start_window, close_window)", reach).fetchone():
                return self._task(window, [one for (one,) in self._db.execute(f"SELECT fragment {_IN_REACH}", reach)])
            self._mark_fresh(window)
        return None

    @property
    def newest_stretch(self) -> int:
        """The first of the last unbroken run of stale windows. There must be one."""
        index = len(self.stale) - 1
        while index and self.stale[index - 1] == self.stale[index] - 1:
            index -= 1
        return self.stale[index]

    def _task(self, number: int, fragments: list[int]) -> Task[WindowInput, Verdicts]:
        self._runs += 1
        self._running, self._overtaken = number, False
        known: dict[bytes, _Known] = {}
        for fragment in fragments:
            one = self._known.get(fragment) or self._known.setdefault(fragment, self._load(fragment))
            one.last_run = self._runs
            known[one.track.key] = one
        window = WindowInput(
            number,
            [one.track for one in known.values()],
            {key: one.decision for key, one in known.items() if one.decision and one.track.start_window < number},
            {key for key, one in known.items() if one.held and one.track.close_window < number},
        )
        return Task(_link, [window], lambda _, results: self._finish(window, known, results[0]))

    def _finish(self, window: WindowInput, known: dict[bytes, _Known], verdicts: Verdicts | Failure) -> None:
        """Store the verdicts on the tracks that are still there. If any changed meanwhile, the window stays stale."""
        if isinstance(verdicts, Failure):
            self._journal.write(
                "error", f"a window could not be linked, so its fragments stay apart: {verdicts.reason}"
            )
            verdicts = Verdicts(
                {t.key: Decision("start") for t in window.tracks if t.start_window == window.number}, {}
            )
        there = {key for key in (*verdicts.decisions, *verdicts.held) if self._is_current(known[key])}
        changed = [key for key, new in verdicts.decisions.items() if key in there and self._decide(known[key], new)]
        changed += [key for key, held in verdicts.held.items() if key in there and self._hold(known[key], held)]
        if not self._overtaken:
            self._mark_fresh(window.number)
        self._running = None
        if changed:
            self._mark_stale(window.number + 1, max(known[key].track.last_window for key in changed))
        if self._runs % 4 == 0:
            self._known = {key: one for key, one in self._known.items() if one.last_run > self._runs - _KEPT_RUNS}

    def _is_current(self, one: _Known) -> bool:
        return self._known.get(one.fragment) is one

    def _decide(self, one: _Known, decision: Decision) -> bool:
        if decision == one.decision:
            return False
        self._db.execute("INSERT OR REPLACE INTO decisions VALUES (?, ?, ?, ?, ?, ?, ?, ?)", (one.fragment, *decision))
        due = window_end(one.track.close_window)
        if one.decision:  # Its first decision comes while it is still dirty from being prepared.
            mark_dirty(self._db, [(one.fragment, self.direction, due)])
        if decision.parent and (not one.decision or one.decision.parent != decision.parent):
            self._unsettle_parent(decision.parent, due)
        one.decision = decision
        return True

    def _unsettle_parent(self, key: bytes, due: float) -> None:
        """Keep a trajectory that is about to grow from being called final meanwhile."""
        query = "SELECT id FROM tracks JOIN fragments ON id = fragment WHERE tracks.key = ? AND state = 'open'"
        if parent := self._db.execute(f"{query} AND trajectory IS NOT NULL", (key,)).fetchone():
            mark_dirty(self._db, [(parent[0], self.direction, due)])

    def _hold(self, one: _Known, held: bool) -> bool:
        if held == one.held:
            return False
        one.held = held
        self._db.execute(
            "INSERT INTO held VALUES (?)" if held else "DELETE FROM held WHERE fragment = ?", (one.fragment,)
        )
        mark_dirty(self._db, [(one.fragment, self.direction, window_end(one.track.close_window))])
        return True

    def _load(self, fragment: int) -> _Known:
        row = self._db.execute(
            f"""SELECT {_TRACK_COLUMNS}, head, path, held.fragment, {DECISION_COLUMNS} FROM tracks
                JOIN track_data USING (fragment) LEFT JOIN decisions USING (fragment) LEFT JOIN held USING (fragment)
                WHERE tracks.fragment = ?""",
            (fragment,),
        ).fetchone()
        return _Known(fragment, Track(*row[:12]), decision_from(row[13:]) if row[13] else None, row[12] is not None)

    def _make_way(self, fragment: int, track: Track) -> bool:
        """Undo what a fragment's earlier track stood for. False if `track` is the same."""
        if not self._db.execute("SELECT 1 FROM tracks WHERE fragment = ?", (fragment,)).fetchone():
            return True
        old = (self._known.get(fragment) or self._load(fragment)).track
        if old == track:
            return False
        self._known.pop(fragment, None)
        self._mark_stale(old.first_window, old.last_window)
        if old.start_window != track.start_window:
            self._db.execute("DELETE FROM decisions WHERE fragment = ?", (fragment,))
        if old.close_window != track.close_window:
            self._db.execute("DELETE FROM held WHERE fragment = ?", (fragment,))
        return True

    def _mark_fresh(self, window: int) -> None:
        self.stale.remove(window)
        self._db.execute("DELETE FROM stale WHERE direction = ? AND window = ?", (self.direction, window))

    def _mark_stale(self, first: int, last: int) -> None:
        self._overtaken |= self._running is not None and first <= self._running <= last
        low, high = bisect.bisect_left(self.stale, first), bisect.bisect_right(self.stale, last)
        if high - low <= last - first:
            windows = range(first, last + 1)
            self._db.executemany("INSERT OR IGNORE INTO stale VALUES (?, ?)", [(self.direction, w) for w in windows])
            self.stale[low:high] = windows

    def _pass_on_id(self, name: str, least: int) -> None:
        """The earliest track of a name owns that id. If there are `least` or more, the owner may have changed."""
        query = "SELECT fragment, direction, close_window FROM tracks WHERE name = ? ORDER BY end, key LIMIT 2"
        if len(rows := self._db.execute(query, (name,)).fetchall()) >= least:
            owner = self._db.execute(
                "SELECT fragment, tracks.direction, close_window FROM trajectories JOIN tracks ON fragment = root"
                " WHERE trajectories.name = ?",
                (name,),
            ).fetchall()
            mark_dirty(self._db, [(fragment, lane, window_end(close)) for fragment, lane, close in {*rows, *owner}])
