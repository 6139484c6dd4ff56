"""Scenes: true vehicles, the fragments that a tracker reports of them, and which is whose.

    scene = simulate(Scenario(length=2000, nodes=2, duration=60, westbound="waves", seed=1))
    scene.truth, scene.fragments, scene.key

`simulate` holds a whole scene in memory; `play` and `true_vehicles` stream one of any length.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from engine.lab.simulation.damage import Damage
from engine.lab.simulation.ramps import by_the_ramps
from engine.lab.simulation.sampling import SimulatedFragment
from engine.lab.simulation.tracker import MILE, Tracker
from engine.lab.simulation.traffic import LEVELS, STEP, STEPS_PER_SECOND, Ring
from engine.lab.simulation.unusual import unusual_vehicles
from engine.method.sensors.segments import BOUNDS
from engine.model.records import Floats, Fragment, id_text

START = 1_700_049_600.0
"""When scenes begin unless told otherwise: 2023-11-15 12:00 UTC, six in the morning in Nashville."""
REPEAT_PAUSE_S = 60.0
_WARM_UP_S = 30
_BLOCK_S = 10
_UNSEEN_ROAD = 500.0
_SHORTEST_RING = 2200.0


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """The road and its traffic. Lengths are feet and times seconds."""

    length: float = 2000.0
    nodes: int = 2
    lanes: int = 3
    duration: float = 60.0
    """May be infinite."""
    westbound: str | None = "waves"
    eastbound: str | None = "free"
    """Each one of `traffic.LEVELS`, or None for an empty road."""
    ramps: float = 0.0
    """The share of the outer lane's vehicles that enter by an on-ramp, and that leave by an off-ramp."""
    unusual: bool = False
    """Whether the events of `unusual.STOPS` happen."""
    start: float = START
    origin: float = 0.0
    """The x at which the road begins."""
    repeat: int = 1
    """How many times the same scene is played, a minute apart and under new ids."""
    seed: int = 0

    @property
    def road(self) -> tuple[float, float]:
        return self.origin, self.origin + self.length

    def start_of(self, turn: int) -> float:
        """When a repeat begins. Turn 0 is the first playing."""
        return self.start + (turn * math.ceil(self.duration + REPEAT_PAUSE_S) if turn else 0)


ROADS = {"short": Scenario(), "corridor": Scenario(length=4.2 * MILE, nodes=9, lanes=4, duration=300)}


class Scene(NamedTuple):
    truth: list[Fragment]
    """One for each vehicle, without error, at 5 Hz."""
    fragments: list[Fragment]
    """In the order in which they truly end."""
    key: dict[str, str | None]
    """For each fragment's id, the id of the vehicle that it follows longest, or None for a false track."""


def simulate(scenario: Scenario, damage: Damage | None = None) -> Scene:
    sightings = list(play(scenario, damage or Damage()))
    key = {id_text(sighting.fragment.id): sighting.vehicle for sighting in sightings}
    return Scene(list(true_vehicles(scenario)), [sighting.fragment for sighting in sightings], key)


def true_vehicles(scenario: Scenario) -> Iterator[Fragment]:
    for turn in range(scenario.repeat):
        for vehicles, _ in _drive(scenario, turn):
            yield from vehicles


def play(scenario: Scenario, damage: Damage) -> Iterator[SimulatedFragment]:
    """The fragments, each with its vehicles, in the order in which they truly end."""
    for turn in range(scenario.repeat):
        tracker = Tracker(*scenario.road, scenario.nodes, scenario.start_of(turn), damage, scenario.seed)
        for vehicles, told_until in _drive(scenario, turn):
            for vehicle in vehicles:
                tracker.show(vehicle)
            yield from tracker.report(told_until)


def _drive(scenario: Scenario, turn: int) -> Iterator[tuple[list[Fragment], float]]:
    """Yield batches of complete vehicles, each with a time before which no later vehicle was on the road."""
    if scenario.unusual:
        start = scenario.start_of(turn)
        yield list(unusual_vehicles(scenario.road, scenario.lanes, start, scenario.duration, _prefix(turn))), start
    levels = {-1: scenario.westbound, 1: scenario.eastbound}
    carriageways = [_RingLaps(scenario, direction, level, turn) for direction, level in levels.items() if level]
    while carriageways:
        # Advance only the direction that is behind, so that neither runs far ahead.
        slowest = min(carriageways, key=_RingLaps.told_until)
        vehicles = slowest.drive()
        if slowest.finished:
            carriageways.remove(slowest)
        yield vehicles, min(map(_RingLaps.told_until, carriageways), default=math.inf)


