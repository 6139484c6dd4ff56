"""The part of a fragment that one tracklet follows, and what is known of a fragment from outside it."""

import math
from collections.abc import Mapping
from typing import Literal, NamedTuple, TypeAlias

import msgspec

from engine.method.sensors.calibration.adjustment import Adjustment
from engine.method.sensors.cleaning import clean
from engine.model.records import Floats, Fragment, Samples
from engine.model.settings import Settings


class Edit(msgspec.Struct, frozen=True):
    """What an operator's correction says of one fragment's samples with since <= t < until, by their own stamps."""

    number: int
    """The correction's. It relates the edits of different fragments."""
    kind: Literal["drop", "join", "before", "after", "mark"]
    """All that one number `join`s is one vehicle. What it puts `before` a split never joins what it puts `after`.
    A `mark` is on what is left of a vehicle that has lost a part."""
    since: float = -math.inf
    until: float = math.inf
    confirms: bool = False
    """Whether it only holds on to what association had found, so that nothing counts as corrected by it."""


Edits: TypeAlias = Mapping[bytes, tuple[Edit, ...]]
"""By the fragment's key."""


class Context(NamedTuple):
    """With its settings, all that a fragment's tracklets depend on besides the fragment."""

    adjustment: Adjustment = Adjustment()
    edits: tuple[Edit, ...] = ()


class Piece(msgspec.Struct, frozen=True, omit_defaults=True):
    """A fragment's samples with since <= t <= until, by their own stamps. By default that is all, as they came."""

    since: float = -math.inf
    until: float = math.inf
    number: int = 0
    """Its place among the fragment's pieces. Samples may lie between one piece and the next."""
    split_reason: str = ""
    """The `SplitReason` for which it does not continue the piece before it."""
    length: float = 0.0
    width: float = 0.0
    """Its own, or 0 where it has only its fragment's."""
    adjustment: Adjustment = Adjustment()
    edits: tuple[Edit, ...] = ()
    """Those that cover it."""
    clipped_before: float = -math.inf
    clipped_after: float = math.inf
    """Outside these stamps the box is clipped by the picture's edge."""
    coasts_after: float = math.inf
    """After this stamp its samples look like the tracker's predictions."""
    flicker: float = 0.0
    """The further error of its positions along the road, in feet, if its box flickers."""

    @property
    def whole(self) -> bool:
        return self.since == -math.inf and self.until == math.inf

    def to_bytes(self) -> bytes:
        return b"" if self == _WHOLE else msgspec.msgpack.encode(self)

    @staticmethod
    def from_bytes(data: bytes) -> "Piece":
        return _DECODER.decode(data) if data else _WHOLE

    def samples(self, fragment: Fragment, settings: Settings) -> Samples:
        """Its usable samples, corrected."""
        raw = clean(fragment, settings.min_confidence)
        return self.among(raw, self.adjustment.apply(raw))

    def among(self, raw: Samples, corrected: Samples) -> Samples:
        """The same, given all of its fragment's."""
        if self.whole:
            return corrected
        return corrected.part(slice(raw.t.searchsorted(self.since), raw.t.searchsorted(self.until, "right")))

    def measured_rows(self, t: Floats) -> slice:
        """Those of its samples that are neither clipped nor coasted, given their corrected times."""
        late = self.adjustment.late_s
        last = min(self.clipped_after, self.coasts_after) - late
        return slice(int(t.searchsorted(self.clipped_before - late)), int(t.searchsorted(last, "right")))


_WHOLE = Piece()
_DECODER = msgspec.msgpack.Decoder(Piece)
