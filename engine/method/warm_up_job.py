"""A tiny job that calls every kernel of the pipeline, with each kind of array that real jobs pass it."""

from dataclasses import replace

import numpy as np

from engine.method.assembly.assemble import assemble, observed
from engine.method.assembly.chain import Chain, Member
from engine.method.association.decisions import Decision
from engine.method.in_memory import link_fragments
from engine.method.rectification.axes import program_of
from engine.method.rectification.fast import solve_fast
from engine.method.rectification.smoothing import smooth
from engine.method.sensors.calibration.adjustment import Adjustment, Border
from engine.method.sensors.cleaning import clean
from engine.model.records import RATE, Fragment
from engine.model.settings import Settings

_SPANS = ((0.0, 4.0), (3.0, 7.0), (8.0, 12.0), (18.0, 24.0))
"""When each vehicle is seen: an overlap, a short gap and a long one."""


def rehearse() -> None:
    rehearse_rectifying()
    fresh = [_fragment(lane, start, end) for lane in (1, 2) for start, end in _SPANS]
    fresh.append(replace(fresh[-1], timestamp=fresh[-1].timestamp + 1.5, id="", key=b""))  # It has a leader.
    t = np.arange(0, 4, 0.1)
    fresh.append(Fragment(timestamp=t + 20, x=np.zeros_like(t), y=np.zeros_like(t)))  # It stands, as clutter does.
    stored = [Fragment.from_bytes(fragment.to_bytes()) for fragment in fresh]
    for fragments in (fresh, stored):
        assemble(link_fragments(fragments, Settings()).chains)
    Adjustment(borders=(Border(1, 100.0, 110.0, 10.0, 0.0),)).apply(clean(stored[0], 0.0))


def rehearse_rectifying() -> None:
    t = np.arange(4 * RATE) / RATE
    beyond_the_bounds = Fragment(timestamp=t, x=30 * t**2, y=t)
    for settings in Settings(), Settings(error_model="off"):
        assemble([chain := Chain([Member(beyond_the_bounds, "road/eb", Decision("start"), settings, b"")], 1)])
    vehicle = observed(chain)
    solve_fast([program_of(vehicle, smooth(vehicle, "x"), "x")], newton_steps=0)


def _fragment(lane: int, start: float, end: float) -> Fragment:
    t = np.arange(start, end, 0.1)
    return Fragment(
        timestamp=t,
        x=50 * t + 0.2 * np.sin(7 * t),
        y=np.full_like(t, 12.0 * lane),
        confidence=np.ones_like(t) if lane == 1 else None,
        length=15.0 if lane == 1 else 60.0,
        width=6.0,
        height=5.0,
    )
