"""The tracker errors that depend on other vehicles: ID switches, occlusion, reused ids and static clutter.

Each second, the active tracks are examined together and their plans are changed. A track keeps its planned end, so an
ID switch is made by exchanging the pasts of two tracks.
"""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from engine.lab.simulation.cameras import Camera
from engine.lab.simulation.damage import Damage
from engine.lab.simulation.planned_tracks import Leg, PlannedTrack, TrackQueue
from engine.lab.simulation.traffic import LANE_WIDTH
from engine.method.sensors.segments import direction_of
from engine.model.records import Bools, Floats, Fragment

LONGEST_PAUSE_S = 10.0
"""The longest pause before an id is reused. Tracks must be planned this far ahead."""
SEMI_FT = 40.0
"""A longer vehicle is tall, and has a trailer."""
_SHORTEST_LEG_S = 0.5
_BESIDE_FT, _BEHIND_FT, _ONCOMING_FT = 30.0, 60.0, 60.0
"""How far along the road a track may jump. An oncoming vehicle may be as far across it."""
_FINDING_S = 0.2, 1.5
"""The least and the most time until a vehicle that has lost its track gets a new one."""


@dataclass
class _StaticClutter:
    """Something on the road that the tracker takes for a standing vehicle."""

    x: float
    camera: Camera
    tracked_until: float = -np.inf
    y: float | None = None
    direction: int = 0
    """Taken, like y, from a vehicle that passes, so that the clutter lies in a lane."""


class Mistakes:
    def __init__(self, queue: TrackQueue, cameras: list[Camera], clutter_count: int, damage: Damage, seed: int) -> None:
        self._queue, self._damage = queue, damage
        self._rng = rng = np.random.default_rng([seed, 4])
        chosen = (cameras[index] for index in rng.integers(len(cameras), size=clutter_count))
        margin = damage.overlap / 2
        self._clutter = [_StaticClutter(rng.uniform(c.x_from + margin, c.x_to - margin), c) for c in chosen]

    @staticmethod
    def any_in(d: Damage) -> bool:
        return any((d.swaps, d.swaps_behind, d.swaps_oncoming, d.occlusion, d.reused_ids, d.marks))

    def make(self, second: float) -> None:
        """Add the errors of one second. Tracks that ended over a second earlier have been reported already."""
        by_camera: dict[int, list[PlannedTrack]] = defaultdict(list)
        for track in self._queue:
            if track.legs[-1].start < second + LONGEST_PAUSE_S and track.real:
                by_camera[id(track.camera)].append(track)
        for tracks in by_camera.values():
            between_frames = 0.5 / self._damage.rate
            time = tracks[0].camera.frame_before(second + self._rng.random()) + between_frames
            if under_way := [track for track in tracks if _can_be_split(track, time)]:
                x, y = np.array([_position(track.legs[-1].vehicle, time) for track in under_way]).T
                self._switch_ids(under_way, x, y, time)
                self._occlude(under_way, x, y, time)
                self._track_clutter(under_way, x, y, time)
            self._reuse_ids(tracks, second)

    def _switch_ids(self, tracks: list[PlannedTrack], x: Floats, y: Floats, time: float) -> None:
        rng, damage = self._rng, self._damage
        rates = np.array([damage.swaps, damage.swaps_behind, damage.swaps_oncoming]) / 60
        direction = np.array([direction_of(track.legs[-1].vehicle) for track in tracks])
        for one, kind in np.argwhere(rng.random((len(tracks), 3)) < rates):
            ahead, aside, along = direction[one] * (x - x[one]), np.abs(y - y[one]), direction == direction[one]
            candidates: tuple[Bools, ...] = (
                along & (np.abs(ahead) < _BESIDE_FT) & (np.abs(aside - LANE_WIDTH) < LANE_WIDTH / 2),
                along & (ahead > -_BEHIND_FT) & (ahead < 0) & (aside < LANE_WIDTH / 2),
                ~along & (np.abs(ahead) < _ONCOMING_FT) & (aside < _ONCOMING_FT),
            )
            jumping = tracks[one]
            near = sorted(np.flatnonzero(candidates[kind]), key=lambda i: abs(ahead[i]))
            others = (tracks[i] for i in near if _can_be_split(tracks[i], time) and _can_be_split(jumping, time))
            if other := next((t for t in others if t.legs[-1].vehicle.id != jumping.legs[-1].vehicle.id), None):
                past, others_past = _take_past(jumping, time), _take_past(other, time)
                other.legs[:0] = past
                if rng.random() < damage.exchanges:
                    jumping.legs[:0] = others_past
                else:
                    self._queue.add(other.camera, others_past, "lost")
                    _begin_at(jumping, time + rng.uniform(*_FINDING_S))

    def _occlude(self, tracks: list[PlannedTrack], x: Floats, y: Floats, time: float) -> None:
        """The cameras stand on the side of greater y, so a semi hides what is wholly beside it on the other."""
        for index, track in enumerate(tracks):
            semi = track.legs[-1].vehicle if track.legs else None
            if semi is None or not semi.length > SEMI_FT or _fixed_random(semi) >= self._damage.occlusion:
                continue
            near = (np.abs(x - x[index]) < semi.length) & (np.abs(y[index] - y - LANE_WIDTH) < LANE_WIDTH / 2)
            for hidden in (tracks[i] for i in np.flatnonzero(near) if _can_be_split(tracks[i], time)):
                if (until := _hidden_until(hidden.legs[-1], semi, time)) > time:
                    self._queue.add(hidden.camera, _take_past(hidden, time), "lost")
                    _begin_at(hidden, until)

    def _track_clutter(self, tracks: list[PlannedTrack], x: Floats, y: Floats, time: float) -> None:
        for clutter in self._clutter:
            if clutter.camera is not tracks[0].camera or time < clutter.tracked_until:
                continue
            if clutter.y is None:
                if not tracks[passing := int(self._rng.integers(len(tracks)))].legs:
                    continue
                clutter.y, clutter.direction = float(y[passing]), direction_of(tracks[passing].legs[-1].vehicle)
            end = min(time + self._rng.uniform(3, 20), max(track.end for track in tracks))
            standing = Fragment(
                timestamp=np.array([time, end]),
                x=np.full(2, clutter.x),
                y=np.full(2, clutter.y),
                length=14,
                width=6,
                height=4.5,
                direction=clutter.direction,
                coarse_class=0,
            )
            self._queue.add(clutter.camera, [Leg(standing, time, end)], "clutter")
            clutter.tracked_until = end + self._rng.exponential(10)

    def _reuse_ids(self, tracks: list[PlannedTrack], second: float) -> None:
        for old in tracks:
            if old.legs and old.end <= second and self._rng.random() < self._damage.reused_ids:
                name = old.legs[-1].vehicle.id
                later = [t for t in tracks if t.legs and t.legs[0].start > second and t.legs[0].vehicle.id != name]
                if new := min(later, key=lambda track: track.legs[0].start, default=None):
                    new.legs[:0], old.legs = old.legs, []


