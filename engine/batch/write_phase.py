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


class Output:
    """The finished trajectories, which wait on disk. Take them once, in either way; `then` is called after the last."""

    def __init__(
        self,
        parts: list[RectifiedPart],
        tasks: Tasks,
        report: Report,
        observer: Observer,
        then: Callable[[], object] = lambda: None,
    ) -> None:
        self._tasks, self._report, self._observer, self._then = tasks, report, observer, then
        self._parts = sorted(parts, key=lambda part: part.order)
        observer.progress("write", 0, len(parts))
        self._overlapping = find_overlapping(parts, tasks, report)

    def trajectories(self) -> Iterator[Trajectory]:
        """In this process, and in the order of the output."""
        for part in self._in_turn():
            trajectories = _load(part.trajectories, self._overlaps_in(part))
            self._report.flagged += _flags_of(trajectories)
            yield from trajectories

    def files(self, write: PartWriter) -> Iterator[Path]:
        """Have the workers `write` each part, and yield the files in the order of the output.

        Workers run only a few parts ahead, and each file is removed once the caller asks for the next.
        """
        written: dict[int, WrittenPart] = {}
        started = 0
        for turn, _ in enumerate(self._in_turn()):
            for later in self._parts[started : turn + self._tasks.room]:
                then = partial(written.__setitem__, started)
                self._tasks.start(then, write_part, later.trajectories, self._overlaps_in(later), write)
                started += 1
            while turn not in written:
                self._tasks.handle_next()
            result, watch = written.pop(turn), Stopwatch()
            yield result.path
            result.path.unlink(missing_ok=True)
            watch.lap("join")
            self._report.flagged += result.flagged
            self._report.spent(result.seconds | watch.seconds)

    def _in_turn(self) -> Iterator[RectifiedPart]:
        for done, part in enumerate(self._parts, 1):
            yield part
            part.trajectories.unlink()
            part.traces.unlink()
            self._observer.progress("write", done, len(self._parts))
        self._then()

    def _overlaps_in(self, part: RectifiedPart) -> set[int]:
        return self._overlapping.get((part.order.direction, part.order.number), set())


def write_part(rectified: Path, overlapping: set[int], write: PartWriter) -> WrittenPart:
    """A worker's task: flag the `overlapping` trajectories of one part, and write it."""
    watch = Stopwatch()
    trajectories = _load(rectified, overlapping)
    watch.lap("spool")
    path = rectified.with_suffix(".written")
    with placed(path) as draft:
        write(draft, trajectories)
    watch.lap("write")
    return WrittenPart(path, _flags_of(trajectories), watch.seconds)


def _load(rectified: Path, overlapping: set[int]) -> list[Trajectory]:
    with rectified.open("rb") as file:
        trajectories: list[Trajectory] = pickle.load(file)
    for place, trajectory in enumerate(trajectories):
        trajectory.quality_flags = with_flag(trajectory.quality_flags, place in overlapping)
    return trajectories


def _flags_of(trajectories: list[Trajectory]) -> Counter[str]:
    return Counter(flag for one in trajectories for flag in one.quality_flags)
