"""Seeded freeway traffic: car following, lane changes and stop-and-go waves.

Each direction is a ring road, a little longer than the stretch that the cameras see. The road is therefore full
at time zero, its density never drifts, and it runs for ever in constant memory. Drivers follow the intelligent
driver model (Treiber, Hennecke and Helbing, 2000), which at high density amplifies a disturbance into waves that
travel upstream. Acceleration and jerk stay inside the rectifier's bounds.
"""

from typing import NamedTuple

import numpy as np

from engine.model.records import Bools, Floats, Ints

STEP = 0.2
"""Seconds between two true positions."""
STEPS_PER_SECOND = 5
LANE_WIDTH = 12.0
MAX_BRAKING = 9.0
MAX_JERK = 9.0
STANDING_GAP = 7.0
LANE_CHANGE_S = 5.0
WAVELENGTHS = 2200.0, 5000.0
"""Feet between the waves with which the road starts: the least, and the most, which only a long road has room for."""


class TrafficLevel(NamedTuple):
    slowest: float
    fastest: float
    """The speeds, in ft/s, at the bottom and the top of the first waves. They set the density."""
    slack: float
    """The initial gap between vehicles, as a multiple of the gap that their speed needs."""


LEVELS = {
    "free": TrafficLevel(90, 90, 1.8),
    "busy": TrafficLevel(50, 70, 1.25),
    "waves": TrafficLevel(0, 60, 1.1),
    "jam": TrafficLevel(0, 25, 1.0),
}

# I-24 MOTION's coarse classes 0 to 5 (sedan, midsize, van, pickup, semi, truck): share, length, width, height.
_CLASSES = np.array(
    [
        [0.33, 15.2, 6.0, 4.8],
        [0.37, 15.8, 6.2, 5.6],
        [0.06, 18.0, 6.5, 6.8],
        [0.16, 19.0, 6.6, 6.3],
        [0.05, 68.0, 8.5, 13.0],
        [0.03, 28.0, 8.0, 10.5],
    ]
)
_FIRST_HEAVY_CLASS = 4
_PASSING_SPEED = 25.0
"""Nobody wants to be faster than the traffic around by more than this, which keeps the lanes' waves in step."""
_MERGING_HEADWAY_CHANGE = -0.65
"""Around a lane change, drivers accept about a third of their usual headway, and then drop back."""


