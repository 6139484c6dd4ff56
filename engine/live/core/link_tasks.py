"""The part of linking that a worker does: one batch of consecutive windows."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple, Self

import msgspec

from engine.live.core.tracklet_cache import Cached
from engine.method.association.decisions import WindowDecisions
from engine.method.association.window_batch import Known, link_windows
from engine.method.tracklets.tracklet import Tracklet


class WindowBatch(NamedTuple):
    """Some consecutive windows, with all that their decisions depend on."""

    windows: range
    tracklets: list[Tracklet]
    known: Known

    @classmethod
    def of(cls, windows: range, in_reach: Mapping[bytes, Cached]) -> Self:
        """Only what earlier windows decided is passed on. These windows decide the rest anew."""
        first, cached = windows.start, in_reach.items()
        decided = {key: one.decision for key, one in cached if one.decision and one.tracklet.start_window < first}
        held = {key for key, one in cached if one.held and one.tracklet.close_window < first}
        return cls(windows, [one.tracklet for one in in_reach.values()], Known(decided, held))

    def __reduce__(self) -> tuple[Any, ...]:
        """A worker gets it as MessagePack, which takes the writer a tenth of the time that pickling would."""
        return _unpacked, (self.windows, msgspec.msgpack.encode((self.tracklets, self.known)))


def _unpacked(windows: range, data: bytes) -> WindowBatch:
    return WindowBatch(windows, *msgspec.msgpack.decode(data, type=tuple[list[Tracklet], Known]))


def link(_store: Path, batches: list[WindowBatch]) -> list[WindowDecisions]:
    """For each batch, the decisions of all its windows together."""
    results = []
    for windows, tracklets, known in batches:
        results.append(together := WindowDecisions({}, {}))
        for _, decided in link_windows(tracklets, known, windows):
            together.decisions.update(decided.decisions)
            together.held.update(decided.held)
    return results
