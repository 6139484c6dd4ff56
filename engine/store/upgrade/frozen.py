"""What a store does when a release changes the method, that is, `METHOD`.

The finished history stays as the earlier method left it: its tracklets, their verdicts and their trajectories. A
fragment is *kept* as long as it has such a tracklet. *Reopening* it prepares it with the present method and deletes
that tracklet.

A window reads only tracklets of the present method. To show it the traffic around open or late work, kept fragments
nearby are prepared too, but stay kept. Their new tracklets are linked like any other and never published, and they
bring in no further neighbours, so the work does not spread.
"""

import math

from engine.method.tracklets.tracklet import METHOD
from engine.store.database import Database, get_meta, set_meta
from engine.store.reports.outstanding import count_earlier
from engine.store.tables.association.tracklets import LAST_EARLIER
from engine.store.tables.association.work import ADD_REDO


def adopt_method(db: Database) -> None:
    """Make the present method the store's, and reopen the work that an earlier one has left unfinished."""
    if get_meta(db, "tracklet_version") == METHOD:
        return
    set_meta(db, "earlier_trajectories", count_earlier(db))
    set_meta(db, "tracklet_version", METHOD)
    (last,) = db.execute(
        """SELECT coalesce(max(number), 0) FROM (SELECT max(id) AS number FROM tracklets
           UNION ALL SELECT max(tracklet) FROM outcomes UNION ALL SELECT max(tracklet) FROM dirty)"""
    ).fetchone()
    set_meta(db, "last_earlier_tracklet", last)
    db.execute("UPDATE sqlite_sequence SET seq = max(seq, ?) WHERE name = 'tracklets'", (last,))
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


def any_kept(db: Database) -> bool:
    return bool(db.execute(f"SELECT (SELECT min(id) FROM tracklets) <= {LAST_EARLIER}").fetchone()[0])


def awaits_kept(db: Database) -> bool:
    """Whether a kept fragment is yet to be prepared with the present method."""
    query = f"SELECT 1 FROM redo CROSS JOIN tracklets AS t ON t.fragment = redo.fragment WHERE +t.id <= {LAST_EARLIER}"
    return any_kept(db) and db.execute(query).fetchone() is not None


def redo_kept_in_reach(db: Database, direction: int, windows: range, reach: int, *, for_rerun: bool) -> None:
    """Have the kept fragments that these windows should see prepared, unless they have been. They stay kept."""
    rows = f"""SELECT fragment, ?5, 0 FROM tracklets AS t INDEXED BY tracklets_by_window
               WHERE direction = ?1 AND last_window BETWEEN ?2 AND ?3 + ?4 AND first_window <= ?3
               AND id <= {LAST_EARLIER}
               AND NOT EXISTS (SELECT 1 FROM tracklets WHERE fragment = t.fragment AND +id > {LAST_EARLIER})"""
    db.execute(ADD_REDO.format(rows=rows), (direction, windows[0], windows[-1], reach, for_rerun))
