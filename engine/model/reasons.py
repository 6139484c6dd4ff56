"""Why a fragment is split, and why a tracklet is in no trajectory.

The method decides by these codes and the store keeps them, so a sentence can be reworded without changing any result.
To add a reason, add one member here and assign it in `method/tracklets/splitting.py` if one fragment shows it, or in
`method/association/existence.py` if the traffic does. Every list and report shows it from then on.
"""

from enum import StrEnum
from typing import Self


class _Reason(StrEnum):
    """A code for programs, with a sentence for people."""

    sentence: str

    def __new__(cls, code: str, sentence: str) -> Self:
        member = str.__new__(cls, code)
        member._value_ = code
        member.sentence = sentence
        return member


class DropReason(_Reason):
    """Why a usable tracklet is in no trajectory."""

    STATIC_CLUTTER = "static_clutter", "static clutter: it stands where vehicles drive through"
    UNLINKED = "unlinked", "a brief piece that fits no vehicle"
    INSIDE = "inside", "brief, and it lies inside another vehicle"
    GHOST = "ghost", "a ghost track: it crosses little of the view, and continues no vehicle"
    COASTING = "coasting", "the tracker ran on after it had lost the vehicle"  # Only in stores of earlier releases.
    CORRECTION = "dropped_by_correction", "dropped by a correction"
    PRUNED = "pruned", "its trajectory has been pruned"
    SUPERSEDED = "superseded", "superseded by a later version of its document"


class SplitReason(_Reason):
    """Why a new tracklet begins in the middle of a fragment."""

    ACROSS = "jump_across", "the track jumps across the road"
    ALONG = "jump_along", "the track jumps along the road"
    SPEED = "speed_jump", "the track's speed jumps"
    SIZE = "size_jump", "the vehicle's size jumps"
    PAUSE = "pause", "the track pauses"
    COASTING = "coasting", "the tracker ran on after it had lost the vehicle"  # Only in stores of earlier releases.
    CORRECTION = "split_by_correction", "split by a correction"


_SENTENCES: dict[str, str] = {reason.value: reason.sentence for reason in (*DropReason, *SplitReason)}


def reason_text(reason: str) -> str:
    """The sentence for a code. The reason for a rejection or a failure is a sentence already, and stays as it is."""
    return _SENTENCES.get(reason, reason)
