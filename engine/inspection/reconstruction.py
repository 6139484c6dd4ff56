"""A file's trajectories, made and held in memory."""

from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np

from engine.diagrams.polylines import Paths
from engine.inspection.findings import Finding, PathFacts, ReconstructionFacts
from engine.inspection.path_sample import PathSample
from engine.inspection.scanning import box_of, speed_in
from engine.model import Fragment, Trajectory, id_text
from engine.pipeline.assemble import assemble
from engine.pipeline.in_memory import link_fragments
from engine.pipeline.misreadings import unlikely_result
from engine.pipeline.overlaps import flag_overlaps
from engine.pipeline.warm_up import COMPILING, warm_up
from engine.settings import Settings

_GROUP = 128


class Reconstruction:
    """`report` hears what is being done, and the share of that which is finished. It may raise to give up."""

    def __init__(
        self, fragments: Sequence[Fragment], settings: Settings, report: Callable[[str, float | None], None]
    ) -> None:
        warm_up(lambda news: report("compiling for this machine, only once" if news == COMPILING else news, None))
        linked = link_fragments(fragments, settings, lambda share: report("linking", share))
        self.chains = linked.chains
        self.trajectories: list[Trajectory] = []
        for start in range(0, len(self.chains), _GROUP):
            report("rectifying", start / len(self.chains))
            self.trajectories += assemble(self.chains[start : start + _GROUP])
        flag_overlaps(self.trajectories)
        self.trajectories.sort(key=lambda trajectory: (trajectory.first_tick, id_text(trajectory.id)))
        entries = [_entry(trajectory) for trajectory in self.trajectories]
        self.path_sample = PathSample()
        self.path_sample.add(Paths.of((t.timestamp, t.x, t.y) for t in self.trajectories), entries)
        flagged = Counter(flag for trajectory in self.trajectories for flag in trajectory.quality_flags)
        starts = [float(np.nanmin(fragment.timestamp)) for fragment in fragments]
        self.warnings = list(unlikely_result(starts, len(linked.dropped), len(entries), flagged))
        samples = sum(entry.samples for entry in entries) or 1
        self.outcome = ReconstructionFacts(
            trajectories=entries,
            dropped=[Finding("dropped", f"id {id_text(f.id)}", why) for f, why in linked.dropped + linked.rejected],
            used=sum(entry.fragments for entry in entries),
            residual=sum(entry.residual * entry.samples for entry in entries) / samples,
            outlier_share=sum(entry.outliers for entry in entries) / samples,
        )


def _entry(trajectory: Trajectory) -> PathFacts:
    box = box_of(trajectory.timestamp, trajectory.x)
    return PathFacts(
        id=id_text(trajectory.id),
        segment=trajectory.segments[0],
        direction=trajectory.direction,
        box=box,
        y=float(trajectory.y[len(trajectory.y) // 2]),
        speed=speed_in(box),
        length=trajectory.length,
        samples=trajectory.samples,
        fragments=len(trajectory.fragment_ids),
        residual=trajectory.x_score,
        outliers=trajectory.outliers,
        flags=" ".join(trajectory.quality_flags),
    )
