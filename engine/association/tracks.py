"""Summarises a fragment as a `Track`."""

from engine.association.cleaning import clean
from engine.association.records import Track, window_at
from engine.association.segments import direction_of, segment_of
from engine.model import Fragment
from engine.settings import Settings


def prepare(fragment: Fragment, settings: Settings) -> Track:
    """The summary of `fragment`. Raises `UnusableFragmentError`, with the reason, if it must be rejected."""
    samples = clean(fragment, settings.min_confidence)
    start, end = float(samples.t[0]), float(samples.t[-1])
    known = window_at(max(start, end - settings.max_fragment))
    return Track(
        key=fragment.key,
        segment=segment_of(fragment, settings.segment_edges),
        direction=direction_of(fragment),
        start=start,
        end=end,
        first_window=max(known - 1, window_at(end - settings.max_fragment)),
        start_window=known,
        close_window=window_at(end + settings.max_gap),
        last_window=window_at(end + max(settings.max_gap, settings.max_blind_gap)),
        patience=settings.max_fragment,
        head=b"",
        path=b"",
    )
