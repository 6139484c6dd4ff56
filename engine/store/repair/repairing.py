"""Writes a damaged store anew from what is intact in it, and leaves as work all that can be derived again.

Damaged samples cost only the tracklets and trajectories that touch them. The plain columns have no checksum, so after
damage to a table of work no row of those tables is trusted, and all is derived again from the fragments.
"""

import math
import shutil
import time
import uuid
from collections.abc import Callable, Iterable
from contextlib import closing
from pathlib import Path
from typing import Any, NamedTuple

from engine.model.records import Fragment
from engine.model.times import day_of, zone_named
from engine.store.access import copy_access
from engine.store.database import DATABASE, open_for_reading, rewriting
from engine.store.encodings import unpack_fragment, unpack_trajectory
from engine.store.repair.checking import BROKEN_REFERENCES, Findings
from engine.store.repair.salvage import Salvage
from engine.store.schema import ALL_DAYS, NO_SEGMENT
from engine.store.sketches import sketch
from engine.store.sql import Database, get_meta, set_meta, snapshot, transaction
from engine.store.tables.association.tracklets import delete_tracklets
from engine.store.tables.association.work import Redo, add_stale, redo_fragments
from engine.store.tables.inputs.calibration import make_epochs_stale, put_evidence
from engine.store.tables.inputs.settings import general_settings, load_settings, save_general_settings
from engine.store.tables.inputs.speed_field import record_speeds
from engine.store.tables.results.defects import remove_defects
from engine.store.tables.results.overlaps import recheck_partners
from engine.store.tables.results.publishing import delete_trajectory, derive_states, note_removal
from engine.store.tables.results.quality import DRIVEN_S, IMPUTED_S
from engine.store.tables.results.trajectories import last_change
from engine.store.upgrade.frozen import adopt_method
from engine.store.upgrade.rebuilding import fill_draft, require_room
from engine.store.upgrade.views import present_layout

_WORK = {
    *("tracklets", "decisions", "held", "outcomes", "redo", "stale", "dirty"),
    *("trajectories", "passes", "overlaps", "defects", "removed", "evidence", "epochs"),
}
"""The tables that are derived from the fragments, and have plain columns that steer the work."""
_STEERS_WORK = {"meta", "sqlite_sequence", "reruns", "corrections"}
"""Damage to these leaves it unknown what the work was done with, or how far it had come."""
_PAGE = 1000


class Mended(NamedTuple):
    all_anew: bool
    """Whether every tracklet and trajectory is derived again."""
    finished: bool
    """Whether every trajectory was final."""
    rereads: bool
    """Whether the source will be read again from its start."""
    original: Path | None


def mend(folder: Path, findings: Findings, tell: Callable[[int], object]) -> Mended:
    """For the holder of the store's lock. Where fragments are gone, the damaged file is kept beside the new one."""
    all_anew = not (_WORK | _STEERS_WORK).isdisjoint(findings.tables)
    size = (folder / DATABASE).stat().st_size
    require_room(folder, size * (2 + bool(findings.fragments)))
    original = folder / f"{DATABASE}.damaged-{time.strftime('%Y%m%d-%H%M%S')}" if findings.fragments else None
    with rewriting(folder) as draft, closing(open_for_reading(folder)) as old, snapshot(old):
        if original:
            original.touch(0o600)
            copy_access(folder / DATABASE, original)
            shutil.copyfile(folder / DATABASE, original)

        def rows(table: str) -> Iterable[tuple[Any, ...]]:
            return () if all_anew and table in _WORK else Salvage(old).rows(table)

        final = list(present_layout().columns["trajectories"]).index("final")
        finished = all(row[final] for row in Salvage(old).rows("trajectories"))
        bulk = sum(1 for table in ("fragments", "trajectories") for _ in rows(table))
        fill_draft(draft, rows, bulk, tell)
        with transaction(draft):
            rereads = _make_consistent(draft, findings, all_anew=all_anew)
    return Mended(all_anew, finished, rereads, original)


def work_waiting(db: Database) -> tuple[int, int, int]:
    """How many fragments are to be prepared again, windows to be linked, and tracklets to be published."""
    query = "SELECT (SELECT count(*) FROM redo), (SELECT count(*) FROM stale), (SELECT count(*) FROM dirty)"
    fragments, windows, tracklets = db.execute(query).fetchone()
    return fragments, windows, tracklets


