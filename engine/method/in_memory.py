"""The method in one pass over fragments that fit in memory: for tuning, tests, benchmarks and the warm-up.

`flag_overlaps(assemble(link_fragments(fragments, settings).chains))` gives the trajectories that `run` gives.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from engine.method.assembly.chain import Chain, build_chain
from engine.method.assembly.collector import Collector
from engine.method.association.window_batch import Known, link_windows
from engine.method.sensors.batches import Cleaned, cleaned, in_batches
from engine.method.sensors.calibration.evidence import key_of
from engine.method.sensors.calibration.gathering import gather
from engine.method.sensors.calibration.history import History
from engine.method.tracklets.piece import Context, Edits
from engine.method.tracklets.prepare import prepare
from engine.method.tracklets.tracklet import Tracklet
from engine.model.errors import UnusableFragmentError
from engine.model.records import Fragment, id_text
from engine.model.settings import Settings
from engine.protocol.estimates import Estimates


@dataclass
class Linked:
    """What became of each fragment. Whatever is left out comes with its reason."""

    chains: list[Chain] = field(default_factory=list)
    dropped: list[tuple[Fragment, str]] = field(default_factory=list)
    rejected: list[tuple[Fragment, str]] = field(default_factory=list)
    trimmed: list[tuple[Fragment, Tracklet, str]] = field(default_factory=list)
    """The tracklets that are left out of fragments which are otherwise used."""
    duplicates: int = 0
    estimates: Estimates = field(default_factory=Estimates)
    """What calibration has found by the end of the input."""
    estimates_by_minute: list[Estimates] = field(default_factory=list)
    fragments: dict[bytes, Fragment] = field(default_factory=dict)
    contexts: dict[bytes, Context] = field(default_factory=dict)
    tracklets: dict[bytes, Tracklet] = field(default_factory=dict)
    """These three are indexed by key."""


def link_fragments(fragments: Iterable[Fragment], settings: Settings, *, edits: Edits | None = None) -> Linked:
    """Calibrate, prepare and associate `fragments`. `edits` are an operator's corrections."""
    linked = Linked()
    batches = list(in_batches(_take_in(linked, fragments, settings)))
    _calibrate(linked, [one for batch in batches for one in gather(batch)], edits or {})
    for batch in batches:
        prepared = prepare(batch, [linked.contexts[one.fragment.key] for one in batch.items])
        linked.tracklets |= {tracklet.key: tracklet for own in prepared for tracklet in own}
    left_out = _associate(linked, settings)
    _sort_out(linked, left_out)
    return linked


def _take_in(linked: Linked, fragments: Iterable[Fragment], settings: Settings) -> Iterator[Cleaned]:
    """The usable fragments, each once."""
    for fragment in fragments:
        if fragment.key in linked.fragments:
            linked.duplicates += 1
            continue
        linked.fragments[fragment.key] = fragment
        try:
            yield cleaned(fragment, settings)
        except UnusableFragmentError as error:
            linked.rejected.append((fragment, str(error)))


def _calibrate(linked: Linked, evidence: list[bytes], edits: Edits) -> None:
    """Give every usable fragment its context."""
    history = History.of(evidence)
    linked.estimates = history.newest()
    linked.estimates_by_minute = [one for one in history.estimates.values() if one.time is not None]
    linked.contexts = {key_of(own): Context(history.adjustment(own), edits.get(key_of(own), ())) for own in evidence}


def _associate(linked: Linked, settings: Settings) -> list[tuple[Tracklet, str]]:
    """Join the tracklets into chains. Returns those that are in none, with the reasons."""
    id_owners = _id_owners(linked)
    left_out: list[tuple[Tracklet, str]] = []
    for direction in (1, -1):
        collector: Collector[Tracklet] = Collector()
        tracklets = [tracklet for tracklet in linked.tracklets.values() if tracklet.direction == direction]
        for _, window_decisions in link_windows(tracklets, Known({}, set())):
            collector.add(window_decisions, linked.tracklets)
        left_out += collector.dropped
        linked.chains += [
            build_chain(
                group.members.values(),
                origin=lambda tracklet: (linked.fragments[tracklet.fragment], settings),
                owns_id=lambda tracklet: tracklet.key in id_owners,
            )
            for group in collector.complete(math.inf)
        ]
    return left_out


def _id_owners(linked: Linked) -> set[bytes]:
    """Several tracklets may share a fragment id. The one that ends first owns it, and may name a trajectory so."""
    owners: dict[str, bytes] = {}
    for tracklet in sorted(linked.tracklets.values(), key=lambda tracklet: (tracklet.end, tracklet.key)):
        owners.setdefault(id_text(linked.fragments[tracklet.fragment].id), tracklet.key)
    return set(owners.values())


def _sort_out(linked: Linked, left_out: list[tuple[Tracklet, str]]) -> None:
    """A fragment is trimmed if a chain holds any of it. Otherwise it is dropped, for its first tracklet's reason."""
    used = {member.fragment.key for chain in linked.chains for member in chain.members}
    first_reasons: dict[bytes, str] = {}
    for tracklet, reason in sorted(left_out, key=lambda pair: pair[0].start):
        if tracklet.fragment in used:
            linked.trimmed.append((linked.fragments[tracklet.fragment], tracklet, reason))
        else:
            first_reasons.setdefault(tracklet.fragment, reason)
    linked.dropped = [(linked.fragments[key], reason) for key, reason in first_reasons.items()]