def _prefix(turn: int) -> str:
    """What makes a repeat's ids new."""
    return f"{turn + 1}-" if turn else ""


class _Passage(NamedTuple):
    name: str
    first_step: int
    pieces: list[Floats]


class _RingLaps:
    """Cuts the laps of one ring into vehicles that cross the seen stretch once."""

    def __init__(self, scenario: Scenario, direction: int, level: str, turn: int) -> None:
        self._scenario, self._direction, self._start = scenario, direction, scenario.start_of(turn)
        circumference = max(scenario.length + _UNSEEN_ROAD, _SHORTEST_RING)
        rng = np.random.default_rng([scenario.seed, 0, direction + 1])
        self._ring = Ring(circumference, scenario.lanes, LEVELS[level], rng)
        self._ramps_rng = np.random.default_rng([scenario.seed, 7, direction + 1])
        for _ in range(_WARM_UP_S):
            self._ring.second()
        self._names = (f"{_prefix(turn)}{BOUNDS[direction]}{number}" for number in itertools.count(1))
        self._passages: dict[tuple[int, int], _Passage] = {}
        self._step = 0
        self.finished = False

    def told_until(self) -> float:
        """The time before which no vehicle that `drive` has yet to give was on the road."""
        oldest = next(iter(self._passages.values()), None)
        return self._start + STEP * (oldest.first_step if oldest else self._step)

    def drive(self) -> list[Fragment]:
        """Advances a few seconds, and gives the vehicles that left the road. At the scene's end, all do."""
        block = np.concatenate([self._ring.second() for _ in range(_BLOCK_S)], axis=1)
        remaining = self._scenario.duration * STEPS_PER_SECOND + 1 - self._step
        self.finished = remaining < block.shape[1] + 1
        if self.finished:
            block = block[:, : int(remaining)]
        lap, block[0] = np.divmod(block[0], self._ring.circumference)
        seen = block[0] <= self._scenario.length
        pieces = [
            (int(steps[0]), int(car), int(number), block[:, steps, car])
            for car in np.flatnonzero(seen.any(axis=0))
            for number in range(int(lap[0, car]), int(lap[-1, car]) + 1)
            if len(steps := np.flatnonzero(seen[:, car] & (lap[:, car] == number)))
        ]
        for step, car, number, piece in sorted(pieces, key=lambda piece: piece[0]):
            if (car, number) not in self._passages:
                self._passages[car, number] = _Passage(next(self._names), self._step + step, [])
            self._passages[car, number].pieces.append(piece)
        self._step += block.shape[1]
        gone = [(car, n) for car, n in self._passages if self.finished or not seen[-1, car] or lap[-1, car] != n]
        vehicles = [self._vehicle(car, self._passages.pop((car, number))) for car, number in gone]
        return [vehicle for vehicle in vehicles if len(vehicle.x) > 1]

    def _vehicle(self, car: int, passage: _Passage) -> Fragment:
        ring, scenario = self._ring, self._scenario
        travelled, across = np.concatenate(passage.pieces, axis=1)
        x = scenario.origin + (travelled if self._direction > 0 else scenario.length - travelled)
        vehicle = Fragment(
            id=passage.name,
            timestamp=(self._start + STEP * (passage.first_step + np.arange(len(x)))).round(4),
            x=x.round(3),
            y=(-self._direction * across).round(3),
            length=round(float(ring.length[car]), 2),
            width=round(float(ring.width[car]), 2),
            height=round(float(ring.height[car]), 2),
            direction=self._direction,
            coarse_class=int(ring.kind[car]),
        )
        if not scenario.ramps:
            return vehicle
        return by_the_ramps(vehicle, scenario.road, scenario.lanes, scenario.ramps, self._ramps_rng)
