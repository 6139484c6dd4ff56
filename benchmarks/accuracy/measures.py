"""What our own code measures on one scene. Each function runs in a worker process and returns plain values."""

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
from engine.method.assembly.assemble import assemble
from engine.method.assembly.chain import Chain, Member
from engine.method.association.decisions import Decision
from engine.method.in_memory import link_fragments
from engine.method.sensors.cleaning import clean
from engine.method.sensors.segments import direction_of, segment_of
from engine.method.warm_up import warm_up
from engine.model.errors import UnusableFragmentError
from engine.model.records import Fragment

RAW, REVERSED = "Raw fragments", "Rectify, then link"
VARIANTS = {
    "`bridge` (default)": engine.Settings(),
    "`cone`": engine.Settings(cost="cone"),
    "`distance`": engine.Settings(cost="distance"),
    REVERSED: engine.Settings(),
    "`--preset paper`": engine.Settings.preset("paper"),
}
DEFAULT = next(iter(VARIANTS))


def evaluate(bench: Bench, scene: str, seed: int, variant: str) -> dict[str, Any]:
    """One of `VARIANTS`, or `RAW`, judged by `stitchboard evaluate`."""
    folder = bench.folder(scene, seed)
    with tempfile.TemporaryDirectory(dir=bench.scratch) as scratch:
        result = folder / "raw.json"
        if variant != RAW:
            fragments = list(engine.read(result))
            result = Path(scratch, "result.parquet")
            given = _each_rectified(fragments) if variant == REVERSED else fragments
            engine.write(result, engine.reconstruct(given, VARIANTS[variant], on_problem=lambda _: None))
        files = "--truth", folder / "truth.json", "--key", folder / "key.json"
        (report,) = json.loads(call(*STITCHBOARD, "evaluate", result, *files, "--json"))["results"]
    return {**report, **report["tracking"], **report["following"]}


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
            dataclasses.replace(
                raw,
                timestamp=alone.timestamp,
                x=alone.x,
                y=alone.y,
                confidence=confidence,
                lengths=None,
                widths=None,
                key=b"",
            )
        )
    return rectified


def solve(bench: Bench, scene: str, seed: int, solver: str) -> dict[str, Any]:
    """The chains that one link solver finds, each as a short hash of its fragments, and the CPU time of association."""
    warm_up()
    fragments, began = list(engine.read(bench.folder(scene, seed) / "raw.json")), time.process_time()
    chains = link_fragments(fragments, engine.Settings(link_solver=solver)).chains
    seconds = time.process_time() - began
    keys = [b"".join(sorted(member.fragment.key for member in chain.members)) for chain in chains]
    return {"seconds": seconds, "chains": [hashlib.sha256(key).hexdigest()[:16] for key in keys]}


def motion(bench: Bench, scene: str, seed: int) -> dict[str, Any]:
    return {name: errors.tolist() for name, errors in fidelity.errors(load(bench.folder(scene, seed))).items()}
