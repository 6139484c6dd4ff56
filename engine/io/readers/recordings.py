"""Notices recordings whose clocks each start again, so that their traffic is not laid on one road at one time."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from engine.model.errors import InputError
from engine.model.map_frame import Points
from engine.model.records import Floats, Fragment, id_text
from engine.model.text import printable

OWN_CLOCK = 1e6
"""Seconds. A smaller time counts from the start of a recording, and not from a date."""
_MOST_SOURCES, _MOST_TRACKS, _POINTS = 50, 100, 30


class Sketch(NamedTuple):
    """A few points of one track, in order of time."""

    id: object
    node: object
    t: Floats
    places: Points

    @classmethod
    def of(cls, name: object, node: object, t: Floats, places: Points) -> "Sketch":
        rows = np.flatnonzero((np.abs(t) < 1e100) & (np.abs(places) < 1e100))
        rows = rows[np.argsort(t[rows], kind="stable")]
        rows = rows[np.linspace(0, len(rows) - 1, min(len(rows), _POINTS)).astype(int)]
        return cls(name, node, t[rows], places[rows])


class Recordings:
    """The first tracks of each source that has a clock of its own."""

    def __init__(self) -> None:
        self.tracks: dict[str, list[Sketch]] = {}

    def add(self, source: str, fragment: Fragment) -> None:
        if len(fragment.x) > 1 and abs(fragment.timestamp.item(0)) < OWN_CLOCK and self._has_room(source):
            places = fragment.x + 1j * fragment.y
            sketch = Sketch.of(id_text(fragment.id), fragment.node, fragment.timestamp, places)
            self.tracks.setdefault(source, []).append(sketch)

    def update(self, other: "Recordings") -> None:
        for source, tracks in other.tracks.items():
            if self._has_room(source):
                self.tracks.setdefault(source, []).extend(tracks)

    def _has_room(self, source: str) -> bool:
        return len(self.tracks[source]) < _MOST_TRACKS if source in self.tracks else len(self.tracks) < _MOST_SOURCES

    def check(self) -> None:
        """Raises `InputError` if two sources would be laid over each other."""
        for (first, a), (second, b) in itertools.pairwise(self.tracks.items()):
            if are_overlaid(a, b):
                raise InputError(
                    printable(
                        f"{first} and {second}: their clocks start again, so their traffic would be laid on one road "
                        "at one time; run each on its own, or put them in one table with a column named clip (or "
                        "node, if they were filmed at the same time)"
                    )
                )


def are_overlaid(a: Sequence[Sketch], b: Sequence[Sketch]) -> bool:
    """Whether two sets of tracks cover one time and one road, and yet are not parts of one recording.

    They are not if they use the same ids for other vehicles, or if most of their vehicles run into each other.
    """
    a, b = ([track for track in tracks[:_MOST_TRACKS] if len(track.t) > 1] for tracks in (a, b))
    if min(len(a), len(b)) < 2:
        return False
    (times_a, places_a), (times_b, places_b) = (
        (np.concatenate([track.t for track in tracks]), np.concatenate([track.places for track in tracks]))
        for tracks in (a, b)
    )
    if overlap(times_a, times_b) <= 0.5 or overlap(places_a.real, places_b.real) <= 0.7:
        return False
    reused = collided = 0
    for track in b:
        beside = [other for other in a if other.node == track.node and _goes_east(other) == _goes_east(track)]
        namesakes = [other for other in beside if other.id == track.id]
        if not any(_is_one_vehicle(track, other) for other in namesakes):
            reused += bool(namesakes)
            collided += any(_collide(track, other) for other in beside)
    return reused >= max(2, len(b) / 4) or collided >= max(3, 0.6 * len(b))


def overlap(a: Floats, b: Floats) -> float:
    """The share of the narrower range that lies within the other."""
    (low_a, high_a), (low_b, high_b) = (np.quantile(values, [0.01, 0.99]) for values in (a, b))
    return float((min(high_a, high_b) - max(low_a, low_b)) / max(min(high_a - low_a, high_b - low_b), 1e-9))


def _goes_east(track: Sketch) -> bool:
    return bool(track.places[-1].real >= track.places[0].real)


def _offsets(a: Sketch, b: Sketch) -> Points:
    """From one to the other, while both are there."""
    start, end = max(a.t[0], b.t[0]), min(a.t[-1], b.t[-1])
    times = np.linspace(start, end, _POINTS if start < end else 0)
    offsets: Points = np.interp(times, a.t, a.places) - np.interp(times, b.t, b.places)
    return offsets


def _is_one_vehicle(a: Sketch, b: Sketch) -> bool:
    """Whether they coincide, or one takes over from the other, as where a file ends in the middle of a vehicle."""
    if len(offsets := _offsets(a, b)):
        return bool(np.median(np.abs(offsets)) < 3)
    earlier, later = (a, b) if a.t[0] < b.t[0] else (b, a)
    return bool(later.t[0] - earlier.t[-1] < 1 and abs(later.places[0] - earlier.places[-1]) < 100)


def _collide(a: Sketch, b: Sketch) -> bool:
    if a.t[0] > b.t[-1] or b.t[0] > a.t[-1]:
        return False
    offsets = _offsets(a, b)
    return bool(((np.abs(offsets.real) < 12) & (np.abs(offsets.imag) < 3)).any())