def take_unlisted(db: Database) -> list[Fragment]:
    """Delete and return some fragments whose samples have outlived their rows, so that they can be received again."""
    query = "SELECT fragment, data FROM fragment_data WHERE fragment NOT IN (SELECT id FROM fragments) LIMIT ?"
    rows = db.execute(query, (_PAGE,)).fetchall()
    db.executemany("DELETE FROM fragment_data WHERE fragment = ?", [(number,) for number, _ in rows])
    return [unpack_fragment(blob) for _, blob in rows]


def _make_consistent(db: Database, findings: Findings, *, all_anew: bool) -> bool:
    for table, condition in BROKEN_REFERENCES:
        db.execute(f"DELETE FROM {table} WHERE {condition}")
    db.execute(
        f"DELETE FROM fragments WHERE segment != {NO_SEGMENT} AND id NOT IN (SELECT fragment FROM fragment_data)"
    )
    # A new fragment must not get the number of one that is still to be taken back.
    (last,) = db.execute(
        """SELECT max(number) FROM (SELECT max(fragment) AS number FROM fragment_data
           UNION ALL SELECT seq FROM sqlite_sequence WHERE name = 'fragments' UNION ALL SELECT 0)"""
    ).fetchone()
    db.execute("DELETE FROM sqlite_sequence WHERE name = 'fragments'")
    db.execute("INSERT INTO sqlite_sequence VALUES ('fragments', ?)", (last,))
    if all_anew:
        _start_over(db)
    adopt_method(db)
    _undo_broken_work(db)
    if "fragments" in findings.tables:
        derive_states(db, [number for (number,) in db.execute("SELECT id FROM fragments WHERE state != 'queued'")])
    _draw_again(db, speeds="speeds" in findings.tables)
    _recount(db)
    # After pruning, reading the source again would only list the pruned days' fragments as rejected.
    if rereads := bool(findings.fragments) and get_meta(db, "pruned_before") is None:
        db.execute("DELETE FROM positions")
    return rereads or "positions" in findings.tables


def _start_over(db: Database) -> None:
    """Forget how far the work had come. The outputs take it for a new store, and compare everything."""
    db.execute("DELETE FROM meta WHERE name IN ('method', 'estimates')")
    (made,) = db.execute("SELECT total(seq) FROM sqlite_sequence WHERE name = 'trajectories'").fetchone()
    seq = max(last_change(db), 1000 * int(made)) + 1  # Beyond any that an output has seen, even if the last is lost.
    for name, value in {"uuid": uuid.uuid4().hex, "seq": seq, "removals_forgotten": seq}.items():
        set_meta(db, name, value)
    if get_meta(db, "settings") is None:
        for (usual,) in db.execute(
            "SELECT settings FROM segments GROUP BY 1 ORDER BY count(*) DESC LIMIT 1"
        ).fetchall():
            save_general_settings(db, load_settings(db, usual))


def _undo_broken_work(db: Database) -> None:
    """Delete the tracklets and trajectories that lack a part, and have their fragments prepared again."""
    tracklets = db.execute(
        """SELECT id, direction, first_window, last_window, frozen FROM tracklets WHERE fragment IN (
                SELECT fragment FROM tracklets
                WHERE NOT frozen AND id NOT IN (SELECT tracklet FROM tracklet_data)
                OR fragment NOT IN (SELECT id FROM fragments))"""
    ).fetchall()
    delete_tracklets(db, [number for number, *_ in tracklets])
    for _, direction, first, last, frozen in tracklets:
        add_stale(db, direction, () if frozen else range(first, last + 1))
    db.execute("DELETE FROM tracklet_data WHERE tracklet NOT IN (SELECT id FROM tracklets)")
    again = """SELECT id FROM fragments WHERE NOT superseded AND state NOT IN ('queued', 'rejected')
               AND id NOT IN (SELECT fragment FROM tracklets)"""
    fragments = {number for (number,) in db.execute(again)}
    broken = f"""SELECT id FROM trajectories WHERE id NOT IN (SELECT trajectory FROM trajectory_data) OR id IN (
                     SELECT trajectory FROM outcomes WHERE fragment NOT IN (SELECT id FROM fragments)
                     OR fragment IN ({again}))"""
    for (number,) in db.execute(broken).fetchall():
        fragments.update(one for (one,) in db.execute("SELECT fragment FROM outcomes WHERE trajectory = ?", (number,)))
        set_meta(db, "seq", last_change(db) + 1)
        note_removal(db, number, last_change(db))
        recheck_partners(db, number)
        remove_defects(db, number)
        delete_trajectory(db, number)
        db.execute("DELETE FROM outcomes WHERE trajectory = ?", (number,))
    derive_states(db, fragments)
    redo_fragments(db, fragments, Redo())
    db.execute("DELETE FROM redo WHERE fragment IN (SELECT id FROM fragments WHERE superseded)")
    unfounded = db.execute("SELECT fragment FROM evidence WHERE fragment NOT IN (SELECT id FROM fragments)")
    make_epochs_stale(db, put_evidence(db, {number: None for (number,) in unfounded}), for_rerun=False)
    for table, columns in present_layout().columns.items():
        for column, owners in (("fragment", "fragments"), ("trajectory", "trajectories")):
            if column in columns and table not in ("fragments", "fragment_data"):
                db.execute(f"DELETE FROM {table} WHERE {column} NOT NULL AND {column} NOT IN (SELECT id FROM {owners})")


