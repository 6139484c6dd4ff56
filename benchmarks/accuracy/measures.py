"""What is measured on one scene's folder. Each function runs in a worker process and returns plain values."""

import dataclasses
import hashlib
import json
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

import engine
from benchmarks import fidelity
from benchmarks.accuracy.bench import STITCHBOARD, Bench, call, load
from engine.association.verdicts import Decision
from engine.errors import UnusableFragmentError
from engine.model import Fragment, id_text
from engine.pipeline.assemble import assemble
from engine.pipeline.chain import Chain, Member
from engine.pipeline.in_memory import link_fragments
from engine.pipeline.warm_up import warm_up
from engine.preparation.cleaning import clean
from engine.preparation.segments import direction_of, segment_of

RAW, REVERSED = "Raw fragments", "Rectify, then link"
VARIANTS = {
    "`bridge` (default)": engine.Settings(),
    "`cone`": engine.Settings(cost="cone"),
    "`distance`": engine.Settings(cost="distance"),
    REVERSED: engine.Settings(),
    "`--preset paper`": engine.Settings.preset("paper"),
}
DEFAULT = next(iter(VARIANTS))


def score(bench: Bench, folder: Path) -> Any:
    """`stitchboard run` with default settings, judged by the tools' scorer."""
    with tempfile.TemporaryDirectory(dir=bench.scratch) as scratch:
        result = Path(scratch, "result.json")
        call(*STITCHBOARD, "run", folder / "raw.json", "--out", result, "--workers", 1)
        return json.loads(call(bench.tool("score"), folder, result))


def evaluate(bench: Bench, folder: Path, variant: str) -> dict[str, Any]:
    """One of `VARIANTS`, or `RAW`, judged by `stitchboard evaluate`."""
    with tempfile.TemporaryDirectory(dir=bench.scratch) as scratch:
        result = folder / "raw.json"
        if variant != RAW:
            fragments = list(engine.read(result))
            result = Path(scratch, "result.parquet")
            given = _each_rectified(fragments) if variant == REVERSED else fragments
            engine.write(result, assemble(link_fragments(given, VARIANTS[variant]).chains))
        files = "--truth", folder / "truth.json", "--key", folder / "key.json"
        (report,) = json.loads(call(*STITCHBOARD, "evaluate", result, *files, "--json"))["results"]
    return {**report, **report["tracking"]}


def _each_rectified(fragments: list[Fragment]) -> list[Fragment]:
    settings, chains = engine.Settings(), []
    for fragment in fragments:
        try:
            clean(fragment, settings.min_confidence)
        except UnusableFragmentError:
            continue
        chains.append(
            Chain(
                [Member(fragment, segment_of(fragment, ()), Decision("start"), settings, fragment.key)],
                direction_of(fragment),
            )
        )
    rectified = []
    for chain, alone in zip(chains, assemble(chains), strict=True):
        raw = chain.members[0].fragment
        confidence = None if raw.confidence is None else np.interp(alone.timestamp, raw.timestamp, raw.confidence)
        rectified.append(
            dataclasses.replace(raw, timestamp=alone.timestamp, x=alone.x, y=alone.y, confidence=confidence, key=b"")
        )
    return rectified


def solve(bench: Bench, folder: Path, solver: str) -> dict[str, Any]:
    """The chains that one link solver finds, each as a short hash of its fragments, and the CPU time of association."""
    warm_up()
    fragments, began = list(engine.read(folder / "raw.json")), time.process_time()
    chains = link_fragments(fragments, engine.Settings(link_solver=solver)).chains
    seconds = time.process_time() - began
    keys = [b"".join(sorted(member.fragment.key for member in chain.members)) for chain in chains]
    return {"seconds": seconds, "chains": [hashlib.sha256(key).hexdigest()[:16] for key in keys]}


def links(bench: Bench, folder: Path) -> list[tuple[float, bool]]:
    """For each link between fragments of real vehicles: its confidence, and whether it joins two of them."""
    scene = load(folder)
    found = []
    for trajectory in engine.reconstruct(scene.fragments, on_problem=lambda _: None):
        for link in trajectory.links:
            before, after = scene.key[id_text(link.from_id)], scene.key[id_text(link.to_id)]
            if link.kind == "link" and before is not None and after is not None:
                found.append((link.confidence, before != after))
    return found


def motion(bench: Bench, folder: Path) -> dict[str, Any]:
    return {name: errors.tolist() for name, errors in fidelity.errors(load(folder)).items()}
