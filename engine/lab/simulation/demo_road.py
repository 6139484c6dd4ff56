"""The demo's road: nine simulated nodes that deliver their fragments to a folder in real time."""

import dataclasses
import math
import threading
import time
from pathlib import Path

import msgspec

from engine.io.writers.documents import raw_document_of
from engine.lab.simulation.damage import FAULTS, WrongCamera, WrongClock
from engine.lab.simulation.feed import Pace, deliveries
from engine.lab.simulation.scenes import Scenario, play

HISTORY_S = 300
"""Traffic from before the demo began. It is delivered at once, so that the first screen already shows waves."""
_ROAD = Scenario(length=4500, nodes=9, lanes=2, duration=math.inf, eastbound="busy")
_DAMAGE = dataclasses.replace(
    FAULTS["tracker"],
    rate=10,
    outages=0,
    outliers=0.001,
    wrong_clocks=(WrongClock(node=3, late_s=0.7, since=HISTORY_S + 5),),
    wrong_cameras=(WrongCamera(x=3250, dx=14, dy=2, time_from=HISTORY_S, time_to=HISTORY_S + 15),),
)
"""The clock and the camera go wrong just after the start, so that a newcomer sees them found and corrected."""
_DELIVERY_S = 1
_KEPT_S = 1200
"""Older files are removed. The store has long since taken their fragments."""


def deliver(folder: Path, seed: int, stop: threading.Event) -> None:
    """Each node appends to one file a minute. Thousands of small files would make leaving slow."""
    now = time.time()
    sightings = play(dataclasses.replace(_ROAD, start=int(now) - HISTORY_S, seed=seed), _DAMAGE)
    for start, by_node in deliveries(((s.ended, s.fragment) for s in sightings), _DELIVERY_S, Pace(now, now, 1), stop):
        for node, fragments in by_node.items():
            with _file(folder, node, start).open("ab") as file:
                file.write(msgspec.json.Encoder().encode_lines(map(raw_document_of, fragments)))
            _file(folder, node, start - _KEPT_S).unlink(missing_ok=True)


def _file(folder: Path, node: object, when: float) -> Path:
    return folder / f"{node}-{time.strftime('%H%M', time.gmtime(when))}.jsonl"
