"""Writes, removes and finalises trajectories, and keeps the fragments' states and the tallies in step."""

import json
import math
from collections import defaultdict, deque
from collections.abc import Mapping
from typing import NamedTuple

from engine.model import Trajectory, id_text
from engine.service.core.journal import Journal
from engine.service.core.replacements import Draft, JudgedTrack, Replacement
from engine.service.core.segments import Segments
from engine.service.core.tasks import Failure
from engine.store.database import Database, get_meta, set_meta
from engine.store.encodings import pack_trajectory
from engine.store.sketches import sketch
from engine.store.tallies import add_tallies
from engine.store.trajectories import last_change
from engine.times import day_of, zone_named

KEPT_REMOVALS = 500_000
"""For so many changes, an output that was away can catch up without comparing everything."""
_FINALISED_AT_ONCE = 2000
_LATEST_DELAYS = 5000
_TALLIED = ("passes", "joined", "samples", "outliers", "x_score", "y_score")


class Built(NamedTuple):
    """A trajectory, ready to be stored."""

    id: str
    """As JSON."""
    name: str
    start: float
    end: float
    samples: int
    outliers: int
    x_score: float
    y_score: float
    confidence: float
    quality_flags: str
    data: bytes
    sketch: bytes

    @classmethod
    def of(cls, trajectory: Trajectory) -> "Built":
        return cls(
            json.dumps(trajectory.id),
            id_text(trajectory.id),
            trajectory.first_timestamp,
            trajectory.last_timestamp,
            trajectory.samples,
            trajectory.outliers,
            trajectory.x_score,
            trajectory.y_score,
            min((link.confidence for link in trajectory.links), default=1.0),
            " ".join(trajectory.quality_flags),
            pack_trajectory(trajectory),
            sketch(trajectory.timestamp, trajectory.x, trajectory.y),
        )


