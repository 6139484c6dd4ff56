"""The third phase: complete chains are gathered into plans, and workers turn each plan into a part of the output."""

import heapq
import math
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple, TypeAlias

from engine.association.verdicts import Decision
from engine.batch.report import Report, Stopwatch
from engine.batch.spool import Rows, placed, read_fragments, read_tracks
from engine.batch.steps import TaskSizes, Timeline, read_verdicts
from engine.model import Trajectory
from engine.pipeline.chain import build_chain
from engine.pipeline.collector import Collector, Group
from engine.settings import Settings

PartWriter: TypeAlias = Callable[[Path, list[Trajectory]], object]


class PartOrder(NamedTuple):
    """Where a part goes in the output."""

    window: float
    """The one that completed its last chain."""
    direction: int
    number: int


class PartPlan(NamedTuple):
    order: PartOrder
    rows: Rows
    chains: list[dict[bytes, Decision]]


class WrittenPart(NamedTuple):
    order: PartOrder
    path: Path
    tracks: int
    cuts: Counter[str]
    trajectories: int
    flagged: Counter[str]
    seconds: dict[str, float]


class _TrackRow(NamedTuple):
    row: int
    start: float
    end: float
    close_window: int
    last_window: int


class PartPlanner:
    """Turns the verdicts of one direction into plans, which do not depend on where its steps were cut."""

    def __init__(self, timeline: Timeline, sizes: TaskSizes, report: Report) -> None:
        self.latest = PartOrder(-math.inf, int(timeline.rows["direction"][0]), 0)
        """Every plan to come goes later in the output."""
        self.finished = False
        self._timeline = timeline
        self._sizes = sizes
        self._report = report
        self._collector: Collector[_TrackRow] = Collector()
        self._groups: list[Group[_TrackRow]] = []
        self._seconds = 0.0

    def plans(self, step: int, verdicts: Path) -> Iterator[PartPlan]:
        """The plans that the verdicts of the next step complete."""
        numbers = self._timeline.starting(step)
        rows = self._timeline.rows[numbers.start : numbers.stop]
        tracks = map(_TrackRow, numbers, *(rows[name].tolist() for name in _TrackRow._fields[1:]))
        by_key = dict(zip(rows["key"].tolist(), tracks, strict=True))
        for _, window in read_verdicts(verdicts):
            self._collector.add(window, by_key)
        for track, reason in self._collector.dropped:
            row = self._timeline.rows[track.row]
            self._report.leave_out(row["fragment"].tobytes(), int(row["pieces"]), track.start, reason)
        self._collector.dropped.clear()

        last = step == len(self._timeline.steps) - 1
        for group in self._collector.complete(math.inf if last else self._timeline.steps[step].stop):
            self._groups.append(group)
            self._seconds += max(1, group.tail[0] - min(track.start for track, _ in group.members.values()))
            if self._seconds >= self._sizes.part_s:
                yield self._take()
        if last and self._groups:
            yield self._take()
        self.finished = last

    def _take(self) -> PartPlan:
        groups, self._groups, self._seconds = self._groups, [], 0.0
        rows = self._timeline.rows[[track.row for group in groups for track, _ in group.members.values()]]
        chains = [{key: decision for key, (_, decision) in group.members.items()} for group in groups]
        self.latest = PartOrder(groups[-1].open_through, self.latest.direction, self.latest.number + 1)
        return PartPlan(self.latest, rows, chains)


class PartQueue:
    """Takes the parts as they are made, and gives them in the order of the output."""

    def __init__(self, report: Report) -> None:
        self._report = report
        self._expected: list[PartOrder] = []
        self._made: dict[PartOrder, Path] = {}

    @property
    def unmade(self) -> int:
        return len(self._expected) - len(self._made)

    def expect(self, order: PartOrder) -> None:
        heapq.heappush(self._expected, order)

    def take(self, part: WrittenPart) -> None:
        self._made[part.order] = part.path
        self._report.finished_tracks += part.tracks
        self._report.cuts += part.cuts
        self._report.trajectories += part.trajectories
        self._report.flagged += part.flagged
        self._report.spent(part.seconds)

    def in_order(self, bounds: list[PartOrder]) -> Iterator[Path]:
        """The parts whose turn has come. `bounds` has the `latest` of each planner that is still at work."""
        while self._expected and self._expected[0] in self._made and all(self._expected[0] <= b for b in bounds):
            yield self._made.pop(heapq.heappop(self._expected))


def make_part(folder: Path, plan: PartPlan, settings: Settings, write: PartWriter) -> WrittenPart:
    from engine.pipeline.assemble import assemble, standing_cuts

    watch = Stopwatch()
    _, direction, number = plan.order
    fragments = {fragment.key: fragment for fragment in read_fragments(folder, plan.rows)}
    taken = set(plan.rows["key"][plan.rows["id_taken"]].tolist())
    tracks = {track.key: track for track in read_tracks(folder, plan.rows)}
    chains = [
        build_chain(
            [(tracks[key], decision) for key, decision in decisions.items()],
            lambda track: (fragments[track.fragment], settings),
            lambda track: track.key not in taken,
        )
        for decisions in plan.chains
    ]
    watch.lap("spool")
    trajectories = assemble(chains)
    watch.lap("rectify")
    path = folder / f"part{direction:+}-{number}"
    with placed(path) as draft:
        write(draft, trajectories)
    watch.lap("write")
    cuts = Counter(reason for chain in chains for reason in standing_cuts(chain))
    flagged = Counter(flag for trajectory in trajectories for flag in trajectory.quality_flags)
    return WrittenPart(plan.order, path, len(tracks), cuts, len(trajectories), flagged, watch.seconds)
