"""What one epoch's evidence shows: a pure function of it, with nothing carried over from other epochs."""

from collections.abc import Sequence

import msgspec
import numpy as np

from engine.preparation.calibration.edges import Edge, find_edges
from engine.preparation.calibration.evidence import EPOCH, Sightings
from engine.preparation.calibration.hand_offs import HandOff, find_hand_offs
from engine.preparation.calibration.headings import find_headings
from engine.preparation.calibration.levels import clocks_from

_ROUNDED_FT = 10


class NodeView(msgspec.Struct, frozen=True, array_like=True):
    """What one node reported."""

    from_ft: float
    to_ft: float
    fragments: int
    newest: float
    """How many end in the epoch itself, and the last stamp up to its end."""


class Measurement(msgspec.Struct, frozen=True):
    hand_offs: list[HandOff] = []
    edges: list[Edge] = []
    headings: bytes = b""
    nodes: dict[str, NodeView] = {}
    """Empty with `calibrate=off`. Fragments that name no node are under the empty name."""
    newest: float | None = None
    """The last stamp in the epoch."""
    corrected: bool = False
    """Whether the newest fragment came with `calibrate=on`."""


def measure(epoch: int, evidence: Sequence[bytes]) -> Measurement:
    """`evidence` is that of all the epoch's `sources_of`, in any order."""
    seen = Sightings.of(epoch, evidence)
    rows, headings = seen.rows, find_headings(seen.rows)
    if not len(rows) or not rows["measured"][0]:
        return Measurement(headings=headings)
    hand_offs = find_hand_offs(seen)
    clocks = clocks_from(hand_offs)
    late = np.array([clocks.get(name, 0.0) for name in seen.names])[seen.node]
    edges = find_edges(rows, late)
    return Measurement(
        hand_offs, edges, headings, _views(epoch, seen), float(rows["end"][0]), bool(rows["corrected"][0])
    )


def _views(epoch: int, seen: Sightings) -> dict[str, NodeView]:
    xs = np.array([seen.rows["low"], seen.rows["high"]], float) * seen.rows["direction"]
    own = np.floor(seen.rows["end"] / EPOCH) == epoch
    order = np.argsort(seen.node, kind="stable")
    views = {}
    for name, rows in zip(seen.names, np.split(order, np.flatnonzero(np.diff(seen.node[order])) + 1), strict=True):
        places, strays = np.sort(xs[:, rows[:1000]], axis=None), len(rows[:1000]) // 100
        low, high = (round(places[i] / _ROUNDED_FT) * _ROUNDED_FT for i in (strays, -1 - strays))
        views[name] = NodeView(low, high, int(np.count_nonzero(own[rows])), float(seen.rows["end"][rows[0]]))
    return views
