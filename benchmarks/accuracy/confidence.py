"""Whether a link's confidence means what it says: the curve of confidence against the share of links that are right."""

import itertools
import json
import math
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import engine
from benchmarks.accuracy.bench import Bench, Measurement
from benchmarks.accuracy.recipes import ROUGH_SCENES, SMALL_SCENES
from benchmarks.pages import ROOT, table
from engine.method.assembly.chain import Member
from engine.method.in_memory import link_fragments
from engine.method.tracklets.piece import Piece
from engine.model.records import id_text

_EDGES = (0, 0.5, 0.75, 0.85, 0.95, 0.99, 1)
_END_S = 1.0
"""A tracklet's vehicle, at one of its ends, is the one that it follows for most of this time there."""


def links(bench: Bench, scene: str, seed: int) -> list[tuple[float, bool]]:
    """For each link between tracklets of real vehicles: its confidence, and whether both ends are on the same one."""
    folder, found = bench.folder(scene, seed), []
    key = json.loads((folder / "key.json").read_text())
    for chain in link_fragments(engine.read(folder / "raw.json"), engine.Settings()).chains:
        members = {member.key: member for member in chain.members}
        for member in chain.members:
            if member.decision.kind == "link" and (parent := members.get(member.decision.parent)):
                before, after = _vehicle_at(parent, key, last=True), _vehicle_at(member, key, last=False)
                if before is not None and after is not None:
                    found.append((member.decision.confidence, before == after))
    return found


def _vehicle_at(member: Member, key: dict[str, Any], *, last: bool) -> object:
    origin, piece, stamps = key[id_text(member.fragment.id)], Piece.from_bytes(member.piece), member.fragment.timestamp
    if "seen" not in origin:
        return origin["vehicle"]
    start = min(piece.until, stamps.max()) - _END_S if last else max(piece.since, stamps.min())
    shared = {name: min(until, start + _END_S) - max(since, start) for name, (since, until) in origin["seen"].items()}
    return max(shared, key=shared.__getitem__, default=None)


def confidence(bench: Bench) -> str:
    figure = Figure(figsize=(4.5, 4), layout="constrained")
    axes, rows = figure.subplots(), []
    axes.plot([0, 1], [0, 1], color="gray", linewidth=0.8)
    for name, scenes in (("Nominal", SMALL_SCENES), ("Rough", ROUGH_SCENES)):
        jobs = [Measurement(links, scene, seed) for scene in bench.chosen(scenes) for seed in bench.seeds_of(scene)]
        level, right = np.array(list(itertools.chain.from_iterable(bench.measure(jobs)))).reshape(-1, 2).T
        band, points = np.digitize(level, _EDGES[1:-1]), []
        for number in np.unique(band):
            count, stated, share = np.sum(band == number), level[band == number].mean(), right[band == number].mean()
            points.append((stated, share, math.sqrt(share * (1 - share) / count)))
            span = f"{_EDGES[number]:g} to {_EDGES[number + 1]:g}"
            rows.append([name * (len(points) == 1), span, f"{count:,}", f"{stated:.3f}", f"{share:.3f}"])
        if points:
            x, y, error = np.array(points).T
            axes.errorbar(x, y, error, marker="o", capsize=3, label=f"{name} input")
    axes.set(xlabel="Mean confidence", ylabel="Share of links that are right, ± 1 s.e.", xlim=(0, 1.02), ylim=(0, 1.02))
    axes.legend(loc="upper left")
    figure.savefig(ROOT / "docs" / "confidence.png", dpi=110, metadata={"Software": None})
    picture = "![The share of links that are right, against their confidence](confidence.png)"
    return f"{picture}\n\n{table(['Input', 'Confidence', 'Links', 'Mean confidence', 'Share right'], rows)}"
