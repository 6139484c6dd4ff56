"""Reads how good the output is, from the trajectories' defects."""

from collections import Counter, defaultdict
from collections.abc import Mapping

from engine.protocol.status import Quality
from engine.store.sql import Database

IMPUTED_S, DRIVEN_S = "coalesce(imputed_s, 0)", "iif(imputed_s IS NULL, 0, t.end - t.start)"
"""The two sides of the imputed share, for a trajectory `t`. One from an earlier release adds to neither."""
_DEFECTS = """defects INDEXED BY defects_troubles
               WHERE kind NOT IN ('start', 'end') AND segment = ?1 AND time BETWEEN ?2 AND ?3"""
_ASSESSED_PASSES = """passes AS p INDEXED BY passes_by_time CROSS JOIN trajectories AS t ON id = trajectory
                    WHERE segment = ?1 AND p.end BETWEEN ?2 AND ?3
                    AND trajectory >= (SELECT min(trajectory) FROM defects)"""
"""A trajectory from a store of format 1 has no defects, and is left out."""


def tallied_quality(tally: Counter[str]) -> Quality:
    return _quality(
        tally["judged"], tally, tally["x_score"] / (tally["passes"] or 1), tally["imputed_s"], tally["driven_s"]
    )


def quality_between(db: Database, segment: int, since: float, until: float) -> Quality:
    """It costs in proportion to that stretch of time."""
    where = segment, since, until
    query = f"SELECT count(*), avg(x_score), total({IMPUTED_S}), total({DRIVEN_S}) FROM {_ASSESSED_PASSES}"
    vehicles, residual, imputed_s, driven_s = db.execute(query, where).fetchone()
    counts = dict(db.execute(f"SELECT kind, count(*) FROM {_DEFECTS} GROUP BY kind", where))
    return _quality(vehicles, counts, residual or 0.0, imputed_s, driven_s)


def _quality(vehicles: int, counts: Mapping[str, int], residual: float, imputed_s: float, driven_s: float) -> Quality:
    breaks, splits, flagged = (counts.get(kind, 0) for kind in ("break", "split", "flagged"))
    imputed = round(max(imputed_s, 0.0) / driven_s, 4) if driven_s >= 1 else None
    return Quality(vehicles, breaks, splits, flagged, round(residual, 2), imputed, counts.get("outage", 0))


def troubles_between(
    db: Database, segment: int, since: float, until: float, kind: str | None = None
) -> dict[str, list[tuple[float, float]]]:
    """By kind, the time and x of each defect that is more than a start or an end, or only of those of one `kind`."""
    found: defaultdict[str, list[tuple[float, float]]] = defaultdict(list)
    query = f"SELECT kind, time, x FROM {_DEFECTS} AND (?4 IS NULL OR kind = ?4)"
    for its_kind, time, x in db.execute(query, (segment, since, until, kind)):
        found[its_kind].append((time, x))
    return found
