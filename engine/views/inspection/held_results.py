"""A file's tracks, verdicts and trajectories, as finding, reviewing and correcting see them."""

import bisect
import itertools
from collections import defaultdict
from collections.abc import Iterator, Sequence

from engine.method.corrections.results import LEAST_DOUBT, NamedPath, PlacedTrack
from engine.method.in_memory import Linked
from engine.method.tracklets.piece import Piece
from engine.model.records import Samples, Trajectory, id_text
from engine.model.settings import Settings
from engine.model.times import zone_named
from engine.protocol.corrections import Correction
from engine.protocol.review import FoundPiece


class HeldResults:
    """The `Results` of a reconstruction in memory. `trajectories` has one for each of the linked chains, in order."""

    pruned_before = None

    def __init__(
        self, linked: Linked, trajectories: Sequence[Trajectory], settings: Settings, log: list[Correction]
    ) -> None:
        self.zone = zone_named(settings.time_zone)
        self._linked, self._settings, self._log = linked, settings, log
        self._trajectories = {id_text(one.id): one for one in trajectories}
        holders = {
            member.key: id_text(one.id)
            for chain, one in zip(linked.chains, trajectories, strict=True)
            for member in chain.members
        }
        self._tracks: dict[bytes, PlacedTrack] = {}
        self._members: defaultdict[str | None, list[PlacedTrack]] = defaultdict(list)
        self._named: defaultdict[str, list[PlacedTrack]] = defaultdict(list)
        for track in sorted(linked.tracks.values(), key=lambda track: (track.start, track.end, track.key)):
            decision, holder = linked.decisions[track.key], holders.get(track.key)
            placed = self._tracks[track.key] = PlacedTrack(
                start=track.start,
                end=track.end,
                key=track.key,
                fragment=track.fragment,
                name=id_text(linked.fragments[track.fragment].id),
                piece=Piece.from_bytes(track.piece),
                segment=track.segment,
                direction=track.direction,
                decision=decision,
                trajectory=holder,
                reason=decision.reason if holder is None else None,
            )
            self._members[holder].append(placed)
            self._named[placed.name].append(placed)
        self._names = sorted({*self._trajectories, *self._named, *(id_text(one.id) for one, _ in linked.rejected)})

    def log(self) -> list[Correction]:
        return self._log

    def has_fragment(self, key: bytes) -> bool:
        return key in self._linked.fragments

    def names_from(self, prefix: str, limit: int) -> list[str]:
        first = bisect.bisect_left(self._names, prefix)
        return list(itertools.takewhile(lambda name: name.startswith(prefix), self._names[first : first + limit]))

    def trajectory(self, name: str) -> tuple[Trajectory, int] | None:
        return (self._trajectories[name], 0) if name in self._trajectories else None

    def members(self, trajectory: str) -> list[PlacedTrack]:
        return self._members.get(trajectory, [])

    def track(self, key: bytes) -> PlacedTrack | None:
        return self._tracks.get(key)

    def tracks_of(self, fragment: bytes) -> list[PlacedTrack]:
        if fragment not in self._linked.fragments:
            return []
        return [
            one for one in self.tracks_named(id_text(self._linked.fragments[fragment].id)) if one.fragment == fragment
        ]

    def tracks_named(self, name: str) -> list[PlacedTrack]:
        return self._named.get(name, [])

    def without_tracks(self, name: str) -> list[FoundPiece]:
        return [
            FoundPiece(name, "rejected", None, why) for one, why in self._linked.rejected if id_text(one.id) == name
        ]

    def doubted(self, segment: str | None, limit: int) -> list[PlacedTrack]:
        doubts = [
            (-one.decision.doubt, one.start, one.key)
            for one in self._tracks.values()
            if one.decision and one.decision.doubt >= LEAST_DOUBT
            if one.trajectory is not None and segment in (None, one.segment)
        ]
        return [self._tracks[key] for *_, key in sorted(doubts)[:limit]]

    def samples(self, track: PlacedTrack) -> Samples:
        return track.piece.samples(self._linked.fragments[track.fragment], self._settings)

    def settings(self, track: PlacedTrack) -> Settings:
        return self._settings

    def paths(self, direction: int, since: float, until: float) -> Iterator[NamedPath]:
        for name, one in self._trajectories.items():
            if one.direction == direction and one.first_timestamp <= until and one.last_timestamp >= since:
                yield NamedPath(name, one.timestamp, one.x, one.y)
