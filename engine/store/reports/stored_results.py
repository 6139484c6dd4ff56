"""A store's tracklets, decisions and trajectories, as finding, reviewing and correcting see them."""

import heapq
import itertools
import math
import time
from collections.abc import Iterable, Iterator
from datetime import tzinfo

from engine.method.corrections.results import LEAST_ERROR_PROBABILITY, NamedPath, PlacedTracklet, RebuildingError
from engine.method.tracklets.piece import Piece
from engine.model.reasons import DropReason, reason_text
from engine.model.records import Fragment, Samples, Trajectory
from engine.model.settings import Settings
from engine.model.times import day_of, zone_named
from engine.protocol.corrections import Correction
from engine.protocol.review import FoundPiece
from engine.protocol.status import Outage
from engine.store.reports.days.calendar import Calendar
from engine.store.retention import pruned_before
from engine.store.sketches import unpack
from engine.store.sql import Database, get_meta, select_dicts
from engine.store.tables.association.tracklets import DECISION_COLUMNS, IS_CONTEXT, decision_in
from engine.store.tables.inputs.fragments import load_fragment
from engine.store.tables.inputs.settings import general_settings, load_settings
from engine.store.tables.operations.corrections import load_corrections
from engine.store.tables.results.trajectories import load_trajectory

_COLUMNS = f"""t.start, t.end, t.key, f.key AS fragment, t.name, t.piece, t.segment, t.direction,
               whole.name AS trajectory, o.reason AS why_not, {DECISION_COLUMNS}"""
_AROUND_TRACKLETS = """CROSS JOIN fragments AS f ON f.id = t.fragment LEFT JOIN outcomes AS o ON o.tracklet = t.id
                    LEFT JOIN trajectories AS whole ON whole.id = o.trajectory"""
_WITHOUT_TRACKLETS = " UNION ALL ".join(
    f"SELECT * FROM fragments INDEXED BY fragments_{state} WHERE state = '{state}' AND {only}"
    for state, only in (("rejected", "1"), ("queued", "1"), ("dropped", "superseded"))
)
_UNPRUNED_TRACKLETS = f"""SELECT name FROM tracklets
    WHERE NOT EXISTS (SELECT 1 FROM outcomes WHERE tracklet = id AND reason = '{DropReason.PRUNED}')"""
_LAST_CHARACTER = "\U0010ffff"


