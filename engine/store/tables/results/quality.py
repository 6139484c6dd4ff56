"""Reads how good the output is, from the trajectories' defects."""

from collections import Counter, defaultdict
from collections.abc import Mapping

from engine.protocol.status import Quality
from engine.store.sql import Database

_DEFECTS = """defects INDEXED BY defects_troubles
               WHERE kind NOT IN ('start', 'end') AND segment = ?1 AND time BETWEEN ?2 AND ?3"""
_ASSESSED_PASSES = """passes AS p INDEXED BY passes_by_time CROSS JOIN trajectories AS t ON id = trajectory
                    WHERE segment = ?1 AND p.end BETWEEN ?2 AND ?3
                    AND trajectory >= (SELECT min(trajectory) FROM defects)"""
"""A trajectory from a store of format 1 has no defects, and is left out."""


def tallied_quality(tally: Counter[str]) -> Quality:
    return _quality(tally["judged"], tally, tally["x_score"] / (tally["passes"] or 1))


def quality_between(db: Database, segment: int, since: float, until: float) -> Quality:
    """It costs in proportion to that stretch of time."""
    where = segment, since, until
    vehicles, residual = db.execute(f"SELECT count(*), avg(x_score) FROM {_ASSESSED_PASSES}", where).fetchone()
    counts = dict(db.execute(f"SELECT kind, count(*) FROM {_DEFECTS} GROUP BY kind", where))
    return _quality(vehicles, counts, residual or 0.0)


def _quality(vehicles: int, counts: Mapping[str, int], residual: float) -> Quality:
    breaks, splits, flagged = (counts.get(kind, 0) for kind in ("break", "split", "flagged"))
    return Quality(vehicles, breaks, splits, flagged, round(residual, 2))


def troubles_between(db: Database, segment: int, since: float, until: float) -> dict[str, list[tuple[float, float]]]:
    """By kind, the time and x of each defect that is more than a start or an end."""
    found: defaultdict[str, list[tuple[float, float]]] = defaultdict(list)
    for kind, time, x in db.execute(f"SELECT kind, time, x FROM {_DEFECTS}", (segment, since, until)):
        found[kind].append((time, x))
    return found
