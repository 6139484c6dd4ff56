"""A file's tracklets, verdicts and trajectories, as finding, reviewing and correcting see them."""

import bisect
import itertools
from collections import defaultdict
from collections.abc import Iterator, Sequence

from engine.method.corrections.results import LEAST_ERROR_PROBABILITY, NamedPath, PlacedTracklet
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
        self._tracklets: dict[bytes, PlacedTracklet] = {}
        self._members: defaultdict[str | None, list[PlacedTracklet]] = defaultdict(list)
        self._named: defaultdict[str, list[PlacedTracklet]] = defaultdict(list)
        for tracklet in sorted(
            linked.tracklets.values(), key=lambda tracklet: (tracklet.start, tracklet.end, tracklet.key)
        ):
            decision, holder = linked.decisions[tracklet.key], holders.get(tracklet.key)
            placed = self._tracklets[tracklet.key] = PlacedTracklet(
                start=tracklet.start,
                end=tracklet.end,
                key=tracklet.key,
                fragment=tracklet.fragment,
                name=id_text(linked.fragments[tracklet.fragment].id),
                piece=Piece.from_bytes(tracklet.piece),
                segment=tracklet.segment,
                direction=tracklet.direction,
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

    def members(self, trajectory: str) -> list[PlacedTracklet]:
        return self._members.get(trajectory, [])

    def tracklet(self, key: bytes) -> PlacedTracklet | None:
        return self._tracklets.get(key)

    def tracklets_of(self, fragment: bytes) -> list[PlacedTracklet]:
        if fragment not in self._linked.fragments:
            return []
        return [
            one
            for one in self.tracklets_named(id_text(self._linked.fragments[fragment].id))
            if one.fragment == fragment
        ]

    def tracklets_named(self, name: str) -> list[PlacedTracklet]:
        return self._named.get(name, [])

    def without_tracklets(self, name: str) -> list[FoundPiece]:
        return [
            FoundPiece(name, "rejected", None, why) for one, why in self._linked.rejected if id_text(one.id) == name
        ]

    def doubted(self, segment: str | None, limit: int) -> list[PlacedTracklet]:
        doubts = [
            (-one.decision.error_probability, one.start, one.key)
            for one in self._tracklets.values()
            if one.decision and one.decision.error_probability >= LEAST_ERROR_PROBABILITY
            if one.trajectory is not None and segment in (None, one.segment)
        ]
        return [self._tracklets[key] for *_, key in sorted(doubts)[:limit]]

    def samples(self, tracklet: PlacedTracklet) -> Samples:
        return tracklet.piece.samples(self._linked.fragments[tracklet.fragment], self._settings)

    def settings(self, tracklet: PlacedTracklet) -> Settings:
        return self._settings

    def paths(self, direction: int, since: float, until: float) -> Iterator[NamedPath]:
        for name, one in self._trajectories.items():
            if one.direction == direction and one.first_timestamp <= until and one.last_timestamp >= since:
                yield NamedPath(name, one.timestamp, one.x, one.y)
