"""One window of association, in one direction."""

from collections.abc import Collection, Container, Mapping
from operator import attrgetter

import numpy as np

from engine.association.blind import blind_map
from engine.association.groups import Groups, join_all, roots, single_groups
from engine.association.layout import HEAD, NODE
from engine.association.motion import Motion
from engine.association.passes import Scene, associate
from engine.association.records import WINDOW, Decision, Track, Verdicts
from engine.association.traffic import index_traffic
from engine.model import Bools, Ints

_CONTEXT = 20.0
"""Seconds of traffic that are indexed before the earliest open end and after the horizon."""
_HIDDEN = 3.0
"""Seconds of an end's forecast that must lie in a blind spot for it to be held open."""
_FALSE = Decision("dropped", reason="too brief to stand alone, and it fits no vehicle")
MOTION = Motion()


def link_window(
    window: int, tracks: Collection[Track], decided: Mapping[bytes, Decision], held: Container[bytes]
) -> Verdicts:
    """The verdicts of `window`. A pure function; the order of `tracks` does not matter.

    `tracks` are all those of one direction with first_window <= window <= last_window. `decided` must have each one
    whose `start_window` is earlier, and `held` tells of those whose `close_window` is earlier; other entries are
    ignored. A window that is no track's `start_window` or `close_window` decides nothing and may be skipped.
    """
    closing = {track.key: False for track in tracks if track.close_window == window}
    ordered = [t for t in tracks if t.start_window >= window or decided[t.key].kind != "dropped"]
    if not ordered:
        return Verdicts({}, closing)
    ordered.sort(key=attrgetter("end", "key"))
    fresh = np.array([track.start_window >= window for track in ordered])
    groups = _settled_groups(ordered, fresh, decided)
    earlier_roots = roots(groups)
    is_tail = earlier_roots == np.arange(len(ordered))
    is_open = np.zeros(len(ordered), bool)
    for i in np.flatnonzero(is_tail).tolist():
        is_open[i] = ordered[i].close_window >= window or ordered[i].key in held
    if not is_open.any():
        return Verdicts({}, closing)

    scene = _scene(window, ordered, fresh, is_open)
    outcome = associate(scene, groups)
    chain_of = roots(groups)
    tails = {int(chain_of[i]): i for i in np.flatnonzero(is_open & ~fresh).tolist()}
    decisions: dict[bytes, Decision] = {}
    due = [i for i in np.flatnonzero(fresh).tolist() if ordered[i].start_window == window]
    for i in sorted(due, key=lambda i: (ordered[i].start, ordered[i].key)):
        track, chain = ordered[i], int(chain_of[i])
        if outcome.left_out[chain]:
            decisions[track.key] = _FALSE
        elif (tail := tails.get(chain)) is None:
            decisions[track.key], tails[chain] = Decision("start"), i
        else:
            parent = ordered[tail]
            decisions[track.key] = Decision(
                "link" if track.start > parent.end else "merge",
                parent.key,
                round(float(groups.cost[i]), 2),
                round(float(groups.confidence[i]), 3),
            )
            tails[chain] = max(tail, i)
    for chain, tail in tails.items():
        if ordered[tail].key in closing and (chain != tail or outcome.hidden[tail] >= _HIDDEN):
            closing[ordered[tail].key] = True
    return Verdicts(decisions, closing)


def _settled_groups(ordered: list[Track], fresh: Bools, decided: Mapping[bytes, Decision]) -> Groups:
    """The chains that earlier windows made, as far as they are still in reach."""
    number = {track.key: i for i, track in enumerate(ordered)}
    settled = np.flatnonzero(~fresh)
    parents: Ints = np.array([number.get(decided[ordered[i].key].parent, i) for i in settled.tolist()], np.int64)
    groups = single_groups(~fresh)
    join_all(groups, settled, parents)
    return groups


def _scene(window: int, ordered: list[Track], fresh: Bools, is_open: Bools) -> Scene:
    heads = np.frombuffer(b"".join([track.head for track in ordered]), HEAD)
    nodes = np.frombuffer(b"".join([track.path for track in ordered]), NODE)
    horizon = min((window + 2) * WINDOW, ordered[-1].end)
    since = min(float(heads["end"]["t"][is_open].min()), window * WINDOW) - _CONTEXT
    traffic = index_traffic(heads, nodes, since, min(horizon + _CONTEXT, ordered[-1].end))
    names: dict[str, int] = {}
    segment = np.array([names.setdefault(track.segment, len(names)) for track in ordered])
    return Scene(traffic, blind_map(traffic), MOTION, segment, fresh, is_open, horizon)