class StoredResults:
    """The `Results` in a store. Use it within one snapshot or transaction."""

    def __init__(self, db: Database) -> None:
        self._db = db

    @property
    def zone(self) -> tzinfo:
        return zone_named(general_settings(self._db).time_zone)

    @property
    def pruned_before(self) -> float | None:
        before: float | None = get_meta(self._db, "pruned_before")
        return before

    def log(self) -> list[Correction]:
        return load_corrections(self._db)

    def has_fragment(self, key: bytes) -> bool:
        """One that is only kept as the context of a later day counts as gone."""
        query = """SELECT 1 FROM fragments AS f WHERE key = ? AND NOT superseded
                   AND (end >= ? OR EXISTS (SELECT 1 FROM outcomes WHERE fragment = f.id AND +trajectory NOT NULL))"""
        return self._db.execute(query, (key, pruned_before(self._db))).fetchone() is not None

    def names_from(self, prefix: str, limit: int) -> list[str]:
        query = "SELECT DISTINCT name FROM {} WHERE name BETWEEN ? AND ? ORDER BY name LIMIT ?"
        lists = [
            self._db.execute(query.format(rows), (prefix, prefix + _LAST_CHARACTER, limit)).fetchall()
            for rows in ("trajectories", f"({_UNPRUNED_TRACKLETS})", f"({_WITHOUT_TRACKLETS})")
        ]
        return [name for (name,), _ in itertools.groupby(heapq.merge(*lists))][:limit]

    def trajectory(self, name: str) -> tuple[Trajectory, int] | None:
        row = self._db.execute("SELECT id, root_tracklet FROM trajectories WHERE name = ?", (name,)).fetchone()
        return (found, row[1]) if row and (found := load_trajectory(self._db, row[0])) else None

    def members(self, trajectory: str) -> list[PlacedTracklet]:
        numbers = "SELECT tracklet FROM trajectories AS w CROSS JOIN outcomes ON trajectory = w.id WHERE w.name = ?"
        members = self._tracklets(f"t.id IN ({numbers})", trajectory)
        if len(members) < len(self._db.execute(numbers, (trajectory,)).fetchall()):
            raise RebuildingError
        return members

    def tracklet(self, key: bytes) -> PlacedTracklet | None:
        return next(iter(self._tracklets(f"t.key = ? AND NOT {IS_CONTEXT}", key)), None)

    def tracklets_of(self, fragment: bytes) -> list[PlacedTracklet]:
        number = "SELECT id FROM fragments WHERE key = ? AND NOT superseded"
        return self._tracklets(f"t.fragment = ({number}) AND NOT {IS_CONTEXT}", fragment)

    def tracklets_named(self, name: str) -> list[PlacedTracklet]:
        return self._tracklets(f"t.name = ? AND NOT {IS_CONTEXT}", name)

    def without_tracklets(self, name: str) -> list[FoundPiece]:
        query = f"""SELECT f.name AS id, iif(state = 'queued', 'waiting', state) AS state, NULL AS trajectory,
                           coalesce(reason, iif(paused, 'its segment is paused', 'it is queued')) AS reason,
                           s.name AS segment, iif(s.id, start, NULL) AS start, iif(s.id, end, NULL) AS end
                    FROM ({_WITHOUT_TRACKLETS}) AS f LEFT JOIN segments AS s ON s.id = f.segment
                    WHERE f.name = ? ORDER BY f.id DESC LIMIT 200"""
        rows = select_dicts(self._db, query, name)
        return [FoundPiece(reason=reason_text(row.pop("reason")), **row) for row in rows]

    def likeliest_errors(
        self, segment: str | None, limit: int, period: tuple[float, float] | None = None
    ) -> list[PlacedTracklet]:
        query = f"""SELECT {_COLUMNS} FROM decisions AS d INDEXED BY decisions_by_error
                    CROSS JOIN tracklets AS t ON t.id = d.tracklet {_AROUND_TRACKLETS}
                    WHERE d.error_probability > 0 AND d.error_probability >= ?1
                    AND (?2 IS NULL OR t.segment = ?2) AND whole.id IS NOT NULL AND t.start >= ?4 AND t.start < ?5
                    ORDER BY d.error_probability DESC, t.start, t.key LIMIT ?3"""
        return list(self._placed(query, LEAST_ERROR_PROBABILITY, segment, limit, *period or (-math.inf, math.inf)))

    def outages(self, times: Iterable[float]) -> list[Outage]:
        calendar = Calendar(self._db, time.time())
        days = {day_of(moment, calendar.zone) for moment in times}.intersection(calendar.rows)
        return [outage for day in sorted(days) for outage in calendar.summary(day).outages]

    def fragment(self, tracklet: PlacedTracklet) -> Fragment:
        return load_fragment(self._db, self._origin(tracklet)[0])

    def samples(self, tracklet: PlacedTracklet) -> Samples:
        number, settings = self._origin(tracklet)
        return tracklet.piece.samples(load_fragment(self._db, number), load_settings(self._db, settings))

    def settings(self, tracklet: PlacedTracklet) -> Settings:
        return load_settings(self._db, self._origin(tracklet)[1])

    def paths(self, direction: int, since: float, until: float) -> Iterator[NamedPath]:
        query = """SELECT name, sketch FROM trajectories INDEXED BY trajectories_by_end
                   CROSS JOIN trajectory_sketches ON trajectory = id
                   WHERE end BETWEEN ?1 AND ?2 + ?3 AND start <= ?2 AND direction = ?4"""
        longest = get_meta(self._db, "longest_trajectory", 0.0)
        for name, sketch in self._db.execute(query, (since, until, longest, direction)).fetchall():
            yield NamedPath(name, *unpack([sketch])[:3])

    def _origin(self, tracklet: PlacedTracklet) -> tuple[int, int]:
        """The numbers of its fragment and of its settings."""
        query = "SELECT id, settings FROM fragments WHERE key = ? AND NOT superseded"
        number, settings = self._db.execute(query, (tracklet.fragment,)).fetchone()
        return number, settings

    def _tracklets(self, condition: str, value: object) -> list[PlacedTracklet]:
        query = f"""SELECT {_COLUMNS} FROM tracklets AS t {_AROUND_TRACKLETS}
                    LEFT JOIN decisions AS d ON d.tracklet = t.id
                    WHERE {condition} AND o.reason IS NOT '{DropReason.PRUNED}' ORDER BY t.start, t.end, t.key"""
        return list(self._placed(query, value))

    def _placed(self, query: str, *parameters: object) -> Iterator[PlacedTracklet]:
        for row in select_dicts(self._db, query, *parameters):
            decision = decision_in([*row.values()])
            row |= {"piece": Piece.from_bytes(row["piece"]), "decision": decision, "reason": row["why_not"]}
            yield PlacedTracklet._make(map(row.__getitem__, PlacedTracklet._fields))
