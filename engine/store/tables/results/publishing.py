"""Writes trajectories and the outcomes of tracklets, and derives the fragments' states from them."""

import json
from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import NamedTuple

from engine.method.assembly.defects import Defect
from engine.method.tracklets.tracklet import METHOD
from engine.model.reasons import DropReason
from engine.model.records import Trajectory, id_text
from engine.store.encodings import pack_trajectory
from engine.store.sketches import sketch
from engine.store.sql import Database, insert_rows, select, set_meta
from engine.store.tables.association.tracklets import IS_CONTEXT, TrackletRef
from engine.store.tables.results.defects import add_defects
from engine.store.tables.results.overlaps import delete_overlaps
from engine.store.tables.results.quality import DRIVEN_S, IMPUTED_S

KEPT_REMOVALS = 500_000
"""For so many changes, an output that was away can catch up without comparing everything."""


class Built(NamedTuple):
    """A trajectory, ready to be stored: the columns that follow from it alone, its blobs and its defects."""

    id_json: str
    name: str
    direction: int
    start: float
    end: float
    samples: int
    outliers: int
    x_score: float
    y_score: float
    confidence: float
    quality_flags: str
    imputed: str
    imputed_s: float
    data: bytes
    sketch: bytes
    defects: list[Defect]

    @classmethod
    def of(cls, trajectory: Trajectory, defects: list[Defect]) -> "Built":
        return cls(
            id_json=json.dumps(trajectory.id),
            name=id_text(trajectory.id),
            direction=trajectory.direction,
            start=trajectory.first_timestamp,
            end=trajectory.last_timestamp,
            samples=trajectory.samples,
            outliers=trajectory.outliers,
            x_score=trajectory.x_score,
            y_score=trajectory.y_score,
            confidence=min((link.confidence for link in trajectory.links), default=1.0),
            quality_flags=" ".join(trajectory.quality_flags),
            imputed=json.dumps(trajectory.imputed),
            imputed_s=sum(last - first for first, last in trajectory.imputed),
            data=pack_trajectory(trajectory),
            sketch=sketch(trajectory.timestamp, trajectory.x, trajectory.y),
            defects=defects,
        )


class Bookkeeping(NamedTuple):
    """The other columns of a trajectory: those that the engine gives it as it is stored."""

    root: int
    root_tracklet: int
    fragments: int
    day: str
    signature: bytes
    final_after: float
    final: bool
    seq: int


class Pass(NamedTuple):
    """One trajectory's stretch in one segment."""

    segment: int
    start: float
    end: float
    fragments: int


class Counted(NamedTuple):
    """What one pass adds to the tallies of its day and segment, apart from the count of passes."""

    day: str
    segment: int
    joined: int
    samples: int
    outliers: int
    x_score: float
    y_score: float
    imputed_s: float
    driven_s: float
    judged: int
    """1 if the trajectory has rows in `defects`, so that it counts towards the quality figures."""


def add_trajectory(db: Database, built: Built, bookkeeping: Bookkeeping, passes: Iterable[Pass]) -> int:
    row = built._asdict() | bookkeeping._asdict() | {"method": METHOD, "checked": False}
    del row["data"], row["sketch"], row["defects"]
    query = f"INSERT INTO trajectories ({', '.join(row)}) VALUES ({', '.join('?' * len(row))})"
    number = db.execute(query, list(row.values())).lastrowid
    assert number is not None
    db.execute("INSERT INTO trajectory_data (trajectory, data) VALUES (?, ?)", (number, built.data))
    db.execute("INSERT INTO trajectory_sketches (trajectory, sketch) VALUES (?, ?)", (number, built.sketch))
    db.executemany("INSERT INTO passes VALUES (?, ?, ?, ?, ?)", [(number, *one) for one in passes])
    add_defects(db, number, built.defects)
    return number


def keep_trajectory(db: Database, number: int, root_tracklet: int, final_after: float) -> None:
    """Update a trajectory whose chain has turned out the same."""
    query = "UPDATE trajectories SET root_tracklet = ?, final_after = ? WHERE id = ?"
    db.execute(query, (root_tracklet, final_after, number))


def note_removal(db: Database, number: int, seq: int) -> None:
    """Tell the outputs that a trajectory is about to be deleted."""
    db.execute("INSERT INTO removed SELECT ?, id_json, start FROM trajectories WHERE id = ?", (seq, number))


def delete_trajectory(db: Database, number: int) -> None:
    """Its tracklets' outcomes are left to the caller."""
    db.execute(
        """UPDATE meta SET value = value - 1
           WHERE name = 'earlier_trajectories' AND (SELECT method FROM trajectories WHERE id = ?) != ?""",
        (number, METHOD),
    )
    delete_overlaps(db, number)
    db.execute("DELETE FROM trajectories WHERE id = ?", (number,))
    for table in ("trajectory_data", "trajectory_sketches", "passes", "defects"):
        db.execute(f"DELETE FROM {table} WHERE trajectory = ?", (number,))


