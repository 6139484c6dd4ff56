"""Learns where the picture ends: the places at which the tracks of a direction begin or end in a hook.

A crash happens at one place once. A clipped box gives the same hook at the same place to vehicle after vehicle.
"""

import math
from collections.abc import Sequence

import msgspec
import numpy as np

from engine.model.records import Floats, Records

_SAME_PLACE = 15.0
"""Feet either way within which the hooks of one edge begin. The edge crosses the lanes aslant."""
_LEAST_HOOKS, _LEAST_SHARE = 3, 0.2
"""So many tracks, and such a share of those that end there, must have a hook. Noise gives a few false ones."""
_LONGEST_HOOK = 100.0
"""Feet beyond an edge within which a track must end. One that goes further is seen by another camera."""
_ENDING, _BEYOND = 0.35, 0.1
"""Of the tracks that reach an edge, the first share must end there; an overlapping camera's go on. If the tracks beyond
it are under the second share, the view ends there, and they have run away from their vehicles."""
_OWN_HOOK = 45.0
"""Feet before an edge within which a track's own hook counts. That of a long vehicle begins earlier."""
_MARGIN = 10.0
"""Feet. A hook is found where it bends most, and begins about half a car before."""
_ROUNDED = 5.0
_NEWEST = 600
"""The hooks of so many tracks are enough."""


class PictureEdge(msgspec.Struct, frozen=True, array_like=True):
    direction: int
    outwards: int
    """1 where vehicles leave the picture, and -1 where they enter it."""
    place: float
    """The s at which hooks begin, times `outwards`, so that larger values lie outside the picture."""
    last: bool
    """Whether no other camera sees the road beyond it."""


def find_picture_edges(rows: Records) -> list[PictureEdge]:
    """`rows` is the evidence of an epoch, the most telling first."""
    edges = []
    for direction in (-1, 1):
        own = np.flatnonzero((rows["direction"] == direction) & rows["measured"])
        for outwards, names in ((-1, ("entry_hook", "low", "high")), (1, ("exit_hook", "high", "low"))):
            hooks, ends, other_ends = (rows[name][own].astype(float) * outwards for name in names)
            for place in _crowded_places(hooks, ends):
                passing = (other_ends < place) & (ends > place - _MARGIN)
                if np.count_nonzero(passing & (ends < place + _LONGEST_HOOK)) >= _ENDING * np.count_nonzero(passing):
                    last = np.count_nonzero(ends >= place + _LONGEST_HOOK) < _BEYOND * np.count_nonzero(passing)
                    edges.append(PictureEdge(direction, outwards, place, bool(last)))
    return edges


def _crowded_places(hooks: Floats, ends: Floats) -> list[float]:
    """`hooks` is NaN for a track that has none."""
    hooked = np.flatnonzero(np.isfinite(hooks))
    ends = np.sort(ends[: hooked[_NEWEST]] if len(hooked) > _NEWEST else ends)
    hooks, places = np.sort(hooks[hooked[:_NEWEST]]), []
    while len(hooks) >= _LEAST_HOOKS:
        crowds = hooks.searchsorted(hooks + _SAME_PLACE, "right") - hooks.searchsorted(hooks - _SAME_PLACE)
        ending = ends.searchsorted(hooks + _LONGEST_HOOK) - ends.searchsorted(hooks)
        crowds[crowds < np.maximum(_LEAST_HOOKS, _LEAST_SHARE * ending)] = 0
        if not crowds.any():
            break
        place = float(np.median(hooks[np.abs(hooks - hooks[crowds.argmax()]) <= _SAME_PLACE]))
        places.append(round(place / _ROUNDED) * _ROUNDED)
        hooks = hooks[np.abs(hooks - place) > _OWN_HOOK]
    return places


def clear_until(edges: Sequence[PictureEdge], direction: int, outwards: int, hook: float, end: float) -> float:
    """The s beyond which a track's box is clipped, at one of its ends. It is infinite if that end is at no edge."""
    hook, end = hook * outwards, end * outwards
    for edge in edges:
        ends_there = end - edge.place > -_MARGIN and (edge.last or end - edge.place < _LONGEST_HOOK)
        if (edge.direction, edge.outwards) == (direction, outwards) and ends_there:
            begins = hook if edge.place - _OWN_HOOK < hook < edge.place else edge.place
            return (round(begins) - _MARGIN) * outwards
    return math.inf * outwards
