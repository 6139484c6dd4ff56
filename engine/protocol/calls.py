"""The protocol on a store's socket.

A message is four bytes of big-endian length and then MessagePack. A client sends a `Call` and gets one `Reply`, as
often as it likes; after `Subscribe` it gets a reply with each new status.
"""

import os
import struct
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any, Literal, TypeAlias

import msgspec
from msgspec import Meta, Raw, Struct

VERSION = 1
SOCKET = "engine.sock"
MAX_CALL_BYTES = 1 << 20
MAX_REPLY_BYTES = 64 << 20
HEARTBEAT_S = 5.0
"""The longest that a subscriber goes without a status."""
LONGEST_MUTE_S = 366 * 86400
LENGTH = struct.Struct(">I")
_MAX_SOCKET_PATH = 100

_Time: TypeAlias = Annotated[float, Meta(ge=-1e12, le=1e12)]
_Number: TypeAlias = Annotated[int, Meta(ge=0, le=2**62)]


class _Request(Struct, tag_field="op", tag=str.lower, forbid_unknown_fields=True):
    """In a request that has `segments`, an empty list means all of them."""


class GetStatus(_Request, tag="status"):
    """Gives a `Status`."""


class Subscribe(_Request):
    """Gives a `Status` at once, then each second in which it changed. A slow reader misses some."""


class View(_Request):
    """Gives the result of a read-only query in `engine.views.queries`. The result and `params` are MessagePack."""

    name: str
    params: bytes = b""


class Pause(_Request):
    segments: list[str] = []


class Resume(_Request):
    segments: list[str] = []


class Set(_Request):
    changes: dict[str, Any]
    segments: list[str] = []


class StartRerun(_Request, tag="rerun"):
    """Gives the `Rerun`. It waits for earlier ones."""

    segments: list[str] = []
    start: _Time | None = None
    end: _Time | None = None
    changes: dict[str, Any] = {}
    """Settings for this stretch alone."""


class UndoRerun(_Request, tag="undo_rerun"):
    """Gives the `Rerun` that takes another back."""

    id: _Number | None = None
    """None is the last that can be undone."""


class GetRerun(_Request, tag="rerun_status"):
    """Gives the `Rerun`."""

    id: _Number


class CancelRerun(_Request, tag="cancel"):
    id: _Number | None = None
    """None cancels all."""


class Prune(_Request):
    """Frees all but the newest `keep_days` days, or the days before the date `before`."""

    keep_days: Annotated[int, Meta(ge=1, le=36500)] | None = None
    before: str | None = None


class Close(_Request):
    """Gives the days that it means. Each closes once its work is done."""

    day: str | None = None
    """None is every open day."""


class Mute(_Request):
    kind: str
    subject: str = ""
    seconds: Annotated[float, Meta(gt=0, le=LONGEST_MUTE_S)] = 8 * 3600.0
    note: str = ""


class Unmute(_Request):
    """An empty `kind` or `subject` means all."""

    kind: str = ""
    subject: str = ""


class Stop(_Request):
    drain: bool = False


class Split(_Request):
    """An `id` is a trajectory's, or that of a fragment in it."""

    id: str
    at: _Time


class Join(_Request):
    id: str
    other: str


class Drop(_Request):
    id: str


class Judge(_Request):
    """Settles a review item, provided that its tracklet still has this `parent`, and `rival` as a candidate."""

    tracklet: bytes = msgspec.field(name="track")
    parent: bytes
    rival: bytes
    choice: Literal["accept", "alternative", "split", "drop"]


class Undo(_Request):
    number: _Number | None = None
    """None is the last correction that is in force."""


Correct: TypeAlias = Split | Join | Drop | Judge | Undo
"""Each gives the correction's number once it is logged. `AskProgress` follows the work from there."""
Order: TypeAlias = (
    Pause | Resume | Set | StartRerun | UndoRerun | CancelRerun | Prune | Close | Mute | Unmute | Stop | Correct
)
"""The requests that change something. Unless it says otherwise, each gives a sentence on what was done."""
Request: TypeAlias = GetStatus | Subscribe | View | GetRerun | Order


class Call(Struct):
    version: int
    request: Raw


class Reply(Struct):
    result: Raw = Raw(b"\xc0")
    error: str = ""
    fault: Literal["", "call", "failure"] = ""
    """`call` if the request was wrong, `failure` if it could not be carried out."""


def frame(message: Call | Reply) -> bytes:
    body = msgspec.msgpack.encode(message)
    return LENGTH.pack(len(body)) + body


def encoded(value: object) -> Raw:
    return Raw(msgspec.msgpack.encode(value))


@contextmanager
def socket_name(store: Path) -> Iterator[str]:
    """A name for the store's socket that is short enough to bind or connect to, while the context lasts."""
    if len(os.fsencode(store / SOCKET)) <= _MAX_SOCKET_PATH:
        yield str(store / SOCKET)
        return
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:
        Path(folder, "store").symlink_to(store.absolute())
        yield str(Path(folder, "store", SOCKET))
