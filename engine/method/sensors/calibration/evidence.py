"""The summary of an uncorrected fragment that calibration works from (its evidence), and the epochs that group it.

A fragment's evidence is a `RECORD` followed by its node's name. Positions along the road are forward ones: s is x times
the direction, so that all traffic moves towards larger s.
"""

import math
import struct
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from engine.model.records import Ints, Records

EPOCH = 60.0
"""Seconds. Epoch k holds the fragments whose last stamp, less any stated offset, is in [k, k + 1) * EPOCH."""
_EARLIER_EPOCHS, _MOST_EPOCHS, _ENOUGH = 3, 30, 4000
"""An epoch is measured with the 3 before it, and in thin traffic with up to 30, until it has 4,000 fragments."""
_FIRST_EPOCHS = 4
"""This many epochs at the start of a file or a day are measured together, since nothing came before them."""
_THIN = 1000
"""With fewer fragments than this, a clock's jump may show only after the epoch, so the next ones are looked at too."""
OPEN_S = (_FIRST_EPOCHS - 1) * EPOCH
"""Seconds after an epoch's end during which new fragments may still change its measurement."""
MOVING = 10.0
"""Feet a second. Slower traffic is not used to find edges, because trackers lose vehicles that stop."""
EDGE_MARGIN = 30.0
"""Feet on either side of an edge within which a single vehicle may change camera."""
MOST_STEPS = 4
"""How many of a fragment's largest position jumps its evidence keeps."""

END = np.dtype([(name, np.float32) for name in ("t", "s", "v", "y")])
"""The middle of a line that is fitted to a fragment's first or last second. Its t counts from the last stamp."""
RECORD = np.dtype(
    [
        ("key", np.uint64, (2,)),
        ("end", np.float64),
        *((name, np.float32) for name in ("duration", "low", "high", "length")),  # `low` and `high` bound its s.
        *((name, np.float32) for name in ("entry_hook", "exit_hook")),  # The s at which each begins, or NaN.
        ("direction", np.int8),
        ("standing", np.bool_),  # It states no direction, and moves too little to show one.
        ("measured", np.bool_),  # False with `calibrate=off`, when it only tells which way traffic goes.
        ("corrected", np.bool_),  # True with `calibrate=on`.
        ("first", END),
        ("last", END),
        ("steps", np.float32, (MOST_STEPS, 3)),  # Its largest jumps: the s at which each lands, ds and dy; then zeros.
    ]
)
_END_AT, _DIRECTION_AT = struct.Struct("=16xd"), struct.Struct("=48xb")


def fields_of(evidence: bytes) -> tuple[Any, ...]:
    """The values of the evidence, in the order of `RECORD`."""
    return tuple(np.frombuffer(evidence, RECORD, 1).item())


def key_of(evidence: bytes) -> bytes:
    return evidence[:16]


def node_of(evidence: bytes) -> str:
    """Empty for a fragment that names none."""
    return evidence[RECORD.itemsize :].decode()


def epoch_at(time: float) -> int:
    return math.floor(time / EPOCH)


def end_of(evidence: bytes) -> float:
    return float(_END_AT.unpack_from(evidence)[0])


def direction_in(evidence: bytes) -> int:
    return int(_DIRECTION_AT.unpack_from(evidence)[0])


def epoch_of(evidence: bytes) -> int:
    return math.floor(end_of(evidence) / EPOCH)


def sources_of(epoch: int, counts: Mapping[int, int]) -> list[int]:
    """The epochs whose evidence `epoch` is measured from. `counts` has the fragments of each that holds any."""
    sources, total = [], 0
    for earlier in range(epoch, epoch - _MOST_EPOCHS - 1, -1):
        if earlier in counts and (total < _ENOUGH or earlier >= epoch - _EARLIER_EPOCHS):
            sources.append(earlier)
            total += counts[earlier]
    first_minutes_end, ahead = min(sources, default=epoch) + _FIRST_EPOCHS, 0
    for later in range(epoch + 1, epoch + _FIRST_EPOCHS):
        if later in counts and (later < first_minutes_end or counts.get(epoch, 0) + ahead < _THIN):
            sources.append(later)
            ahead += counts[later]
    return sources


def neighbours_of(epoch: int) -> range:
    """The epochs that `epoch` can draw on, or that can draw on it."""
    return range(epoch - _MOST_EPOCHS, epoch + _MOST_EPOCHS + 1)


class Sightings(NamedTuple):
    """The evidence for one epoch, the most relevant first: from the epoch's end backwards, then any later fragments."""

    rows: Records
    node: Ints
    """For each row, an index into `names`."""
    names: list[str]

    @classmethod
    def of(cls, epoch: int, evidence: Sequence[bytes]) -> "Sightings":
        """`evidence` is of distinct fragments. Its order does not change the result."""
        size = RECORD.itemsize
        rows = np.frombuffer(b"".join([one[:size] for one in evidence]), RECORD)
        nodes = [one[size:] for one in evidence]
        numbers = {name: number for number, name in enumerate(sorted(set(nodes)))}
        age = (epoch + 1) * EPOCH - rows["end"]
        rank = np.where(age > 0, age, (_MOST_EPOCHS + 1) * EPOCH - age)
        order = np.lexsort((rows["key"][:, 0], rank))
        node = np.fromiter(map(numbers.__getitem__, nodes), np.int64, len(nodes))
        return cls(rows.take(order), node[order], [name.decode() for name in numbers])

    def settled(self, epoch: int) -> "Sightings":
        """Without the fragments that only look ahead for a clock's jump, so that later input seldom moves a result."""
        first = epoch_at(self.rows["end"].min(initial=epoch * EPOCH))
        count = np.count_nonzero(self.rows["end"] < max(epoch + 1, first + _FIRST_EPOCHS) * EPOCH)
        present = np.unique(self.node[:count])
        names = [self.names[number] for number in present]
        return Sightings(self.rows[:count], np.searchsorted(present, self.node[:count]), names)