def _draw_again(db: Database, *, speeds: bool) -> None:
    """Make the sketches that are missing, and if asked the whole speed field."""
    lacking = """SELECT fragment, data FROM fragment_data WHERE fragment IN (
                     SELECT id FROM fragments WHERE id NOT IN (SELECT fragment FROM fragment_sketches))"""
    for number, blob in db.execute(lacking):
        fragment = unpack_fragment(blob)
        db.execute(
            "INSERT INTO fragment_sketches VALUES (?, ?)", (number, sketch(fragment.timestamp, fragment.x, fragment.y))
        )
    lacking = """SELECT trajectory, data FROM trajectory_data WHERE trajectory IN (
                     SELECT id FROM trajectories WHERE id NOT IN (SELECT trajectory FROM trajectory_sketches))"""
    for number, blob in db.execute(lacking):
        path = unpack_trajectory(blob, final=True)
        db.execute("INSERT INTO trajectory_sketches VALUES (?, ?)", (number, sketch(path.timestamp, path.x, path.y)))
    if speeds:
        db.execute("DELETE FROM speeds")
        sketches = db.execute(
            """SELECT s.name, sketch FROM fragments AS f CROSS JOIN segments AS s ON s.id = segment
               CROSS JOIN fragment_sketches ON fragment = f.id"""
        )
        while some := sketches.fetchmany(_PAGE):
            record_speeds(db, some)


def _recount(db: Database) -> None:
    """Count the tallies of the days that the store holds again. Those of pruned days, and of duplicates, stay."""
    pruned = get_meta(db, "pruned_before", -math.inf)
    (first,) = db.execute("SELECT coalesce(min(day), '0') FROM fragments").fetchone()
    if math.isfinite(pruned):
        first = day_of(pruned, zone_named(general_settings(db).time_zone))
    else:
        (first,) = db.execute("SELECT min(?, coalesce(min(day), ?1)) FROM trajectories", (first,)).fetchone()
    db.execute("DELETE FROM tallies WHERE day = ? OR day >= ? AND name != 'duplicate'", (ALL_DAYS, first))
    passes = "FROM trajectories AS t JOIN passes AS p ON trajectory = t.id"
    judged = "EXISTS (SELECT 1 FROM defects WHERE trajectory = t.id)"
    sums = {"passes": "1", "joined": "p.fragments", "judged": judged, "imputed_s": IMPUTED_S, "driven_s": DRIVEN_S} | {
        name: name for name in ("samples", "outliers", "x_score", "y_score")
    }
    for rows in (
        "SELECT day, segment, state AS name, 1 AS value FROM fragments",
        """SELECT day, segment, kind AS name, 1 AS value FROM defects JOIN trajectories ON id = trajectory
           WHERE kind NOT IN ('start', 'end')""",
        f"SELECT day, segment, 'trajectories' AS name, 1 AS value, min(p.start) {passes} GROUP BY t.id",
        *(f"SELECT day, segment, '{name}' AS name, {value} AS value {passes}" for name, value in sums.items()),
    ):
        db.execute(
            f"INSERT INTO tallies SELECT day, segment, name, sum(value) FROM ({rows}) WHERE day >= ? GROUP BY 1, 2, 3",
            (first,),
        )
    db.execute("INSERT INTO tallies SELECT ?, segment, name, sum(value) FROM tallies GROUP BY 2, 3", (ALL_DAYS,))
    (gone,) = db.execute(
        """SELECT total(value) - (SELECT count(*) FROM trajectories)
           FROM tallies WHERE day = ? AND name = 'trajectories'""",
        (ALL_DAYS,),
    ).fetchone()
    set_meta(db, "pruned_trajectories", int(gone))
