"""A file's trajectories, made and held in memory."""

from collections import Counter
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from engine.method.assembly.assemble import assemble
from engine.method.assembly.chain import Chain, splits_in
from engine.method.assembly.misreadings import unlikely_result
from engine.method.assembly.overlaps import flag_overlaps
from engine.method.corrections.edits import edits_of, unmatched
from engine.method.in_memory import Linked, link_again, link_fragments
from engine.method.warm_up import COMPILING, warm_up
from engine.model.reasons import reason_text
from engine.model.records import Fragment, Trajectory, id_text
from engine.model.settings import Settings
from engine.model.text import span_text
from engine.protocol.corrections import Correction
from engine.protocol.road import RoadSurvey
from engine.views.diagrams.polylines import Paths
from engine.views.inspection.file_road import survey_file
from engine.views.inspection.findings import Finding, PathFacts, ReconstructionFacts
from engine.views.inspection.held_results import HeldResults
from engine.views.inspection.path_sample import PathSample
from engine.views.inspection.scanning import box_of, speed_in

_GROUP = 128
_Report: TypeAlias = Callable[[str, float | None], None]


class Reconstruction:
    """`report` hears what is being done, and the share of that which is finished. It may raise to give up."""

    @classmethod
    def of(
        cls, fragments: Sequence[Fragment], settings: Settings, log: list[Correction], report: _Report
    ) -> "Reconstruction":
        warm_up(lambda news: report("compiling for this machine, only once" if news == COMPILING else news, None))
        linked = link_fragments(fragments, settings, lambda share: report("linking", share), edits_of(log))
        return cls(linked, settings, log, {}, report)

    def corrected(self, log: list[Correction]) -> "Reconstruction":
        """The same with other corrections. Only what they change is made again."""
        linked = link_again(self._linked, self._settings, edits_of(log))
        return Reconstruction(linked, self._settings, log, self._assembled, lambda doing, share: None)

    def __init__(
        self,
        linked: Linked,
        settings: Settings,
        log: list[Correction],
        known: Mapping[Hashable, Trajectory],
        report: _Report,
    ) -> None:
        self._linked, self._settings, self.chains = linked, settings, linked.chains
        self._assembled = _assemble(linked.chains, known, report)
        self.trajectories = [replace(one) for one in self._assembled.values()]
        flag_overlaps(self.trajectories)
        self.results = HeldResults(linked, self.trajectories, settings, log)
        self._by_chain = list(self.trajectories)
        self.trajectories.sort(key=lambda trajectory: (trajectory.first_tick, id_text(trajectory.id)))
        entries = [_entry(trajectory) for trajectory in self.trajectories]
        self.path_sample = PathSample()
        self.path_sample.add(Paths.of((t.timestamp, t.x, t.y) for t in self.trajectories), entries)
        flagged = Counter(flag for trajectory in self.trajectories for flag in trajectory.quality_flags)
        starts = [float(np.nanmin(fragment.timestamp)) for fragment in linked.fragments.values()]
        self.warnings = list(unlikely_result(starts, len(linked.dropped), len(entries), flagged))
        self.warnings += unmatched(log, linked.fragments)
        samples = sum(entry.samples for entry in entries) or 1
        self.outcome = ReconstructionFacts(
            trajectories=entries,
            dropped=list(_findings(linked)),
            used=sum(entry.fragments for entry in entries),
            residual=sum(entry.residual * entry.samples for entry in entries) / samples,
            outlier_share=sum(entry.outliers for entry in entries) / samples,
        )

    def survey(self, fragments: PathSample) -> RoadSurvey | None:
        return survey_file(self._linked, self._by_chain, fragments)


def _assemble(chains: list[Chain], known: Mapping[Hashable, Trajectory], report: _Report) -> dict[Hashable, Trajectory]:
    """Each chain's trajectory, in order, under what it is made from. Those that are `known` are not made again."""
    keyed: dict[Hashable, Chain] = {
        (chain.id_taken, *((one.key, one.piece, one.decision) for one in chain.members)): chain for chain in chains
    }
    made, new = dict(known), [key for key in keyed if key not in known]
    for start in range(0, len(new), _GROUP):
        report("rectifying", start / len(new))
        group = new[start : start + _GROUP]
        made.update(zip(group, assemble([keyed[key] for key in group]), strict=True))
    return {key: made[key] for key in keyed}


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
        flags=" ".join(trajectory.quality_flags + ["corrected"] * trajectory.corrected),
    )


def _findings(linked: Linked) -> Iterator[Finding]:
    for fragment, reason in linked.dropped + linked.rejected:
        yield Finding("dropped", f"id {id_text(fragment.id)}", reason_text(reason))
    for fragment, tracklet, reason in linked.trimmed:
        yield Finding(
            "trimmed",
            f"id {id_text(fragment.id)}",
            f"{span_text(tracklet.end - tracklet.start)}: {reason_text(reason)}",
        )
    for chain in linked.chains:
        for member, piece, joined in splits_in(chain):
            when = span_text(piece.since - np.nanmin(member.fragment.timestamp))
            outcome = "joined again" if joined else "kept apart"
            yield Finding(
                "cut",
                f"id {id_text(member.fragment.id)}",
                f"after {when}, {outcome}: {reason_text(piece.split_reason)}",
            )
