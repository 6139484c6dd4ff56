"""A chain: the tracklets of one vehicle, with all that is needed to make its trajectory."""

from collections.abc import Callable, Iterable
from typing import NamedTuple, Protocol, TypeVar

from engine.method.association.decisions import Decision
from engine.method.tracklets.piece import Piece
from engine.model.records import Fragment
from engine.model.settings import Settings


class Member(NamedTuple):
    """One tracklet of a chain."""

    fragment: Fragment
    segment: str
    decision: Decision
    settings: Settings
    """Those in force for the segment at the fragment's end."""
    key: bytes
    piece: bytes = b""
    """As in its `Tracklet`."""


class Chain(NamedTuple):
    members: list[Member]
    """In any order. Exactly one has the decision `start`; the trajectory is named after it."""
    direction: int
    id_taken: bool = False
    """Whether that first member's id belongs to another tracklet: of those with one id, the earliest by (end, key)."""


class Named(Protocol):
    """What a chain needs to know of a tracklet."""

    @property
    def key(self) -> bytes: ...
    @property
    def segment(self) -> str: ...
    @property
    def direction(self) -> int: ...
    @property
    def piece(self) -> bytes: ...


_T = TypeVar("_T", bound=Named)


def build_chain(
    decided: Iterable[tuple[_T, Decision]],
    origin: Callable[[_T], tuple[Fragment, Settings]],
    owns_id: Callable[[_T], bool],
) -> Chain:
    """The chain of these tracklets, of which the first starts it. `origin` gives what a tracklet was prepared from."""
    tracklets = list(decided)
    members = []
    for tracklet, decision in tracklets:
        fragment, settings = origin(tracklet)
        members.append(Member(fragment, tracklet.segment, decision, settings, tracklet.key, tracklet.piece))
    first = tracklets[0][0]
    return Chain(members, first.direction, not owns_id(first))


def splits_in(chain: Chain) -> list[tuple[Member, Piece, bool]]:
    """The members that begin at a split, each with its piece and whether the chain also holds the piece before."""
    pieces = [(member, Piece.from_bytes(member.piece)) for member in chain.members]
    held = {(member.fragment.key, piece.number) for member, piece in pieces}
    return [
        (member, piece, (member.fragment.key, piece.number - 1) in held)
        for member, piece in pieces
        if piece.split_reason
    ]
