"""From fragments to chains, all in memory: for previews, for tuning, and for input that is known to be small."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import TypeAlias

from engine.method.assembly.chain import Chain, build_chain
from engine.method.assembly.collector import Collector
from engine.method.association.decisions import Decision, WindowDecisions
from engine.method.association.window_batch import sweep_again
from engine.method.sensors.calibration.gathering import gather
from engine.method.sensors.calibration.history import History
from engine.method.tracklets.piece import Context, Edits
from engine.method.tracklets.prepare import prepare
from engine.method.tracklets.tracklet import Tracklet
from engine.model.errors import UnusableFragmentError
from engine.model.records import Fragment, id_text
from engine.model.settings import Settings
from engine.protocol.estimates import Estimates

_Progress: TypeAlias = Callable[[float], object]


@dataclass
class Linked:
    """What became of each fragment. `flag_overlaps(assemble(chains))` gives the trajectories that `run` gives."""

    chains: list[Chain] = field(default_factory=list)
    dropped: list[tuple[Fragment, str]] = field(default_factory=list)
    rejected: list[tuple[Fragment, str]] = field(default_factory=list)
    """Each with its reason."""
    trimmed: list[tuple[Fragment, Tracklet, str]] = field(default_factory=list)
    """The tracklets that are left out of fragments which are otherwise used."""
    duplicates: int = 0
    estimates: Estimates = field(default_factory=Estimates)
    estimates_by_minute: list[Estimates] = field(default_factory=list)
    """What calibration has found: by the end, and at each minute."""
    fragments: dict[bytes, Fragment] = field(default_factory=dict)
    contexts: dict[bytes, Context] = field(default_factory=dict)
    tracklets: dict[bytes, Tracklet] = field(default_factory=dict)
    decisions: dict[bytes, Decision] = field(default_factory=dict)
    """All by key."""
    window_decisions: dict[int, dict[int, WindowDecisions]] = field(default_factory=dict)
    """By direction and window."""


def link_fragments(
    fragments: Iterable[Fragment],
    settings: Settings,
    on_progress: _Progress = lambda share: None,
    edits: Edits | None = None,
) -> Linked:
    """Associate `fragments`. After each window `on_progress` gets the share decided; it may raise to give up."""
    linked = Linked()
    evidence: dict[bytes, bytes] = {}
    for fragment in fragments:
        if fragment.key in linked.fragments:
            linked.duplicates += 1
            continue
        linked.fragments[fragment.key] = fragment
        try:
            evidence[fragment.key] = gather(fragment, settings)
        except UnusableFragmentError as error:
            linked.rejected.append((fragment, str(error)))

    history = History.of(evidence.values())
    linked.estimates = history.newest()
    linked.estimates_by_minute = [one for one in history.estimates.values() if one.time is not None]
    contexts = {key: Context(history.adjustment(own), (edits or {}).get(key, ())) for key, own in evidence.items()}
    return _with_contexts(linked, contexts, settings, on_progress)


def link_again(linked: Linked, settings: Settings, edits: Edits) -> Linked:
    """What `link_fragments` gives with other edits, at the cost of what they change. `linked` stays as it is."""
    contexts = {key: context._replace(edits=edits.get(key, ())) for key, context in linked.contexts.items()}
    return _with_contexts(linked, contexts, settings, lambda share: None)


def _with_contexts(old: Linked, contexts: dict[bytes, Context], settings: Settings, on_progress: _Progress) -> Linked:
    changed = {key: context for key, context in contexts.items() if context != old.contexts.get(key)}
    new = [tracklet for key, context in changed.items() for tracklet in prepare(old.fragments[key], settings, context)]
    gone = [tracklet for tracklet in old.tracklets.values() if tracklet.fragment in changed]
    tracklets = {
        tracklet.key: tracklet for tracklet in (*(t for t in old.tracklets.values() if t.fragment not in changed), *new)
    }
    linked = replace(
        old, chains=[], dropped=[], contexts=contexts, tracklets=tracklets, decisions={}, window_decisions={}
    )
    received = linked.fragments
    names = {tracklet.key: id_text(received[tracklet.fragment].id) for tracklet in tracklets.values()}
    latest_first = sorted(tracklets.values(), key=lambda tracklet: (tracklet.end, tracklet.key), reverse=True)
    owners = set({names[tracklet.key]: tracklet.key for tracklet in latest_first}.values())

    left_out: list[tuple[Tracklet, str]] = []
    for direction in (1, -1):
        collector: Collector[Tracklet] = Collector()
        own = {key: tracklet for key, tracklet in tracklets.items() if tracklet.direction == direction}
        causes = [tracklet for tracklet in (*new, *gone) if tracklet.direction == direction]
        linked.window_decisions[direction] = {}
        for window, window_decisions in sweep_again(own, old.window_decisions.get(direction, {}), causes):
            collector.add(window_decisions, tracklets)
            linked.window_decisions[direction][window] = window_decisions
            linked.decisions |= window_decisions.decisions
            on_progress(len(linked.decisions) / len(tracklets))
        left_out += collector.dropped
        linked.chains += [
            build_chain(group.members.values(), lambda t: (received[t.fragment], settings), lambda t: t.key in owners)
            for group in collector.complete(math.inf)
        ]

    accounted = {member.fragment.key for chain in linked.chains for member in chain.members}
    linked.trimmed = [(received[t.fragment], t, reason) for t, reason in left_out if t.fragment in accounted]
    for tracklet, reason in sorted(left_out, key=lambda pair: pair[0].start):
        if tracklet.fragment not in accounted:
            accounted.add(tracklet.fragment)
            linked.dropped.append((received[tracklet.fragment], reason))
    return linked