class Ring:
    """One direction of the road. `x` is each vehicle's rear, in feet travelled; it is never wrapped."""

    def __init__(self, circumference: float, lanes: int, level: TrafficLevel, rng: np.random.Generator) -> None:
        self.circumference, self.lanes, self._rng = circumference, lanes, rng
        wavelength = float(np.clip(circumference / 3, *WAVELENGTHS))
        waves, phase = max(1, round(circumference / wavelength)), rng.uniform(0, 2 * np.pi)
        rows = [(lane, *row) for lane in range(lanes) for row in self._fill_lane(level, waves, phase)]
        lane, x, speed, kind, length, self._headway = np.array(rows).T.copy()
        self.x: Floats = x
        self.speed: Floats = speed
        self.length: Floats = length
        count = len(rows)
        self.kind: Ints = kind.astype(np.int64)
        self.width, self.height = _CLASSES[self.kind, 2:].T * rng.normal(1, 0.04, (2, count))
        heavy = self.kind >= _FIRST_HEAVY_CLASS
        self._wanted_speed = self._top_speed = rng.normal(108, 6, count) - 12 * heavy - 2 * lane
        self._eagerness: Floats = rng.uniform(2.6, 4.2, count) - 0.8 * heavy
        self._lateral_habit = rng.normal(0, 0.5, count).clip(-0.9, 0.9)
        self._weave_phase = rng.uniform(0, 2 * np.pi, count)
        self._headway_change = np.zeros(count)
        self._acceleration = np.zeros(count)
        self._lane: Ints = lane.astype(np.int64)
        self._target = self._lane.copy()
        self._progress = np.zeros(count)
        self._seconds = 0

    def _fill_lane(self, level: TrafficLevel, waves: int, phase: float) -> list[tuple[float, ...]]:
        """Vehicles from the ring's origin on, each at the gap that suits its speed in the first waves."""
        rng = self._rng
        rows: list[tuple[float, ...]] = []
        x = origin = rng.uniform(0, 40)
        while True:
            kind = int(np.searchsorted(_CLASSES[:-1, 0].cumsum(), rng.random()))
            length, headway = _CLASSES[kind, 1] * rng.normal(1, 0.05), rng.uniform(1.0, 1.6)
            crest = np.clip(0.8 + 0.85 * np.sin(2 * np.pi * waves * x / self.circumference + phase), 0, 1)
            speed = level.slowest + (level.fastest - level.slowest) * crest
            room = length + STANDING_GAP + speed * headway * (1 + (level.slack - 1) * rng.exponential())
            if x + room > origin + self.circumference:
                return rows
            rows.append((x, speed, kind, length, headway))
            x += room

    def second(self) -> tuple[Floats, Floats]:
        """Advances one second. Returns x and the distance from the median, each of shape (steps, vehicles)."""
        self._seconds += 1
        self._headway_change += -0.1 * self._headway_change + self._rng.normal(0, 0.07, len(self.x))
        self._wanted_speed = np.minimum(self._top_speed, self._speed_around() + _PASSING_SPEED)
        self._change_lanes(1 if self._seconds % 2 else -1)
        follower, leader, _ = self._queues()
        x, progress = np.empty((2, STEPS_PER_SECOND, len(self.x)))
        changing = self._target != self._lane
        for step in range(STEPS_PER_SECOND):
            x[step], progress[step] = self.x, self._progress
            self._drive(follower, leader)
            self._progress += changing * (STEP / LANE_CHANGE_S)
        eased = progress**3 * (10 - 15 * progress + 6 * progress**2)
        lane = self._lane + (self._target - self._lane) * eased
        arrived = self._progress > 1 - STEP / LANE_CHANGE_S / 2
        self._lane[arrived], self._progress[arrived] = self._target[arrived], 0
        return x, LANE_WIDTH * (lane + 1.5) + self._lateral_habit + 0.5 * np.sin(x / 130 + self._weave_phase)

    def _speed_around(self) -> Floats:
        """For each vehicle, the mean speed in all lanes of its 200 ft of road."""
        stretch = (self.x % self.circumference // 200).astype(np.int64)
        speed: Floats = np.bincount(stretch, self.speed)[stretch] / np.bincount(stretch)[stretch]
        return speed

    def _queues(self) -> tuple[Ints, Ints, Floats]:
        """Vehicles by lane and position, the leader of each, and their sort keys. One that is changing is in both."""
        changing = np.flatnonzero(self._target != self._lane)
        vehicle = np.concatenate([np.arange(len(self.x)), changing])
        lane = np.concatenate([self._lane, self._target[changing]])
        place = lane * self.circumference + self.x[vehicle] % self.circumference
        order = np.argsort(place, kind="stable")
        vehicle, lane = vehicle[order], lane[order]
        ahead = np.arange(1, len(order) + 1)
        last = np.append(lane[1:] != lane[:-1], True)
        ahead[last] = np.searchsorted(lane, lane[last])
        return vehicle, vehicle[ahead], place[order]

    def _gap(self, follower: Ints, leader: Ints) -> Floats:
        ahead = np.where(
            follower == leader, self.circumference, (self.x[leader] - self.x[follower]) % self.circumference
        )
        return ahead - self.length[follower]

    def _idm_acceleration(self, follower: Ints, leader: Ints, gap: Floats, headway_change: Floats | float) -> Floats:
        """The intelligent driver model's acceleration, a (1 − (v/v0)⁴ − (s*/s)²). The headway is scaled by 1 +
        `headway_change`.
        """
        speed, eagerness = self.speed[follower], self._eagerness[follower]
        closing = (speed - self.speed[leader]) / (2 * np.sqrt(eagerness * 6.0))
        wanted_gap = STANDING_GAP + speed * np.maximum(0, self._headway[follower] * (1 + headway_change) + closing)
        urge: Floats = 1 - (speed / self._wanted_speed[follower]) ** 4 - (wanted_gap / np.maximum(gap, 0.1)) ** 2
        return eagerness * urge

    def _safe(self, follower: Ints, leader: Ints, gap: Floats) -> Bools:
        """Whether the follower, braking a step from now, would stop behind a leader that brakes at once."""
        ramp = (self._acceleration + MAX_BRAKING) ** 2 / (2 * MAX_JERK * MAX_BRAKING)
        stop: Floats = (self.speed + MAX_BRAKING * ramp) ** 2 / (2 * MAX_BRAKING) - MAX_BRAKING * ramp**2 / 2
        return gap + stop[leader] - stop[follower] > 2 + 2 * STEP * self.speed[follower]

    def _drive(self, follower: Ints, leader: Ints) -> None:
        gap = self._gap(follower, leader)
        wish = np.full(len(self.x), np.inf)
        comfort = self._idm_acceleration(follower, leader, gap, self._headway_change[follower])
        np.minimum.at(wish, follower, np.where(self._safe(follower, leader, gap), comfort, -np.inf))
        change = (0.5 * (wish - self._acceleration)).clip(-MAX_JERK * STEP, MAX_JERK * STEP)
        # Braking fades with the last of the speed, so that a stop has neither a jolt nor a roll backwards.
        self._acceleration = np.maximum(self._acceleration + change, -np.minimum(self.speed, MAX_BRAKING))
        self.x = self.x + self.speed * STEP
        self.speed = self.speed + self._acceleration * STEP

    def _change_lanes(self, side: int) -> None:
        """Some drivers move one lane to `side`, if that is safe and no worse. One side at a time cannot conflict."""
        vehicle, leader, place = self._queues()
        lane = self._lane + side
        looking = self._rng.random(len(self.x)) < 0.06
        mover = np.flatnonzero(looking & (self._target == self._lane) & (self.speed > 15))
        first, end = np.searchsorted(place, np.stack([lane[mover], lane[mover] + 1]) * self.circumference)
        occupied = end > first
        mover, first, end = mover[occupied], first[occupied], end[occupied]
        slot = np.searchsorted(place, lane[mover] * self.circumference + self.x[mover] % self.circumference)
        slot = np.where(slot > first, slot, end) - 1
        behind, ahead = vehicle[slot], leader[slot]
        gap_behind, gap_ahead = self._gap(behind, mover), self._gap(mover, ahead)
        gain = self._idm_acceleration(mover, ahead, gap_ahead, _MERGING_HEADWAY_CHANGE) - self._acceleration[mover]
        go = (
            (np.minimum(gap_behind, gap_ahead) > STANDING_GAP)
            & self._safe(behind, mover, gap_behind)
            & self._safe(mover, ahead, gap_ahead)
            & (self._idm_acceleration(behind, mover, gap_behind, _MERGING_HEADWAY_CHANGE) > -3)
            & (gain > self._rng.uniform(-1.5, 2.0, len(mover)))
        )
        self._target[mover[go]] = lane[mover[go]]
        self._headway_change[mover[go]] = self._headway_change[behind[go]] = _MERGING_HEADWAY_CHANGE
