"""The rectifying phase: complete chains are batched into plans, and workers rectify each plan into a part on disk."""

import math
import pickle
from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from engine.batch.report import Report, Stopwatch, UnusedTrack
from engine.batch.spool import TRACKLET, Rows, placed, read_fragments, read_tracklets
from engine.batch.steps import TaskSizes, read_window_decisions
from engine.batch.timeline import Timeline
from engine.method.assembly.chain import build_chain
from engine.method.assembly.collector import Collector, Group
from engine.method.assembly.overlaps import FRAME_RATE, Trace
from engine.method.association.decisions import Decision
from engine.method.tracklets.piece import Piece
from engine.model.reasons import reason_text
from engine.model.records import id_text
from engine.model.settings import Settings

PERIOD_FRAMES = 120 * FRAME_RATE
"""One task looks for overlapping trajectories in a period of this many frames."""
VEHICLES_A_PART = 1 << 32
"""A vehicle's number is its part's number times this, plus its place in the part."""


class PartOrder(NamedTuple):
    """Where a part goes in the output."""

    window: float
    """The association window that completed the part's last chain."""
    direction: int
    number: int


class PartPlan(NamedTuple):
    order: PartOrder
    rows: Rows
    chains: list[dict[bytes, Decision]]


class RectifiedPart(NamedTuple):
    """A part whose trajectories wait on disk, since a later part may hold a vehicle that overlaps one of them."""

    order: PartOrder
    trajectories: Path
    traces: Path
    periods: set[int]
    """The periods (of `PERIOD_FRAMES`) in which the part has a vehicle on the road."""


class RectifyResult(NamedTuple):
    part: RectifiedPart
    tracklets: int
    cuts: Counter[str]
    trajectories: int
    seconds: dict[str, float]


class _TrackletRow(NamedTuple):
    row: bytes
    """All of it, as a `TRACKLET`."""
    start: float
    end: float
    close_window: int
    last_window: int


class PartPlanner:
    """Turns one direction's association decisions into plans, which do not depend on how its steps were divided."""

    def __init__(self, timeline: Timeline, sizes: TaskSizes, report: Report) -> None:
        self._planned = 0
        self._timeline = timeline
        self._sizes = sizes
        self._report = report
        self._collector: Collector[_TrackletRow] = Collector()
        self._groups: list[Group[_TrackletRow]] = []
        self._seconds = 0.0
        self._dropped: list[bytes] = []

    @property
    def dropped(self) -> Rows:
        """The tracklets that are in no chain, so far."""
        return _rows(self._dropped)

    def plans(self, step: int, window_decisions: Path | None) -> Iterator[PartPlan]:
        """The plans whose chains are completed by the decisions of the next step."""
        rows, steps = self._timeline.starting(step), self._timeline.steps.windows
        packed = rows.view(f"V{TRACKLET.itemsize}").tolist()
        tracklets = map(_TrackletRow, packed, *(rows[name].tolist() for name in _TrackletRow._fields[1:]))
        by_key = dict(zip(rows["key"].tolist(), tracklets, strict=True))
        for _, window in read_window_decisions(window_decisions) if window_decisions else ():
            self._collector.add(window, by_key)
        for tracklet, reason in self._collector.dropped:
            self._dropped.append(tracklet.row)
            (row,) = _rows([tracklet.row])
            self._report.leave_out(row["fragment"].tobytes(), int(row["pieces"]), tracklet.start, reason_text(reason))
        self._collector.dropped.clear()

        last = step == len(steps) - 1
        for group in self._collector.complete(math.inf if last else steps[step].stop):
            self._groups.append(group)
            self._seconds += max(1, group.tail[0] - min(tracklet.start for tracklet, _ in group.members.values()))
            if self._seconds >= self._sizes.part_s:
                yield self._take()
        if last and self._groups:
            yield self._take()

    def _take(self) -> PartPlan:
        groups, self._groups, self._seconds = self._groups, [], 0.0
        rows = _rows([tracklet.row for group in groups for tracklet, _ in group.members.values()])
        chains = [{key: decision for key, (_, decision) in group.members.items()} for group in groups]
        self._planned += 1
        return PartPlan(PartOrder(groups[-1].open_through, self._timeline.direction, self._planned), rows, chains)


def _rows(packed: list[bytes]) -> Rows:
    return np.frombuffer(b"".join(packed), TRACKLET)


def measure_unused(folder: Path, rows: Rows) -> tuple[int, UnusedTrack]:
    """A worker's task: how many samples these dropped tracklets hold, and the longest of them."""
    tracklets = defaultdict(list)
    for tracklet in read_tracklets(folder, rows):
        tracklets[tracklet.fragment].append(tracklet)
    samples, tracks = 0, []
    for fragment in read_fragments(folder, rows, with_sizes=False):
        for tracklet in tracklets[fragment.key]:
            piece = Piece.from_bytes(tracklet.piece)
            samples += int(np.count_nonzero((fragment.timestamp >= piece.since) & (fragment.timestamp <= piece.until)))
            tracks.append(UnusedTrack(round(tracklet.end - tracklet.start, 3), id_text(fragment.id)))
    return samples, max(tracks)


def rectify_part(folder: Path, plan: PartPlan, settings: Settings) -> RectifyResult:
    from engine.method.assembly.assemble import assemble, standing_splits

    watch = Stopwatch()
    _, direction, number = plan.order
    fragments = {fragment.key: fragment for fragment in read_fragments(folder, plan.rows, with_sizes=False)}
    taken = set(plan.rows["key"][plan.rows["id_taken"]].tolist())
    tracklets = {tracklet.key: tracklet for tracklet in read_tracklets(folder, plan.rows)}
    chains = [
        build_chain(
            [(tracklets[key], decision) for key, decision in decisions.items()],
            lambda tracklet: (fragments[tracklet.fragment], settings),
            lambda tracklet: tracklet.key not in taken,
        )
        for decisions in plan.chains
    ]
    watch.lap("spool")
    trajectories = assemble(chains)
    traces = [Trace.of(number * VEHICLES_A_PART + place, one) for place, one in enumerate(trajectories)]
    periods = {
        n for one in traces for n in range(one.first_frame // PERIOD_FRAMES, one.stop_frame // PERIOD_FRAMES + 1)
    }
    watch.lap("rectify")
    name = f"{direction:+}-{number}"
    part = RectifiedPart(plan.order, folder / f"part{name}", folder / f"traces{name}", periods)
    for path, content in ((part.trajectories, trajectories), (part.traces, traces)):
        with placed(path) as draft, draft.open("wb") as file:
            pickle.dump(content, file, pickle.HIGHEST_PROTOCOL)
    watch.lap("spool")
    cuts = Counter(reason_text(reason) for chain in chains for reason in standing_splits(chain))
    return RectifyResult(part, len(tracklets), cuts, len(trajectories), watch.seconds)
