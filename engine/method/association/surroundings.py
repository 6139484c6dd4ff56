"""What a window knows of a tracklet's surroundings, and hands to the smoother in its `Decision`.

So a chain is smoothed with the help of its neighbours, and still depends on nothing but its own members.
"""

import msgspec
import numpy as np

from engine.method.sensors.noise import Noise

NEIGHBOURS = np.dtype([(name, np.float32) for name in ("speed", "variance", "s", "behind", "ahead")])
"""One whole second of a tracklet, or of the gap before it. `speed` is that of the traffic in its lane, shifted along
the wave, and `variance` says how well that predicts its own; it is infinite if no neighbour tells. At its first
estimate `s`, the vehicles `behind` and `ahead` leave so many feet between the bumpers, which is infinite where none is
near."""


class Extension(msgspec.Struct, frozen=True, array_like=True):
    """A path may be carried on, past an end of its samples, until it reaches `s` or else the `time`."""

    time: float
    s: float


class Surroundings(msgspec.Struct, frozen=True, array_like=True, omit_defaults=True):
    noise: Noise
    first_second: int = 0
    origin: float = 0.0
    rows: bytes = b""
    """A `NEIGHBOURS` row for each second from `first_second` on. Their positions are values of s less `origin`."""
    before: Extension | None = None
    after: Extension | None = None
    """The way back to the view's start and on to its end, should this tracklet be the first or last of its chain."""
    after_blind_stretch: bool = False
    """Whether the gap before it led through a stretch of road on which no vehicle was seen."""

    def to_bytes(self) -> bytes:
        return msgspec.msgpack.encode(self)

    @staticmethod
    def from_bytes(data: bytes) -> "Surroundings | None":
        return _DECODER.decode(data) if data else None


_DECODER = msgspec.msgpack.Decoder(Surroundings)
