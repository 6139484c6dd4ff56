"""Tracks whose vehicles and times are settled, and whose samples are yet to be drawn."""

import heapq
import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

from engine.lab.simulation.cameras import Camera
from engine.model.records import Fragment

Ending: TypeAlias = Literal["left", "lost", "ghost", "clutter"]
"""Why a track ends: its vehicle left the view or was lost, or it is a ghost track or static clutter, with no vehicle.
"""


class Leg(NamedTuple):
    """A time for which a track follows one vehicle."""

    vehicle: Fragment
    start: float
    end: float


@dataclass(eq=False)
class PlannedTrack:
    number: int
    camera: Camera
    ending: Ending
    legs: list[Leg]
    """In order of time, perhaps with pauses between them. Empty if the track was cancelled."""
    end: float
    """Later than the last leg's end if the track coasts."""

    @property
    def real(self) -> bool:
        return self.ending in ("left", "lost")


class TrackQueue:
    """The planned tracks, in order of their end."""

    def __init__(self) -> None:
        self._heap: list[tuple[float, int, PlannedTrack]] = []
        self._numbers = itertools.count()

    def __len__(self) -> int:
        return len(self._heap)

    def __iter__(self) -> Iterator[PlannedTrack]:
        return (track for _, _, track in self._heap if track.legs)

    def add(self, camera: Camera, legs: list[Leg], ending: Ending, coast_s: float = 0) -> None:
        """Plans a track, cut to its camera's frames, unless it has under two of them."""
        start, end = camera.frame_after(legs[0].start), camera.frame_before(legs[-1].end)
        if end > start:
            last = round(camera.frame_before(legs[-1].end + coast_s), 4)
            legs = [legs[0]._replace(start=start), *legs[1:]]
            legs[-1] = legs[-1]._replace(end=round(end, 4))
            track = PlannedTrack(next(self._numbers), camera, ending, legs, last)
            heapq.heappush(self._heap, (last, track.number, track))

    def ended_by(self, time: float) -> Iterator[PlannedTrack]:
        """Remove and yield the tracks that have ended by `time`."""
        while self._heap and self._heap[0][0] <= time:
            if (track := heapq.heappop(self._heap)[2]).legs:
                yield track
