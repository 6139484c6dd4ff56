"""What a stretch of time holds in some segments, as before and after a re-run."""

import json
import math
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from engine.model.kinematics import acceleration
from engine.model.records import EVENT_FLAGS
from engine.protocol.status import Figures
from engine.store.checksums import DamageError
from engine.store.sql import Database, get_meta, snapshot
from engine.store.tables.results.trajectories import load_trajectory

_MOTION_SAMPLE = 200
"""The most trajectories whose samples are read. They are picked by their first fragments, so alike before and after."""


def figures(db: Database, segments: Sequence[int] = (), start: float = -math.inf, end: float = math.inf) -> Figures:
    """Of the trajectories that pass `segments` (none means all) between two times. Only that time is read."""
    with snapshot(db):
        rows, parameters = _passing(db, segments, start, end)
        count, fragments, passes, x_score, y_score, samples, outliers = db.execute(
            f"""SELECT count(*), total(joined), total(passed), avg(x_score), avg(y_score),
                       total(samples), total(outliers) FROM {rows}""",
            parameters,
        ).fetchone()
    if not count:
        return Figures()
    return Figures(count, int(fragments), round(fragments / passes, 2), x_score, y_score, outliers / max(samples, 1))


def figures_with_motion(db: Database, segments: Sequence[int], start: float, end: float) -> Figures:
    """Also how many are flagged, and how a sample of them accelerates between the two times."""
    found = figures(db, segments, start, end)
    rows, parameters = _passing(db, segments, start, end)
    by_flags = db.execute(f"SELECT quality_flags, count(*) FROM {rows} GROUP BY 1", parameters)
    found.flagged = sum(count for flags, count in by_flags if not EVENT_FLAGS.issuperset(flags.split()))
    series = [np.empty(0)]
    sample = db.execute(f"SELECT id FROM {rows} ORDER BY root % 997, root LIMIT {_MOTION_SAMPLE}", parameters)
    for (number,) in sample.fetchall():
        with suppress(DamageError):  # A re-run may be what mends it.
            if one := load_trajectory(db, number):
                series.append(acceleration(one)[(one.timestamp >= start) & (one.timestamp <= end)])
    if len(values := np.concatenate(series)):
        found.rms_acceleration = round(float(np.sqrt(np.mean(values**2))), 3)
        found.hard_braking = round(max(0.0, -float(np.quantile(values, 0.01))), 3)
    return found


def _passing(db: Database, segments: Sequence[int], start: float, end: float) -> tuple[str, tuple[object, ...]]:
    """A FROM clause for those trajectories, and its parameters."""
    chosen = "SELECT value FROM json_each(?1)" if segments else "SELECT id FROM segments"
    rows = f"""(SELECT trajectory, sum(fragments) AS joined, count(*) AS passed FROM passes INDEXED BY passes_by_time
                WHERE segment IN ({chosen}) AND end BETWEEN ?2 AND ?3 + ?4 AND start <= ?3 GROUP BY trajectory)
               CROSS JOIN trajectories ON id = trajectory"""
    return rows, (json.dumps(list(segments)), start, end, get_meta(db, "longest_trajectory", 0.0) + 1)