def _position(vehicle: Fragment, time: float) -> tuple[float, float]:
    return float(np.interp(time, vehicle.timestamp, vehicle.x)), float(np.interp(time, vehicle.timestamp, vehicle.y))


def _fixed_random(vehicle: Fragment) -> float:
    """A number from 0 up to 1 that is always the same for one vehicle."""
    return vehicle.key[0] / 256


def _can_be_split(track: PlannedTrack, time: float) -> bool:
    return bool(track.legs) and track.legs[-1].start + _SHORTEST_LEG_S < time < track.legs[-1].end - _SHORTEST_LEG_S


def _take_past(track: PlannedTrack, time: float) -> list[Leg]:
    """Leaves the track only what follows `time`, and gives the rest."""
    *earlier, leg = track.legs
    track.legs = [leg._replace(start=track.camera.frame_after(time))]
    return [*earlier, leg._replace(end=time)]


def _begin_at(track: PlannedTrack, time: float) -> None:
    """Delay the start of a track with one leg until `time`, or cancel the track if too little is left."""
    (leg,) = track.legs
    track.legs = [leg._replace(start=track.camera.frame_after(time))] if time < leg.end - _SHORTEST_LEG_S else []


def _hidden_until(leg: Leg, semi: Fragment, time: float) -> float:
    times = np.arange(time, min(leg.end, semi.timestamp[-1]), 0.2)
    (x, y), (semi_x, semi_y) = ([np.interp(times, v.timestamp, s) for s in (v.x, v.y)] for v in (leg.vehicle, semi))
    ahead, room = direction_of(semi) * (x - semi_x), semi.length - np.nan_to_num(leg.vehicle.length, nan=15)
    hidden = (ahead > 0) & (ahead < room) & (np.abs(semi_y - y - LANE_WIDTH) < LANE_WIDTH / 2)
    return time + 0.2 * int(np.argmin(np.append(hidden, False)))
