"""What finding, reviewing and correcting need to know of a reconstruction, as the store provides it."""

from collections.abc import Iterable
from datetime import tzinfo
from typing import NamedTuple, Protocol

from engine.method.association.decisions import Decision
from engine.method.tracklets.piece import Piece
from engine.model.errors import SettingError
from engine.model.records import Floats, Fragment, Samples, Trajectory
from engine.model.settings import Settings
from engine.protocol.corrections import Correction
from engine.protocol.review import FoundPiece
from engine.protocol.status import Outage

LEAST_ERROR_PROBABILITY = 0.05
"""An association decision that is less likely to be a mistake is not listed for review."""


class RebuildingError(SettingError):
    """What was asked about is in the middle of being made anew."""

    def __init__(self, message: str = "that trajectory is being rebuilt; try again in a moment") -> None:
        super().__init__(message)


class PlacedTracklet(NamedTuple):
    """A tracklet, with its association decision and where it went."""

    start: float
    end: float
    """They come first, so that these sort in order of time."""
    key: bytes
    fragment: bytes
    name: str
    """The key and the id of its fragment."""
    piece: Piece
    segment: str
    direction: int
    decision: Decision | None
    trajectory: str | None
    reason: str | None
    """Why it is in no trajectory. Both are None while it awaits its outcome."""


class NamedPath(NamedTuple):
    """A trajectory, perhaps thinned to a sample a second."""

    name: str
    t: Floats
    x: Floats
    y: Floats


class Results(Protocol):
    """Trajectories and fragments are named by their ids as text."""

    @property
    def zone(self) -> tzinfo: ...

    @property
    def pruned_before(self) -> float | None: ...

    def log(self) -> list[Correction]: ...

    def has_fragment(self, key: bytes) -> bool: ...

    def names_from(self, prefix: str, limit: int) -> list[str]:
        """The first ids, of fragments and of trajectories, that begin with `prefix`."""

    def trajectory(self, name: str) -> tuple[Trajectory, int] | None:
        """The trajectory, and its `root`: the number by which a console asks for more about it."""

    def members(self, trajectory: str) -> list[PlacedTracklet]:
        """In order of time, and none if there is no such trajectory. It may raise `RebuildingError`."""

    def tracklet(self, key: bytes) -> PlacedTracklet | None: ...

    def tracklets_of(self, fragment: bytes) -> list[PlacedTracklet]: ...

    def tracklets_named(self, name: str) -> list[PlacedTracklet]: ...

    def without_tracklets(self, name: str) -> list[FoundPiece]:
        """The fragments with that id that are rejected, queued or superseded."""

    def likeliest_errors(
        self, segment: str | None, limit: int, period: tuple[float, float] | None
    ) -> list[PlacedTracklet]:
        """Tracklets in a trajectory with an error probability of `LEAST_ERROR_PROBABILITY` or more, highest first."""

    def outages(self, times: Iterable[float]) -> list[Outage]:
        """Those of the days of these times."""

    def fragment(self, tracklet: PlacedTracklet) -> Fragment: ...

    def samples(self, tracklet: PlacedTracklet) -> Samples: ...

    def settings(self, tracklet: PlacedTracklet) -> Settings: ...

    def paths(self, direction: int, since: float, until: float) -> Iterable[NamedPath]:
        """The trajectories that overlap a time."""