class Publisher:
    def __init__(self, db: Database, journal: Journal, segments: Segments) -> None:
        self._db = db
        self._journal = journal
        self._segments = segments
        self._seq = self._saved_seq = last_change(db)
        self._longest: float = get_meta(db, "longest_trajectory", 0.0)
        self._final_through = {1: -math.inf, -1: -math.inf}
        self._tallies: defaultdict[tuple[str, int, str], float] = defaultdict(int)
        self.written = 0
        self.fallbacks = 0
        self.delays: deque[float] = deque(maxlen=_LATEST_DELAYS)
        """For the latest fragments, the wall time from their arrival to their first trajectory."""

    def replace(self, replacement: Replacement, drafts: list[Draft], built: Mapping[bytes, Built | Failure]) -> None:
        """Put `drafts` in place of the replacement's trajectories. `built` has, by signature, those that are new."""
        kept = {draft.signature for draft in drafts}
        for signature, number in replacement.old.items():
            if signature not in kept:
                self._remove(number)
        left = dict.fromkeys(replacement.fragments, "")
        left.update({node.fragment: node.decision.reason for node in replacement.nodes if node.decision})
        for draft in drafts:
            result = built.get(draft.signature)
            if isinstance(result, Failure):
                left.update({node.fragment: f"could not be rectified: {result.reason}" for node in draft.nodes})
                self._journal.write("error", f"{draft.nodes[0].name} could not be rectified: {result.reason}")
                continue
            self._place(draft, result or replacement.old[draft.signature])
            for node in draft.nodes:
                del left[node.fragment]
        self._db.executemany("UPDATE fragments SET trajectory = NULL WHERE id = ?", [(number,) for number in left])
        decided = [(left[node.fragment], node.fragment) for node in replacement.nodes if node.fragment in left]
        self._db.executemany(
            """UPDATE fragments SET state = 'dropped', reason = ?
               WHERE id = ? AND state != 'rejected' AND NOT superseded""",
            decided,
        )

    def finalise(self, direction: int, through: float) -> bool:
        """Make some trajectories final that are due by `through` and have no change pending. False if none is."""
        if math.isfinite(through):
            self._final_through[direction] = through
        due = self._db.execute(
            """SELECT id FROM trajectories AS t WHERE direction = ? AND NOT final AND final_after <= ? AND NOT EXISTS (
                   SELECT 1 FROM fragments AS f JOIN dirty ON fragment = f.id WHERE trajectory = t.id) LIMIT ?""",
            (direction, through, _FINALISED_AT_ONCE),
        ).fetchall()
        self._db.executemany(
            "UPDATE trajectories SET final = 1, seq = ? WHERE id = ?", [(self._next_seq(), number) for (number,) in due]
        )
        self._db.executemany("UPDATE fragments SET state = 'used' WHERE trajectory = ? AND state = 'open'", due)
        return bool(due)

    def flush(self) -> None:
        """Write the totals. It must end every transaction that changed a trajectory."""
        if self._seq == self._saved_seq:
            return
        add_tallies(self._db, self._tallies)
        self._tallies.clear()
        self._saved_seq = self._seq
        set_meta(self._db, "seq", self._seq)
        set_meta(self._db, "longest_trajectory", self._longest)
        if self._db.execute("DELETE FROM removed WHERE seq <= ?", (self._seq - KEPT_REMOVALS,)).rowcount:
            set_meta(self._db, "removals_forgotten", self._seq - KEPT_REMOVALS)

    def delete(self, number: int) -> None:
        """Delete a trajectory's rows, and tell nobody."""
        self._db.execute("DELETE FROM trajectories WHERE id = ?", (number,))
        for table in ("trajectory_data", "trajectory_sketches", "passes"):
            self._db.execute(f"DELETE FROM {table} WHERE trajectory = ?", (number,))

    def _place(self, draft: Draft, trajectory: Built | int) -> None:
        """Insert a new trajectory or keep a stored one, and make it that of its fragments."""
        members = [node.fragment for node in draft.nodes]
        before = self._db.execute(
            "SELECT state, trajectory, received_at FROM fragments WHERE id IN (SELECT value FROM json_each(?))",
            (json.dumps(members),),
        ).fetchall()
        states = {state for state, _, _ in before}
        was_final = "used" in states and "open" not in states
        final = was_final or draft.final_after <= self._final_through[draft.plan.direction]
        self.delays.extend(self._journal.now - at for state, old, at in before if state == "open" and old is None)
        if isinstance(trajectory, Built):
            number = self._insert(draft, trajectory, final)
        else:
            number = trajectory
            self._db.execute("UPDATE trajectories SET final_after = ? WHERE id = ?", (draft.final_after, number))
            final = self._db.execute("SELECT final FROM trajectories WHERE id = ?", (number,)).fetchone()[0]
        self._db.execute(
            """UPDATE fragments SET trajectory = ?, state = iif(superseded OR state = 'rejected', state, ?),
                   reason = iif(superseded OR state = 'rejected', reason, NULL)
               WHERE id IN (SELECT value FROM json_each(?))""",
            (number, "used" if final else "open", json.dumps(members)),
        )

    def _insert(self, draft: Draft, built: Built, final: bool) -> int:
        root = draft.nodes[0]
        row = {name: value for name, value in built._asdict().items() if name not in ("data", "sketch", "id")} | {
            "id_json": built.id,
            "root": root.fragment,
            "direction": root.direction,
            "day": day_of(built.start, zone_named(self._segments.general.time_zone)),
            "fragments": len(draft.nodes),
            "signature": draft.signature,
            "final_after": draft.final_after,
            "final": final,
            "seq": self._next_seq(),
        }
        query = f"INSERT INTO trajectories ({', '.join(row)}) VALUES ({', '.join('?' * len(row))})"
        number = self._db.execute(query, list(row.values())).lastrowid
        assert number is not None
        self._db.execute("INSERT INTO trajectory_data VALUES (?, ?)", (number, built.data))
        self._db.execute("INSERT INTO trajectory_sketches VALUES (?, ?)", (number, built.sketch))
        passes: defaultdict[int, list[JudgedTrack]] = defaultdict(list)
        for node in draft.nodes:
            passes[self._segments.named(node.segment, node.direction).id].append(node)
        self._db.executemany(
            "INSERT INTO passes VALUES (?, ?, ?, ?, ?)",
            [
                (number, segment, min(node.start for node in own), max(node.end for node in own), len(own))
                for segment, own in passes.items()
            ],
        )
        self._count(number, 1)
        self._longest = max(self._longest, built.end - built.start)
        self.written += 1
        self.fallbacks += "solver_fallback" in built.quality_flags or "not_rectified" in built.quality_flags
        return number

    def _remove(self, number: int) -> None:
        self._count(number, -1)
        self._db.execute(
            "INSERT INTO removed SELECT ?, id_json, start FROM trajectories WHERE id = ?", (self._next_seq(), number)
        )
        self.delete(number)

    def _count(self, number: int, sign: int) -> None:
        rows = self._db.execute(
            """SELECT day, segment, p.fragments, samples, outliers, x_score, y_score
               FROM trajectories JOIN passes AS p ON trajectory = id WHERE id = ? ORDER BY p.start, segment""",
            (number,),
        ).fetchall()
        self._tallies[rows[0][0], rows[0][1], "trajectories"] += sign
        for day, segment, *values in rows:
            for name, value in zip(_TALLIED, (1, *values), strict=True):
                self._tallies[day, segment, name] += sign * value

    def _next_seq(self) -> int:
        self._seq += 1
        return self._seq
