"""One window of association, in one direction."""

import bisect
import itertools
from collections.abc import Collection, Container, Mapping
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from engine.association.fitted import FITTED
from engine.association.gaps.guides import Chained, Guides, make_guides
from engine.association.linking.corrections import Corrections
from engine.association.linking.false_chains import all_brief, false_chains
from engine.association.linking.groups import Groups, assign_parents, decided_groups, roots
from engine.association.linking.passes import Situation, associate
from engine.association.traffic.blind_spots import blind_map
from engine.association.traffic.index import index_traffic, reindexed, road_extent
from engine.association.traffic.lane_ends import count_passages
from engine.association.traffic.marks import find_marks, stands
from engine.association.traffic.priors import learn_priors, with_noise
from engine.association.verdicts import INSIDE, MARK, UNLINKED, Decision, Verdicts
from engine.model import Bools, Ints, Records
from engine.preparation.packing import HEAD, NODE
from engine.preparation.track import WINDOW, Track

_CONTEXT = 20.0
"""Seconds of traffic that are indexed before the earliest open end and after the horizon."""
_MEMORY = 60.0
"""Seconds before the earliest open end from which tracks still tell of sizes and blind spots."""
_UNDECIDED = Decision("start")


class _Relevant(NamedTuple):
    """The tracks that matter to a window, in order of end time and key, with what earlier windows decided."""

    tracks: list[Track]
    decisions: list[Decision]
    fresh: Bools
    parent: Ints
    """-1 where there is none in reach."""
    open: Bools


def link_window(
    window: int, tracks: Collection[Track], decided: Mapping[bytes, Decision], held: Container[bytes]
) -> Verdicts:
    """The verdicts of `window`. A pure function; the order of `tracks` does not matter.

    `tracks` are all those of one direction with first_window <= window <= last_window. `decided` must have each one
    whose `start_window` is earlier, and `held` tells of those whose `close_window` is earlier; other entries are
    ignored. A window that is no track's `start_window` or `close_window` decides nothing and may be skipped.
    """
    verdicts = Verdicts({}, {track.key: False for track in tracks if track.close_window == window})
    verdicts.decisions.update(
        (track.key, Decision("dropped", reason=track.void))
        for track in sorted(filter(attrgetter("void"), tracks))
        if track.start_window == window
    )
    tracks = list(itertools.filterfalse(attrgetter("void"), tracks))
    if all(track.end < window * WINDOW and track.start_window < window for track in tracks):
        return verdicts  # Nothing is seen from here on, so nothing tells of a blind spot either.
    relevant = _relevant(window, tracks, decided, held)
    if not relevant.open.any():
        return verdicts
    earlier_marks = [t.head for t in tracks if t.start_window < window and decided[t.key].reason == MARK]
    situation, marks = _situation(window, relevant, np.frombuffer(b"".join(earlier_marks), HEAD))
    seen, groups = situation.traffic.heads, decided_groups(relevant.parent, ~relevant.fresh)
    corrections = Corrections(relevant.tracks, seen)
    corrections.join(groups, relevant.open)
    fates, traffic = associate(situation, groups)
    situation = situation._replace(traffic=traffic)

    chain_of, parent, ordered = roots(groups), relevant.parent.copy(), relevant.tracks
    false = dict.fromkeys(np.flatnonzero(fates.left_out).tolist(), UNLINKED)
    false |= dict.fromkeys(np.flatnonzero(marks).tolist(), MARK) | false_chains(situation, fates, chain_of)
    fates.left_out[list(false)] = True
    fresh = np.flatnonzero(relevant.fresh)
    windows = np.array([ordered[i].start_window for i in fresh.tolist()])
    queue = fresh[np.lexsort((seen["start"]["t"][fresh], windows))]
    assign_parents(chain_of, np.flatnonzero(relevant.open & ~relevant.fresh), queue, parent)
    corrections.split(parent, relevant.fresh, queue)
    _weigh_starts(groups, fates.left_out[chain_of], all_brief(seen, chain_of), corrections)
    due, next_due = np.split(queue, [np.count_nonzero(windows == window)])
    if len(due):
        offset = seen["origin"] - traffic.heads["origin"]
        chained = Chained(chain_of, parent, groups.confidence, relevant.decisions, offset, ordered[0].direction)
        guides = make_guides(situation, fates, chained, due)
        for i in due.tolist():
            reason = false.get(chain_of[i]) or (INSIDE if guides.inside[i] else "")
            decision = (
                Decision("dropped", reason=reason) if reason else _decision(ordered, i, parent[i], groups, guides)
            )
            verdicts.decisions[ordered[i].key] = decision

    # An end stays open if it is hiding, or if the next window is about to continue it.
    hiding = np.flatnonzero(fates.hiding & (chain_of == np.arange(len(ordered))))
    for i in [*hiding.tolist(), *parent[next_due].tolist(), *corrections.joined]:
        if i >= 0 and ordered[i].key in verdicts.held:
            verdicts.held[ordered[i].key] = True
    return verdicts


