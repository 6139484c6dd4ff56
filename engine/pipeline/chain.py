"""A chain: the fragments of one vehicle, with all that is needed to make its trajectory."""

from typing import NamedTuple

from engine.association.verdicts import Decision
from engine.model import Fragment
from engine.settings import Settings


class Member(NamedTuple):
    fragment: Fragment
    segment: str
    decision: Decision
    settings: Settings
    """Those in force for the segment at the fragment's end."""


class Chain(NamedTuple):
    members: list[Member]
    """In any order. Exactly one has the decision `start`; the trajectory is named after it."""
    direction: int
    id_taken: bool = False
    """Whether another track, earlier by (end, key), has the same id text as that first member."""