def counted_passes(db: Database, number: int) -> list[Counted]:
    """In the order in which the vehicle made them."""
    query = f"""SELECT day, segment, p.fragments AS joined, samples, outliers, x_score, y_score,
                      {IMPUTED_S} AS imputed_s, {DRIVEN_S} AS driven_s,
                      EXISTS (SELECT 1 FROM defects WHERE trajectory = id) AS judged
               FROM trajectories AS t JOIN passes AS p ON trajectory = id WHERE id = ? ORDER BY p.start, segment"""
    return list(select(db, Counted, query, number))


def save_last_change(db: Database, seq: int) -> None:
    set_meta(db, "seq", seq)
    if db.execute("DELETE FROM removed WHERE seq <= ?", (seq - KEPT_REMOVALS,)).rowcount:
        set_meta(db, "removals_forgotten", seq - KEPT_REMOVALS)


def finality(db: Database, tracklets: Collection[TrackletRef]) -> dict[TrackletRef, bool | None]:
    """For those of the tracklets that have an outcome, whether their trajectory is final. None for a dropped one."""
    query = """SELECT tracklet, fragment, final FROM json_each(?) AS wanted
               CROSS JOIN outcomes ON tracklet = wanted.value LEFT JOIN trajectories AS t ON t.id = trajectory"""
    rows = db.execute(query, (json.dumps([ref.tracklet for ref in tracklets]),))
    return {
        TrackletRef(tracklet, fragment): None if final is None else bool(final) for tracklet, fragment, final in rows
    }


def save_outcomes(db: Database, tracklets: Collection[TrackletRef], outcomes: Mapping[TrackletRef, int | str]) -> None:
    """Give each of `tracklets` its trajectory, or the reason why it has none, or no outcome if `outcomes` lacks it."""
    db.executemany(
        "DELETE FROM outcomes WHERE tracklet = ?", [(ref.tracklet,) for ref in tracklets if ref not in outcomes]
    )
    insert_rows(
        db,
        """INSERT INTO outcomes (tracklet, fragment, trajectory, reason) {}
           ON CONFLICT (tracklet) DO UPDATE SET trajectory = excluded.trajectory, reason = excluded.reason""",
        [(*ref, None, one) if isinstance(one, str) else (*ref, one, None) for ref, one in outcomes.items()],
    )
    derive_states(db, {ref.fragment for ref in tracklets})


_STATE = f"""coalesce(
    (SELECT iif(max(final), 'used', 'open') FROM outcomes CROSS JOIN trajectories AS t ON t.id = outcomes.trajectory
     WHERE fragment = fragments.id GROUP BY fragment),
    (SELECT 'used' FROM outcomes WHERE fragment = fragments.id AND reason = '{DropReason.PRUNED}'),
    (SELECT 'open' FROM tracklets AS t WHERE fragment = fragments.id
     AND NOT EXISTS (SELECT 1 FROM outcomes WHERE tracklet = t.id) AND NOT {IS_CONTEXT}),
    'dropped')"""
_REASON = """(SELECT reason FROM outcomes AS o JOIN tracklets AS t ON t.id = tracklet WHERE o.fragment = fragments.id
              ORDER BY t.start LIMIT 1)"""


def derive_states(db: Database, fragments: Collection[int]) -> None:
    """A fragment is `used` if any of its tracklets is, and `dropped`, for its first tracklet's reason, if all are."""
    db.execute(
        f"""UPDATE fragments SET (state, reason) = (
                SELECT iif(fixed, state, derived),
                       CASE WHEN fixed THEN reason WHEN derived = 'dropped' THEN coalesce({_REASON}, '') END
                FROM (SELECT superseded OR state = 'rejected' AS fixed, {_STATE} AS derived LIMIT 1))
            WHERE id IN (SELECT value FROM json_each(?))""",
        (json.dumps(list(fragments)),),
    )


def due_to_be_final(db: Database, direction: int, through: float, limit: int) -> list[int]:
    """The provisional trajectories that are due by that time and have no change pending."""
    query = """SELECT id FROM trajectories AS t WHERE direction = ? AND NOT final AND final_after <= ? AND NOT EXISTS (
                   SELECT 1 FROM outcomes AS o
                   CROSS JOIN dirty ON dirty.fragment = o.fragment AND dirty.tracklet = o.tracklet
                   WHERE trajectory = t.id) LIMIT ?"""
    return [number for (number,) in db.execute(query, (direction, through, limit))]


def make_final(db: Database, numbers: list[int], seqs: Iterator[int]) -> None:
    db.executemany("UPDATE trajectories SET final = 1, seq = ? WHERE id = ?", [(next(seqs), one) for one in numbers])
    db.execute(
        """UPDATE fragments SET state = 'used' WHERE state = 'open'
           AND id IN (SELECT fragment FROM outcomes WHERE trajectory IN (SELECT value FROM json_each(?)))""",
        (json.dumps(numbers),),
    )
