"""The log of corrections, as it is stored, sent and written to a file.

An entry names fragments by their keys and samples by their own stamps. So it holds whatever becomes of the tracklets,
the calibration and the trajectories' ids.
"""

import math
from typing import Annotated, Literal, TypeAlias

from msgspec import Meta, Struct

_Time: TypeAlias = Annotated[float, Meta(ge=-1e12, le=1e12)]


class Span(Struct, frozen=True, omit_defaults=True, forbid_unknown_fields=True):
    """The samples of one fragment with since <= t < until. None leaves an end open."""

    fragment: Annotated[str, Meta(pattern=r"\A[0-9a-f]{32}\Z")]
    """Its key, in hexadecimal."""
    id: str = ""
    since: _Time | None = None
    until: _Time | None = None
    linked: bool = False
    """In a join, whether it lies where the two vehicles meet. Only such spans are forced together."""

    @property
    def key(self) -> bytes:
        return bytes.fromhex(self.fragment)

    @property
    def times(self) -> tuple[float, float]:
        return -math.inf if self.since is None else self.since, math.inf if self.until is None else self.until


class Correction(Struct, frozen=True, kw_only=True, omit_defaults=True, forbid_unknown_fields=True):
    number: Annotated[int, Meta(ge=1, lt=2**31)]
    kind: Literal["split", "join", "drop"]
    text: str = ""
    """What was done, in words."""
    who: str = ""
    made_at: _Time = 0.0
    """The wall time."""
    time: _Time = 0.0
    """The event time that it is about."""
    confirms: bool = False
    """Whether it only confirms what association had decided, as when a review item is accepted."""
    first: tuple[Span, ...] = ()
    second: tuple[Span, ...] = ()
    """The two vehicles that a split makes or a join unites. A drop takes out the `first`."""
    left: tuple[Span, ...] = ()
    """What is left of a vehicle from which it takes a part. That counts as corrected too."""
    undone_by: str = ""
    undone_at: _Time | None = None

    @property
    def headline(self) -> str:
        return f"{'' if self.undone_at is None else 'undid '}correction {self.number}: {self.text}"

    @property
    def sides(self) -> list[tuple[Span, ...]]:
        """The spans of `first` and of `second` that it acts on."""
        return [tuple(one for one in side if one.linked or self.kind != "join") for side in (self.first, self.second)]

    @property
    def fragments(self) -> set[bytes]:
        return {span.key for span in (*self.first, *self.second, *self.left)}


State: TypeAlias = Literal["in force", "undone", "overridden", "superseded", "pruned"]


class Logged(Struct):
    """A correction, and how it stands now."""

    correction: Correction
    state: State
    note: str = ""
    """Such as which correction overrides it."""


class Progress(Struct):
    """How far a store has come with the work that a correction has caused."""

    preparing: bool
    """Whether any of its fragments is yet to be prepared again."""
    dirty_entries: tuple[int, int] | None
    """The sequence numbers of their oldest and newest dirty entries, which ask for a trajectory to be rebuilt."""
    nearby: bool
    """Whether any work is left on the traffic around them."""

    def past(self, first: "Progress") -> bool:
        """Whether its own trajectories are stored. `first` is the first progress that was no longer `preparing`.

        Later dirty entries come from other causes, such as input that keeps a trajectory growing.
        """
        return not self.dirty_entries or not first.dirty_entries or self.dirty_entries[0] > first.dirty_entries[1]


class Effect(Struct):
    """What has come of a correction, or of undoing it."""

    number: int
    text: str
    trajectories: list[str]
    """Those that now hold its fragments."""
    holds: bool = True
    """False if association could not honour it."""
