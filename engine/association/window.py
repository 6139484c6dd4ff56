"""One window of association, in one direction."""

from collections.abc import Collection, Container, Mapping
from operator import attrgetter

import numpy as np

from engine.association.blind import blind_map
from engine.association.groups import assign_parents, join_all, roots, single_groups
from engine.association.guides import make_guides
from engine.association.layout import HEAD, NODE
from engine.association.motion import Motion
from engine.association.passes import Scene, associate
from engine.association.records import WINDOW, Decision, Track, Verdicts
from engine.association.traffic import index_traffic, road_extent
from engine.model import Bools, Ints

_CONTEXT = 20.0
"""Seconds of traffic that are indexed before the earliest open end and after the horizon."""
_FALSE = Decision("dropped", reason="too brief to stand alone, and it fits no vehicle")
_INSIDE = Decision("dropped", reason="brief, and it lies inside another vehicle")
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
    parent = _decided_parents(ordered, decided, window)
    groups = single_groups(~fresh)
    join_all(groups, np.flatnonzero(parent >= 0), parent[parent >= 0])
    is_open = roots(groups) == np.arange(len(ordered))
    for i in np.flatnonzero(is_open & ~fresh).tolist():
        is_open[i] = ordered[i].close_window >= window or ordered[i].key in held
    if not is_open.any():
        return Verdicts({}, closing)

    scene = _scene(window, ordered, fresh, is_open)
    outcome = associate(scene, groups)
    chain_of = roots(groups)
    tail_of = np.full(len(ordered), -1)
    tail_of[chain_of[is_open & ~fresh]] = np.flatnonzero(is_open & ~fresh)
    queue = sorted(np.flatnonzero(fresh).tolist(), key=lambda i: (ordered[i].start_window, ordered[i].start, i))
    assign_parents(chain_of, tail_of, np.array(queue, np.int64), parent)
    due = [i for i in queue if ordered[i].start_window == window]
    earlier = {i: guide for i in np.flatnonzero(~fresh).tolist() if (guide := decided[ordered[i].key].guide)}
    guides = make_guides(
        scene, outcome, chain_of, parent, groups.confidence, earlier, np.array(due, np.int64), ordered[0].direction
    )

    decisions: dict[bytes, Decision] = {}
    for i in due:
        track, overlap = ordered[i], bool(guides.overlap[i])
        if outcome.left_out[chain_of[i]] or guides.inside[i]:
            decisions[track.key] = _INSIDE if guides.inside[i] else _FALSE
        elif parent[i] < 0 or guides.blocked[i]:
            decisions[track.key] = Decision("start", overlap=overlap)
        else:
            before = ordered[parent[i]]
            decisions[track.key] = Decision(
                "link" if track.start > before.end else "merge",
                before.key,
                round(float(groups.cost[i]), 1),
                round(float(groups.confidence[i]), 3),
                overlap=overlap,
                guide=guides.rows.get(i, b""),
            )

    # An end stays open if it is hiding, or if it is to be continued by a track that the next window decides.
    awaited = parent[[i for i in queue[len(due) :] if parent[i] >= 0]]
    for i in [*awaited.tolist(), *np.flatnonzero(outcome.hiding & (chain_of == np.arange(len(ordered)))).tolist()]:
        if ordered[i].key in closing:
            closing[ordered[i].key] = True
    return Verdicts(decisions, closing)


def _decided_parents(ordered: list[Track], decided: Mapping[bytes, Decision], window: int) -> Ints:
    """Each track's parent as an earlier window decided it, or -1 if it has none in reach."""
    number = {track.key: i for i, track in enumerate(ordered)}
    return np.array([number.get(decided[t.key].parent, -1) if t.start_window < window else -1 for t in ordered])


def _scene(window: int, ordered: list[Track], fresh: Bools, is_open: Bools) -> Scene:
    heads = np.frombuffer(bytearray().join([track.head for track in ordered]), HEAD)
    nodes = np.frombuffer(bytearray().join([track.path for track in ordered]), NODE)
    horizon = min((window + 2) * WINDOW, ordered[-1].end)
    since = min(float(heads["end"]["t"][is_open].min()), window * WINDOW) - _CONTEXT
    traffic = index_traffic(heads, nodes, since, min(horizon + _CONTEXT, ordered[-1].end), road_extent(heads))
    names: dict[str, int] = {}
    segment = np.array([names.setdefault(track.segment, len(names)) for track in ordered])
    return Scene(traffic, blind_map(traffic), MOTION, segment, fresh, is_open, horizon)
