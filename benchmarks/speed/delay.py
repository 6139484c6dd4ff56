"""The live delay: from when a file appears in the watched folder until each of its fragments is in a trajectory."""

import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

import numpy as np

from benchmarks.speed.measuring import TableRow, ratio, seconds_until
from benchmarks.speed.running_engine import RunningEngine, fragments_in
from benchmarks.speed.workloads import Workload, deliver, emptied
from engine.live.control.client import Client
from engine.store.database import open_for_reading
from engine.store.tables.results.trajectories import last_change

_PHASES = (
    ("at the real rate", 1, False, 0.35, 0.5),
    ("at that rate beside a re-run", 1, True, 0.5, 0.6),
    ("at three times the rate", 3, False, 0.6, 1.0),
)
"""Each phase's name, its speed, whether re-runs run beside it, and the shares of the scene at which it starts and ends.
"""
_PUBLISHED = """
    SELECT t.seq, f.id, f.source FROM trajectories AS t CROSS JOIN outcomes AS o ON o.trajectory = t.id
    CROSS JOIN fragments AS f ON f.id = o.fragment WHERE t.seq > ?"""
"""The order of the joins is fixed, or each look would scan all outcomes and take processor time from the engine."""


def live_delay(scene: Workload, work: Path) -> Iterator[TableRow]:
    by_second = defaultdict(list)
    for file in sorted(scene.feed(1).iterdir()):
        by_second[file.name.partition("-")[0]].append(file)
    seconds = list(by_second.values())
    with RunningEngine(emptied(work / "feed"), emptied(work / "store")) as engine:
        backlog = [file for files in seconds[: round(_PHASES[0][3] * len(seconds))] for file in files]
        for file in backlog:
            deliver(file, engine.source)
        engine.settle(fragments_in(backlog))
        for name, speed, rerunning, begin, end in _PHASES:
            delays = _feed(engine, seconds[round(begin * len(seconds)) : round(end * len(seconds))], speed, rerunning)
            median, worst = np.percentile(delays, [50, 99])
            yield TableRow(f"Live delay {name}: median", median, " s", detail=f"{len(delays):,} fragments")
            yield TableRow(f"Live delay {name}: 99th percentile", worst, " s")
            if speed > 1:
                first, _, last = (float(np.median(third)) for third in np.array_split(delays, 3))
                yield ratio(f"Live delay {name}: the last third against the first", last, first)


def _feed(engine: RunningEngine, seconds: list[list[Path]], speed: int, rerunning: bool) -> list[float]:
    """Deliver each second's files in its turn. Returns the delay of each used fragment, in order of arrival."""
    arrivals: dict[str, float] = {}
    delays: dict[int, tuple[float, float]] = {}
    expected = engine.status().fragments.received + sum(map(fragments_in, seconds))
    with closing(open_for_reading(engine.store)) as db, Client(engine.store) as client:
        seen = last_change(db)

        def look() -> float:
            nonlocal seen
            rows, now = db.execute(_PUBLISHED, (seen,)).fetchall(), time.perf_counter()
            for seq, fragment, source in rows:
                seen = max(seen, seq)
                if arrival := arrivals.get(source.rpartition("/")[2]):
                    delays.setdefault(fragment, (arrival, now - arrival))
            return now

        def settled() -> bool:
            status = client.status()
            look()
            return status.idle and status.fragments.received >= expected

        began = time.perf_counter()
        for number, files in enumerate(seconds):
            while look() < began + number / speed:
                time.sleep(0.05)
            for file in files:
                deliver(file, engine.source)
                arrivals[file.name] = time.perf_counter()
            if rerunning and not any(rerun.active for rerun in client.status().reruns):
                client.set({"lambda2": 1 + number / 100})
                client.rerun()
        seconds_until(settled, 0.1)
    return [delay for _, delay in sorted(delays.values())]
