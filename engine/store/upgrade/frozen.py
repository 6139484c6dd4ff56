"""Protects the finished work of an earlier method, once a release has raised `METHOD`.

When the engine first starts with a new method, every stored tracklet becomes *frozen*. It can still be shown, but no
window links it, so its trajectory stays as it is. To *thaw* a fragment is to prepare it with the present method and
delete its frozen tracklets. The engine then remakes its trajectory as it would after any other change.

A fragment is thawed if its work was unfinished, if a re-run or a correction covers it, if new input joins it, or if
another fragment of its trajectory is thawed.

New input can only join a vehicle that its window sees. So the frozen fragments in reach of new work are prepared too,
but not thawed. The resulting *context tracklets* are linked like any others and never published. They bring in no
further neighbours, so the work does not spread through the day.
"""

import math
from collections.abc import Collection, Iterable

from engine.method.association.decisions import Decision
from engine.method.tracklets.tracklet import METHOD, Tracklet
from engine.store.sql import Database, get_meta, set_meta
from engine.store.tables.association.chains import Connected, DecidedTracklet
from engine.store.tables.association.tracklets import IS_CONTEXT, delete_tracklets
from engine.store.tables.association.work import ADD_REDO


def adopt_method(db: Database) -> None:
    """If the store was written with another method, freeze its finished work and thaw the rest."""
    if get_meta(db, "method") == METHOD:
        return
    set_meta(db, "method", METHOD)
    set_meta(db, "earlier_trajectories", db.execute("SELECT count(*) FROM trajectories").fetchone()[0])
    context = db.execute(f"SELECT id FROM tracklets AS t WHERE {IS_CONTEXT}").fetchall()
    delete_tracklets(db, [number for (number,) in context])
    db.execute("UPDATE tracklets SET frozen = 1 WHERE NOT frozen")
    db.execute("DELETE FROM tracklet_data")
    # A new tracklet must not get the number of a deleted one that other rows still refer to.
    db.execute(
        """UPDATE sqlite_sequence SET seq = (
               SELECT max(number) FROM (SELECT seq AS number UNION ALL SELECT max(tracklet) FROM outcomes
                                        UNION ALL SELECT max(tracklet) FROM dirty))
           WHERE name = 'tracklets'"""
    )
    unfinished = """
        SELECT id, 0, 1 FROM fragments WHERE NOT superseded AND id IN (
            SELECT fragment FROM dirty
            UNION SELECT fragment FROM trajectories AS t INDEXED BY trajectories_provisional
                  CROSS JOIN outcomes ON trajectory = t.id WHERE NOT final
            UNION SELECT f.id FROM segments AS s CROSS JOIN fragments AS f INDEXED BY fragments_by_time
                  ON segment = s.id WHERE end > ? AND state = 'dropped')"""
    db.execute(ADD_REDO.format(rows=unfinished), (_finished_through(db),))


def _finished_through(db: Database) -> float:
    """The time after which a fragment was dropped only provisionally."""
    if not db.execute("SELECT 1 FROM trajectories WHERE NOT final").fetchone():
        return math.inf
    query = "SELECT end FROM trajectories INDEXED BY trajectories_by_end WHERE final ORDER BY end DESC LIMIT 1"
    return max((end for (end,) in db.execute(query)), default=-math.inf)


def _any_frozen(db: Database) -> bool:
    return db.execute("SELECT 1 FROM tracklets WHERE frozen = 1").fetchone() is not None


def awaits_frozen(db: Database) -> bool:
    """Whether a frozen fragment is waiting to be prepared. Linking and building must wait for it."""
    query = """SELECT 1 FROM redo CROSS JOIN tracklets AS t INDEXED BY tracklets_by_fragment
               ON t.fragment = redo.fragment WHERE frozen"""
    return _any_frozen(db) and db.execute(query).fetchone() is not None


def request_context(db: Database, tracklets: Iterable[Tracklet], reach: int, *, for_rerun: bool) -> None:
    """Have context tracklets made of the frozen fragments that share a window with these tracklets.

    `reach` is the most windows that lie between any tracklet's first window and its last.
    """
    if not _any_frozen(db):
        return
    rows = """SELECT fragment, ?5, 0 FROM tracklets AS t INDEXED BY tracklets_by_window
              WHERE frozen = 1 AND direction = ?1 AND last_window BETWEEN ?2 AND ?3 + ?4 AND first_window <= ?3
              AND NOT EXISTS (SELECT 1 FROM tracklets WHERE fragment = t.fragment AND NOT frozen)"""
    spans = {(one.direction, one.first_window, one.last_window) for one in tracklets}
    db.executemany(ADD_REDO.format(rows=rows), [(*span, reach, for_rerun) for span in sorted(spans)])


def fragments_to_thaw(connected: Connected) -> set[int]:
    """Those that must be thawed first: the rest of a trajectory that is to be replaced, and what new input joins."""
    fragments = set(connected.frozen_fragments)
    by_key = {tracklet.key: tracklet for tracklet in connected.tracklets}
    for child in connected.tracklets:
        if child.decision and (parent := by_key.get(child.decision.parent)) and child.context != parent.context:
            context, other = (child, parent) if child.context else (parent, child)
            if other.unpublished:
                fragments.add(context.ref.fragment)
    return fragments


def without_context(tracklets: Collection[DecidedTracklet]) -> list[DecidedTracklet]:
    """The tracklets that may be published. One that follows a context tracklet follows that one's parent instead."""
    context = {one.key: one.decision for one in tracklets if one.context}
    publishable = []
    for tracklet in tracklets:
        if tracklet.context:
            continue
        decision = tracklet.decision
        while decision and decision.parent in context:
            skipped = context[decision.parent]
            if skipped and skipped.parent:
                decision = decision._replace(parent=skipped.parent, pseudo_measurements=b"")
            else:
                decision = Decision("start")
        publishable.append(tracklet if decision is tracklet.decision else tracklet._replace(decision=decision))
    return publishable


def epochs_of_another_method(db: Database, epochs: Iterable[int]) -> set[int]:
    """Those of the calibration's epochs that an earlier method measured. New work in one has it measured again."""
    query = "SELECT 1 FROM epochs WHERE epoch = ? AND method != ?"
    return {epoch for epoch in epochs if db.execute(query, (epoch, METHOD)).fetchone()}
