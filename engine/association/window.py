"""One window of association, in one direction."""

from collections.abc import Collection, Container, Mapping

from engine.association.records import Decision, Track, Verdicts


def link_window(
    window: int, tracks: Collection[Track], decided: Mapping[bytes, Decision], held: Container[bytes]
) -> Verdicts:
    """The verdicts of `window`. A pure function; the order of `tracks` does not matter.

    `tracks` are all those of one direction with first_window <= window <= last_window. `decided` must have each one
    whose `start_window` is earlier, and `held` tells of those whose `close_window` is earlier; other entries are
    ignored. A window that is no track's `start_window` or `close_window` decides nothing and may be skipped.
    """
    return Verdicts(
        {track.key: Decision("start") for track in tracks if track.start_window == window},
        {track.key: False for track in tracks if track.close_window == window},
    )
