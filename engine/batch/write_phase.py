"""The last phase: the rectified parts are compared for overlaps, and then written in the order of the output."""

import pickle
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple, TypeAlias

from engine.batch.in_flight import Tasks
from engine.batch.rectify_phase import PERIOD_FRAMES, VEHICLES_A_PART, RectifiedPart
from engine.batch.report import Observer, Report, Stopwatch
from engine.batch.spool import placed
from engine.method.assembly.overlaps import colliding, with_flag
from engine.model.records import Trajectory

PartWriter: TypeAlias = Callable[[Path, list[Trajectory]], object]


class WrittenPart(NamedTuple):
    path: Path
    flagged: Counter[str]
    seconds: dict[str, float]


def find_overlapping(parts: list[RectifiedPart], tasks: Tasks, report: Report) -> dict[tuple[int, int], set[int]]:
    """For each part, keyed by (direction, number), the indices of its trajectories that overlap another."""
    traces: defaultdict[tuple[int, int], list[Path]] = defaultdict(list)
    for part in parts:
        for period in part.periods:
            traces[part.order.direction, period].append(part.traces)
    found: defaultdict[tuple[int, int], set[int]] = defaultdict(set)

    def take(direction: int, result: tuple[set[int], dict[str, float]]) -> None:
        vehicles, seconds = result
        report.spent(seconds)
        for vehicle in vehicles:
            found[direction, vehicle // VEHICLES_A_PART].add(vehicle % VEHICLES_A_PART)

    for (direction, period), files in traces.items():
        tasks.start(partial(take, direction), check_period, files, period)
        tasks.handle_until(tasks.room)
    tasks.handle_until(0)
    return found


def check_period(files: list[Path], period: int) -> tuple[set[int], dict[str, float]]:
    """A worker's task: the numbers of the vehicles that overlap in one period, and the time that it took."""
    watch = Stopwatch()
    frames = period * PERIOD_FRAMES, (period + 1) * PERIOD_FRAMES
    clipped = (trace.between(*frames) for file in files for trace in pickle.loads(file.read_bytes()))
    vehicles = colliding(trace._replace(x=trace.x.copy(), y=trace.y.copy()) for trace in clipped if len(trace.x))
    watch.lap("rectify")
    return vehicles, watch.seconds


def write_parts(
    parts: list[RectifiedPart], write: PartWriter, tasks: Tasks, report: Report, observer: Observer
) -> Iterator[Path]:
    """Have the workers `write` each part, and yield the files in the order of the output.

    Workers run only a few parts ahead, and each file is removed once the caller asks for the next.
    """
    observer.progress("write", 0, len(parts))
    overlapping = find_overlapping(parts, tasks, report)
    parts = sorted(parts, key=lambda part: part.order)
    written: dict[int, WrittenPart] = {}
    started = 0
    for turn, part in enumerate(parts):
        for later in parts[started : turn + tasks.room]:
            flagged = overlapping.get((later.order.direction, later.order.number), set())
            tasks.start(partial(written.__setitem__, started), write_part, later.trajectories, flagged, write)
            started += 1
        while turn not in written:
            tasks.handle_next()
        result, watch = written.pop(turn), Stopwatch()
        yield result.path
        for file in (result.path, part.trajectories, part.traces):
            file.unlink()
        watch.lap("join")
        report.flagged += result.flagged
        report.spent(result.seconds | watch.seconds)
        observer.progress("write", turn + 1, len(parts))


def write_part(rectified: Path, overlapping: set[int], write: PartWriter) -> WrittenPart:
    """A worker's task: flag the `overlapping` trajectories of one part, and write it."""
    watch = Stopwatch()
    trajectories: list[Trajectory] = pickle.loads(rectified.read_bytes())
    for place, trajectory in enumerate(trajectories):
        trajectory.quality_flags = with_flag(trajectory.quality_flags, place in overlapping)
    watch.lap("spool")
    path = rectified.with_suffix(".written")
    with placed(path) as draft:
        write(draft, trajectories)
    watch.lap("write")
    return WrittenPart(path, Counter(flag for one in trajectories for flag in one.quality_flags), watch.seconds)
