"""Decides which stored fragments a delivery supersedes."""

import numpy as np

from engine.io.sources.interface import Arrival, FileVersion
from engine.live.core.segments import FragmentBounds
from engine.model.records import Fragment
from engine.store.checksums import has_valid_checksum
from engine.store.encodings import unpack_fragment
from engine.store.tables.inputs.fragments import Namesake, StoredFragment

_SAME_TIME_S = 60.0
"""How far apart two versions of a document may lie, as after a node's clock was put right."""


def is_new_version(old: StoredFragment, new: FragmentBounds | None, arrival: Arrival) -> bool:
    """Whether a document that held `old` now holds a version of it, and not another vehicle under a reused id."""
    if arrival == "edited" or new is None:
        return arrival != "inserted"
    return new.start <= old.end + _SAME_TIME_S and old.start <= new.end + _SAME_TIME_S


def is_of_earlier_edition(old: Namesake, file: FileVersion, origin: str) -> bool:
    """A fragment that store format 2 received has no lineage, so its file is known only by name."""
    same_file = old.lineage == file.lineage if old.lineage else file.rewritten and old.source == origin
    return same_file and not (old.document or "").startswith(file.edition)


def begins_with(whole: bytes, part: bytes) -> bool:
    """Whether one packed fragment is made of the other's rows and more, as in a later copy of a table that grows."""
    if not (has_valid_checksum(whole) and has_valid_checksum(part)):
        return False
    long, short = unpack_fragment(whole), unpack_fragment(part)
    if len(short.x) >= len(long.x) or short.node != long.node:
        return False
    rows = slice(max(1, len(short.x) - 1))  # The last row may have been half written.
    # Positions are moved to the rear by the median size, which more rows may change.
    return (
        np.array_equal(short.timestamp[rows], long.timestamp[rows])
        and np.allclose(short.x[rows], long.x[rows], rtol=0, atol=_slack(short, long, "length"), equal_nan=True)
        and np.allclose(short.y[rows], long.y[rows], rtol=0, atol=_slack(short, long, "width"), equal_nan=True)
    )


def _slack(one: Fragment, other: Fragment, size: str) -> float:
    return float(np.nan_to_num(abs(getattr(one, size) - getattr(other, size)))) + 1e-6
