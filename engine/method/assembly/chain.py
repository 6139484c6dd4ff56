"""A chain: the tracks of one vehicle, with all that is needed to make its trajectory."""

from collections.abc import Callable, Iterable
from typing import NamedTuple, Protocol, TypeVar

from engine.method.association.decisions import Decision
from engine.method.tracklets.piece import Piece
from engine.model.records import Fragment
from engine.model.settings import Settings


class Member(NamedTuple):
    """One track of a chain."""

    fragment: Fragment
    segment: str
    decision: Decision
    settings: Settings
    """Those in force for the segment at the fragment's end."""
    key: bytes
    piece: bytes = b""
    """As in its `Track`."""


class Chain(NamedTuple):
    members: list[Member]
    """In any order. Exactly one has the decision `start`; the trajectory is named after it."""
    direction: int
    id_taken: bool = False
    """Whether that first member's id belongs to another track: of those with one id, the earliest by (end, key)."""


class Named(Protocol):
    """What a chain needs to know of a track."""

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
    """The chain of these tracks, of which the first starts it. `origin` gives what a track was prepared from."""
    tracks = list(decided)
    members = []
    for track, decision in tracks:
        fragment, settings = origin(track)
        members.append(Member(fragment, track.segment, decision, settings, track.key, track.piece))
    first = tracks[0][0]
    return Chain(members, first.direction, not owns_id(first))


def cuts_in(chain: Chain) -> list[tuple[Member, Piece, bool]]:
    """The members that begin at a cut, each with its piece and whether the chain also holds the piece before."""
    pieces = [(member, Piece.from_bytes(member.piece)) for member in chain.members]
    held = {(member.fragment.key, piece.number) for member, piece in pieces}
    return [(member, piece, (member.fragment.key, piece.number - 1) in held) for member, piece in pieces if piece.cut]
