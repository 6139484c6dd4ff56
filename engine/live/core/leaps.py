"""Tells a gap in the input, after which time has really moved on, from a burst of wrong timestamps."""

from collections.abc import Iterable

from engine.store.database import Database
from engine.store.tables.inputs.fragments import count_ending_between
from engine.store.tables.inputs.segments import SegmentRow

LEAP_S = 300.0
"""A longer step beyond the store's clock would make open work final, so the rest of the input must follow it."""
ENOUGH, ENOUGH_FOR_WEEKS = 30, 500
"""The fragments that must follow a leap: half as many as came before it, or else so many."""
_WEEK_S = 7 * 86400.0
_CURRENT_S = 3600.0
"""A node that is further behind the store's clock has no say."""
_SILENT_S = 600.0
"""Nor has one that has delivered nothing for so long, by the wall clock."""
_VOTER = 10
"""Nor has one with fewer fragments, which may be strays themselves."""


def is_followed(db: Database, segments: Iterable[SegmentRow], clock: float, to: float, now: float) -> bool:
    """Whether enough fragments, from most nodes, lie beyond a leap from `clock` to `to`."""
    most = ENOUGH if to - clock < _WEEK_S else ENOUGH_FOR_WEEKS
    before = after = 0
    nodes, followers = set(), set()
    for segment in segments:
        node = segment.name.rpartition("/")[0]
        own = count_ending_between(db, segment.id, clock - _WEEK_S, clock, 2 * most)
        before += own
        if beyond := count_ending_between(db, segment.id, max(clock + LEAP_S, to - _WEEK_S), to + _WEEK_S, most):
            after += beyond
            followers.add(node)
        elif own >= _VOTER and _is_current(segment, clock, now):
            nodes.add(node)
    agreed = len(followers) > len(nodes - followers) or abs(to - now) < LEAP_S
    return agreed and after >= min(before // 2, most)


def _is_current(segment: SegmentRow, clock: float, now: float) -> bool:
    return segment.newest is not None and segment.newest > clock - _CURRENT_S and now - segment.heard_at < _SILENT_S
