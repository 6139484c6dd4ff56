"""What a stretch of time holds in some segments, as before and after a re-run."""

import json
import math
from collections.abc import Sequence

from engine.protocol.status import Figures
from engine.store.sql import Database, get_meta, snapshot


def figures(db: Database, segments: Sequence[int] = (), start: float = -math.inf, end: float = math.inf) -> Figures:
    """Of the trajectories that pass `segments` (none means all) between two times. Only that time is read."""
    chosen = "SELECT value FROM json_each(?1)" if segments else "SELECT id FROM segments"
    with snapshot(db):
        count, fragments, passes, x_score, y_score, samples, outliers = db.execute(
            f"""SELECT count(*), total(joined), total(passed), avg(x_score), avg(y_score),
                       total(samples), total(outliers)
                FROM (SELECT trajectory, sum(fragments) AS joined, count(*) AS passed
                      FROM passes INDEXED BY passes_by_time
                      WHERE segment IN ({chosen}) AND end BETWEEN ?2 AND ?3 + ?4 AND start <= ?3 GROUP BY trajectory)
                CROSS JOIN trajectories ON id = trajectory""",
            (json.dumps(list(segments)), start, end, get_meta(db, "longest_trajectory", 0.0) + 1),
        ).fetchone()
    if not count:
        return Figures()
    return Figures(count, int(fragments), round(fragments / passes, 2), x_score, y_score, outliers / max(samples, 1))
