"""From fragments to chains, all in memory: for previews, for tuning, and for input that is known to be small."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

from engine.errors import UnusableFragmentError
from engine.model import Fragment, id_text
from engine.pipeline.chain import Chain, build_chain
from engine.pipeline.collector import Collector
from engine.pipeline.sweep import Known, sweep
from engine.preparation.calibration.gathering import gather
from engine.preparation.calibration.history import History
from engine.preparation.piece import Context
from engine.preparation.prepare import prepare
from engine.preparation.track import Track
from engine.protocol.estimates import Estimates
from engine.settings import Settings


@dataclass
class Linked:
    """What became of each fragment. `flag_overlaps(assemble(chains))` gives the trajectories that `run` gives."""

    chains: list[Chain] = field(default_factory=list)
    dropped: list[tuple[Fragment, str]] = field(default_factory=list)
    rejected: list[tuple[Fragment, str]] = field(default_factory=list)
    """Each with its reason."""
    trimmed: list[tuple[Fragment, Track, str]] = field(default_factory=list)
    """The tracks that are left out of fragments which are otherwise used."""
    duplicates: int = 0
    estimates: Estimates = field(default_factory=Estimates)
    estimates_by_minute: list[Estimates] = field(default_factory=list)
    """What calibration has found: by the end, and at each minute."""


def link_fragments(
    fragments: Iterable[Fragment], settings: Settings, on_progress: Callable[[float], object] = lambda share: None
) -> Linked:
    """Associate `fragments`. After each window `on_progress` gets the share decided; it may raise to give up."""
    linked = Linked()
    received: dict[bytes, Fragment] = {}
    evidence: dict[bytes, bytes] = {}
    for fragment in fragments:
        if fragment.key in received:
            linked.duplicates += 1
            continue
        received[fragment.key] = fragment
        try:
            evidence[fragment.key] = gather(fragment, settings)
        except UnusableFragmentError as error:
            linked.rejected.append((fragment, str(error)))

    history = History.of(evidence.values())
    linked.estimates = history.newest()
    linked.estimates_by_minute = [one for one in history.estimates.values() if one.time is not None]
    tracks = {
        track.key: track
        for key, own in evidence.items()
        for track in prepare(received[key], settings, Context(history.adjustment(own)))
    }
    names = {track.key: id_text(received[track.fragment].id) for track in tracks.values()}
    latest_first = sorted(tracks.values(), key=lambda track: (track.end, track.key), reverse=True)
    owners = set({names[track.key]: track.key for track in latest_first}.values())

    decided = 0
    left_out: list[tuple[Track, str]] = []
    for direction in (1, -1):
        collector: Collector[Track] = Collector()
        for _, verdicts in sweep((t for t in tracks.values() if t.direction == direction), Known({}, set())):
            collector.add(verdicts, tracks)
            decided += len(verdicts.decisions)
            on_progress(decided / len(tracks))
        left_out += collector.dropped
        linked.chains += [
            build_chain(group.members.values(), lambda t: (received[t.fragment], settings), lambda t: t.key in owners)
            for group in collector.complete(math.inf)
        ]

    accounted = {member.fragment.key for chain in linked.chains for member in chain.members}
    linked.trimmed = [(received[t.fragment], t, reason) for t, reason in left_out if t.fragment in accounted]
    for track, reason in sorted(left_out, key=lambda pair: pair[0].start):
        if track.fragment not in accounted:
            accounted.add(track.fragment)
            linked.dropped.append((received[track.fragment], reason))
    return linked
