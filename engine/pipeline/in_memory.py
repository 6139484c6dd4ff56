"""From fragments to chains, all in memory: for previews, for tuning, and for input that is known to be small."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

from engine.errors import UnusableFragmentError
from engine.model import Fragment, id_text
from engine.pipeline.chain import Chain, Member
from engine.pipeline.collector import Collector
from engine.pipeline.sweep import Known, sweep
from engine.preparation.prepare import prepare
from engine.preparation.track import Track
from engine.settings import Settings


@dataclass
class Linked:
    """What became of each fragment. `assemble(chains)` gives the trajectories that `run` gives."""

    chains: list[Chain] = field(default_factory=list)
    dropped: list[tuple[Fragment, str]] = field(default_factory=list)
    rejected: list[tuple[Fragment, str]] = field(default_factory=list)
    """Each with its reason."""
    duplicates: int = 0


def link_fragments(
    fragments: Iterable[Fragment], settings: Settings, on_progress: Callable[[float], object] = lambda share: None
) -> Linked:
    """Associate `fragments`. After each window `on_progress` gets the share decided; it may raise to give up."""
    linked = Linked()
    received: dict[bytes, Fragment] = {}
    tracks: dict[bytes, Track] = {}
    for fragment in fragments:
        if fragment.key in received:
            linked.duplicates += 1
            continue
        received[fragment.key] = fragment
        try:
            tracks[fragment.key] = prepare(fragment, settings)
        except UnusableFragmentError as error:
            linked.rejected.append((fragment, str(error)))

    owners: dict[str, bytes] = {}
    for track in sorted(tracks.values(), key=lambda track: (track.end, track.key)):
        owners.setdefault(id_text(received[track.key].id), track.key)

    decided = 0
    for direction in (1, -1):
        collector: Collector[Track] = Collector()
        for _, verdicts in sweep((t for t in tracks.values() if t.direction == direction), Known({}, set())):
            collector.add(verdicts, tracks)
            decided += len(verdicts.decisions)
            on_progress(decided / len(tracks))
        linked.dropped += [(received[track.key], reason) for track, reason in collector.dropped]
        for group in collector.complete(math.inf):
            members = [Member(received[t.key], t.segment, decision, settings) for t, decision in group.members.values()]
            first = members[0].fragment
            linked.chains.append(Chain(members, direction, id_taken=owners[id_text(first.id)] != first.key))
    return linked
