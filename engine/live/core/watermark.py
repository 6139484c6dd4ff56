"""How far input has come, in event time: for one segment, and for all those of a direction."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

STEP = 60.0
"""One fragment moves its segment on by at most this many seconds. A longer leap must be confirmed by others."""
CONFIRMATIONS = 3
CONFIRMATION_SPAN = 300.0
"""So many fragments, ending within so many seconds, confirm a leap. That keeps one wrong timestamp from moving time."""
MOST_AHEAD = 8
"""The most unconfirmed ends that a segment remembers."""


def advance(
    newest: float | None,
    ahead: Sequence[float],
    ends: Iterable[float],
    allowed: Callable[[float | None, float], bool] = lambda newest, end: True,
) -> tuple[float | None, list[float]]:
    """A segment's newest time, and its unconfirmed ends, after fragments with these `ends` have arrived.

    `allowed` has the last word on a leap from one time to another that the segment's own fragments confirm.
    """
    ends = sorted(ends)
    alive = newest is not None and any(newest < end <= newest + STEP for end in ends)
    waiting: list[float] = []
    for end in ends if alive else sorted([*ahead, *ends]):
        waiting.append(end)
        confirmed = len(waiting) >= CONFIRMATIONS and end - waiting[-CONFIRMATIONS] <= CONFIRMATION_SPAN
        if (newest is not None and end <= newest + STEP) or (confirmed and allowed(newest, end)):
            newest = end if newest is None else max(newest, end)
            waiting = []
    sparse = len(waiting) > MOST_AHEAD and len(waiting) >= len(ends)  # So sparse that nothing else ever comes.
    if sparse and allowed(newest, waiting[len(waiting) // 2]):
        newest, waiting = waiting[len(waiting) // 2], waiting[len(waiting) // 2 + 1 :]
    return newest, waiting[:MOST_AHEAD]


class SegmentProgress(NamedTuple):
    """What the watermark needs to know of one segment."""

    name: str
    newest: float | None
    silent_s: float
    oldest_queued: float | None


class Watermark(NamedTuple):
    time: float
    """Input is taken to be complete up to here."""
    waiting_for: list[str]
    """The segments that hold it back noticeably."""


def watermark(segments: Sequence[SegmentProgress], max_wait: float) -> Watermark:
    """The time of the slowest segment that is still waited for.

    A segment is waited for until it trails most others by `max_wait`, or has been silent that long. What it has
    queued, as when it is paused, is waited for without limit. A minority whose clocks run ahead moves nothing.
    """
    known = [(segment.newest, segment) for segment in segments if segment.newest is not None]
    if not known:
        return Watermark(-math.inf, [])
    last_heard = min(segment.silent_s for _, segment in known)
    times = sorted(newest for newest, segment in known if segment.silent_s <= last_heard + max_wait)
    lead = times[len(times) // 2]
    holds = {s.name: newest for newest, s in known if s.silent_s <= max_wait and newest >= lead - max_wait}
    for segment in segments:
        if segment.oldest_queued is not None:
            holds[segment.name] = min(holds.get(segment.name, math.inf), segment.oldest_queued)
    noticeable = lead - max_wait / 4
    return Watermark(min([lead, *holds.values()]), [name for name, time in holds.items() if time < noticeable])
