"""The demo's world: simulated nodes that feed a temporary folder, and a real engine that watches it."""

import contextlib
import dataclasses
import math
import tempfile
import threading
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import msgspec

from engine.formats.documents.fields import raw_document_of
from engine.service.launch import start_engine
from engine.service.options import EngineOptions
from engine.simulation.damage import Damage
from engine.simulation.feed import Pace, deliveries
from engine.simulation.scenes import Scenario, play

HISTORY_S = 300
"""Traffic from before the demo began. It is delivered at once, so that the first screen already shows waves."""
_ROAD = Scenario(length=4500, nodes=9, lanes=2, duration=math.inf, eastbound="busy")
_DAMAGE = Damage(rate=10, outages=0)
_DELIVERY_S = 1
_KEPT_S = 1200
"""Older files are removed. The store has long since taken their fragments."""


@contextlib.contextmanager
def running_demo(seed: int, workers: int | None) -> Iterator[Path]:
    """Gives the store of an engine on live traffic. Leaving the block ends every process and removes every file."""
    with contextlib.ExitStack() as stack:
        home = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="stitchboard-demo-")))
        folder, store, stop = home / "feed", home / "store", threading.Event()
        folder.mkdir()
        nodes = stack.enter_context(ThreadPoolExecutor(1, "nodes")).submit(_deliver, folder, seed, stop)
        stack.callback(stop.set)
        options = EngineOptions(source=str(folder), store=store, workers=workers)
        # The store is not worth an orderly stop, and the engine's workers end with it.
        stack.callback(stack.enter_context(start_engine(options, detached=False)).kill)
        yield store
    nodes.result()


def _deliver(folder: Path, seed: int, stop: threading.Event) -> None:
    """Each node appends to one file a minute. Thousands of small files would make leaving slow."""
    now = time.time()
    sightings = play(dataclasses.replace(_ROAD, start=int(now) - HISTORY_S, seed=seed), _DAMAGE)
    for start, by_node in deliveries((s.fragment for s in sightings), _DELIVERY_S, Pace(now, now, 1), stop):
        for node, fragments in by_node.items():
            with _file(folder, node, start).open("ab") as file:
                file.write(msgspec.json.Encoder().encode_lines(map(raw_document_of, fragments)))
            _file(folder, node, start - _KEPT_S).unlink(missing_ok=True)


def _file(folder: Path, node: object, when: float) -> Path:
    return folder / f"{node}-{time.strftime('%H%M', time.gmtime(when))}.jsonl"