def _relevant(
    window: int, in_reach: Collection[Track], decided: Mapping[bytes, Decision], held: Container[bytes]
) -> _Relevant:
    """Tens of thousands of tracks may be in reach, so each pass over them is one of `map` or of numpy."""
    tracks = sorted(in_reach, key=attrgetter("end", "key"))
    keys = list(map(attrgetter("key"), tracks))
    fresh = np.fromiter(map(attrgetter("start_window"), tracks), np.int64) >= window
    decisions = [_UNDECIDED if new else decided[key] for key, new in zip(keys, fresh.tolist(), strict=True)]
    number = dict(zip(keys, itertools.count()))
    parent = np.fromiter(map(number.get, map(attrgetter("parent"), decisions), itertools.repeat(-1)), np.int64)
    used = np.fromiter(map("dropped".__ne__, map(attrgetter("kind"), decisions)), bool)

    is_open = used & (roots(decided_groups(parent, ~fresh)) == np.arange(len(tracks)))
    for i in np.flatnonzero(is_open & ~fresh).tolist():
        is_open[i] = tracks[i].close_window >= window or keys[i] in held
    if is_open.any():
        since = min(tracks[is_open.argmax()].end, window * WINDOW) - _MEMORY
        used[: bisect.bisect_left(tracks, since, key=attrgetter("end"))] = False
    renumbered = np.append(np.where(used, np.cumsum(used) - 1, -1), -1)
    kept = used.tolist()
    return _Relevant(
        list(itertools.compress(tracks, kept)),
        list(itertools.compress(decisions, kept)),
        fresh[used],
        renumbered[parent[used]],
        is_open[used],
    )


def _situation(window: int, relevant: _Relevant, earlier_marks: Records) -> tuple[Situation, Bools]:
    """What the window knows, and which of its new tracks are marks on the road. Those take no further part."""
    heads = np.frombuffer(bytearray().join(map(attrgetter("head"), relevant.tracks)), HEAD)
    nodes = np.frombuffer(bytearray().join(map(attrgetter("path"), relevant.tracks)), NODE)
    latest = relevant.tracks[-1].end
    horizon = min((window + 2) * WINDOW, latest)
    since = min(relevant.tracks[relevant.open.argmax()].end, window * WINDOW) - _CONTEXT
    traffic = index_traffic(heads, nodes, since, min(horizon + _CONTEXT, latest), road_extent(heads))
    names = list(map(attrgetter("segment"), relevant.tracks))
    segment = np.fromiter(map(dict(zip(set(names), itertools.count())).__getitem__, names), np.int64)
    priors = learn_priors(traffic, horizon)
    marks = find_marks(traffic, relevant.fresh, earlier_marks)
    traffic = traffic._replace(heads=with_noise(heads, priors, traffic.fitted))
    if marks.any():
        traffic.heads["trust"][marks] = -1
        traffic = reindexed(traffic)
    learned = blind_map(traffic), count_passages(traffic, ~stands(heads)), priors
    return Situation(traffic, *learned, segment, relevant.fresh & ~marks, relevant.open & ~marks, horizon), marks


def _weigh_starts(groups: Groups, left_out: Bools, brief: Bools, corrections: Corrections) -> None:
    """Bring the doubts about the chains' starts up to date, now that it is known which chains are vehicles."""
    false_rival = (groups.rival >= 0) & left_out[groups.rival]
    groups.missed[false_rival] = groups.missed[false_rival] * FITTED["unexplained"]
    groups.rival[false_rival] = -1
    groups.missed[brief] = np.maximum(groups.missed[brief], FITTED["brief_doubt"])
    groups.missed[list(corrections.after_split)] = 0


def _decision(tracks: list[Track], i: int, parent: int, groups: Groups, guides: Guides) -> Decision:
    confidence, nudge = round(float(groups.confidence[i]), 3), guides.nudges.get(i, b"")
    starts, rival = parent < 0 or guides.blocked[i], parent if guides.blocked[i] else groups.rival[i]
    unlinked = FITTED["blocked_doubt"][0] if guides.blocked[i] else groups.missed[i]
    doubt = round(float(unlinked) if starts else 1 - confidence, 2)
    rival_key = tracks[rival].key if doubt and rival >= 0 else b""
    if starts:
        return Decision("start", doubt=doubt, rival=rival_key, nudge=nudge)
    return Decision(
        "link" if tracks[i].start > tracks[parent].end else "merge",
        tracks[parent].key,
        round(float(groups.cost[i]), 1) + 0.0,  # A store keeps no -0.0.
        confidence,
        guide=guides.rows.get(i, b""),
        doubt=doubt,
        rival=rival_key,
        nudge=nudge,
    )
