"""A simulated camera tracker: true vehicles in, fragments out.

Each compute node has a row of cameras whose views overlap, and a track never leaves its camera. Tracks break where
a vehicle is masked, a camera is out or the tracker loses hold. Only a track's times are planned when its vehicle is
shown; its samples are drawn when it is reported, so waiting tracks take almost no memory.
"""

import dataclasses
import functools
import itertools
import math
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from engine.lab.simulation.cameras import Camera, camera_row
from engine.lab.simulation.damage import Blackout, Damage
from engine.lab.simulation.mistakes import LONGEST_PAUSE_S, SEMI_FT, Mistakes
from engine.lab.simulation.planned_tracks import Ending, Leg, TrackQueue
from engine.lab.simulation.sampling import Sampler, SimulatedFragment
from engine.method.sensors.segments import direction_of
from engine.model.errors import InputError
from engine.model.records import Fragment, id_text

MILE = 5280.0
LONGEST_ROAD = 100 * MILE
SHORTEST_TRACK_S = 0.25
_OUTAGE_SLOT_S = 60.0
_COAST_S = 0.5, 3.0
_CAB_FT = 18.0


class Tracker:
    """Watches the road between two x from time `start` on. `show` it vehicles, and it will `report` fragments."""

    def __init__(self, x_from: float, x_to: float, nodes: int, start: float, damage: Damage, seed: int) -> None:
        self._start, self._damage, self._seed = start, damage, seed
        self._rng = rng = np.random.default_rng([seed, 1])
        self._faults_rng = np.random.default_rng([seed, 6])
        self._cameras = camera_row((x_from, x_to), nodes, start, damage, rng, seed)
        bridges = round(damage.overpasses * (x_to - x_from) / MILE)
        places = x_from + (np.arange(bridges) + rng.uniform(0.2, 0.8, bridges)) * (x_to - x_from) / max(bridges, 1)
        self._blackouts = [Blackout(x, x + rng.uniform(60, 160)) for x in places.tolist()]
        self._blackouts += [
            b._replace(time_from=start + b.time_from, time_to=start + b.time_to) for b in damage.blackouts
        ]
        self._outages_in = functools.lru_cache(maxsize=256)(self._draw_outages)
        self._queue, self._sampler = TrackQueue(), Sampler(damage, rng, seed, start)
        marks = math.ceil(damage.marks * (x_to - x_from) / MILE)
        self._mistakes = Mistakes(self._queue, self._cameras, marks, damage, seed)
        self._second = start
        """The time up to which tracker errors have been added."""

    def show(self, vehicle: Fragment) -> None:
        """Plans the tracks of one whole vehicle, whose samples are finite and in time order."""
        time, direction = vehicle.timestamp, direction_of(vehicle)
        travelled = np.maximum.accumulate(direction * vehicle.x)

        def stay(x_from: float, x_to: float) -> tuple[float, float]:
            enter, leave = np.interp(sorted((direction * x_from, direction * x_to)), travelled, time).tolist()
            return enter, leave

        hidden = self._losses(float(time[0]), float(time[-1]))
        if self._damage.longest_track:
            renewals = np.arange(time[0], time[-1], max(self._damage.longest_track, SHORTEST_TRACK_S))[1:]
            hidden += [(moment, moment) for moment in renewals.tolist()]
        slots = range(self._slot(time[0]) - 1, self._slot(time[-1]) + 1)
        for blackout in itertools.chain(self._blackouts, *map(self._outages_in, slots)):
            enter, leave = stay(blackout.x_from, blackout.x_to)
            if (start := max(enter, blackout.time_from)) < (end := min(leave, blackout.time_to)):
                hidden.append((start, end))
        hidden.sort()
        for camera in self._cameras:
            start, leave = stay(camera.x_from, camera.x_to)
            for hide, appear in hidden:
                if appear > start and hide < leave:
                    self._plan(vehicle, camera, start, hide, "lost")
                    start = appear
            self._plan(vehicle, camera, start, leave, "left")

    def report(self, until: float = math.inf) -> Iterator[SimulatedFragment]:
        """Yield the finished tracks, in order of their end. No vehicle shown later may begin before `until`."""
        if not Mistakes.any_in(self._damage):
            yield from map(self._sampler.draw, self._queue.ended_by(until))
            return
        known = until - LONGEST_PAUSE_S
        while self._queue and self._second + 1 <= known:
            first_start = min((track.legs[0].start for track in self._queue), default=self._second)
            self._second = max(self._second + 1, min(first_start, known))
            self._mistakes.make(self._second)
            yield from map(self._sampler.draw, self._queue.ended_by(self._second))

    def _slot(self, time: float) -> int:
        return int((time - self._start) // _OUTAGE_SLOT_S)

    def _draw_outages(self, slot: int) -> list[Blackout]:
        """The outages that begin in one minute of the scene. Neighbouring cameras still see their overlap."""
        rng, outages = np.random.default_rng([self._seed, 2, slot + 1]), []
        margin = min(self._damage.overlap, (self._cameras[0].x_to - self._cameras[0].x_from) / 3)
        for _ in range(rng.poisson(self._damage.outages * len(self._cameras) * _OUTAGE_SLOT_S / 3600)):
            camera = self._cameras[rng.integers(len(self._cameras))]
            start = self._start + (slot + rng.random()) * _OUTAGE_SLOT_S
            outages.append(Blackout(camera.x_from + margin, camera.x_to - margin, start, start + rng.uniform(3, 30)))
        return outages

    def _losses(self, first: float, last: float) -> list[tuple[float, float]]:
        count = self._rng.poisson(self._damage.losses * (last - first) / 60)
        start = self._rng.uniform(first, last, count)
        end = start + self._damage.loss_s * self._rng.lognormal(0, 0.8, count)
        return list(zip(start.tolist(), end.tolist(), strict=True))

    def _plan(self, vehicle: Fragment, camera: Camera, start: float, end: float, ending: Ending) -> None:
        if end - start < SHORTEST_TRACK_S:
            return
        rng, faults_rng, damage = self._rng, self._faults_rng, self._damage
        split = vehicle.length > SEMI_FT and faults_rng.random() < damage.split_trucks
        for part in _cab_and_trailer(vehicle) if split else (vehicle,):
            coast_s = faults_rng.uniform(*_COAST_S) if faults_rng.random() < damage.coasting else 0
            self._queue.add(camera, [Leg(part, start, end)], ending, coast_s)
        if rng.random() < damage.duplicates:
            begin = rng.uniform(start, end)
            self._queue.add(camera, [Leg(vehicle, begin, min(end, begin + rng.uniform(0.5, 5)))], "lost")
        if rng.random() < damage.false_tracks:
            begin = rng.uniform(start, end)
            self._queue.add(camera, [Leg(vehicle, begin, min(end, begin + 0.3 + rng.exponential(0.5)))], "ghost")


def _cab_and_trailer(semi: Fragment) -> tuple[Fragment, Fragment]:
    trailer_ft = semi.length - _CAB_FT
    cab = dataclasses.replace(semi, x=semi.x + direction_of(semi) * trailer_ft, length=_CAB_FT)
    return cab, dataclasses.replace(semi, length=trailer_ft)


def road_of(truth: Sequence[Fragment]) -> tuple[float, float]:
    """The least and the greatest x of vehicles that are clean, and at least one."""
    x_from, x_to = float(min(vehicle.x.min() for vehicle in truth)), float(max(vehicle.x.max() for vehicle in truth))
    if x_to - x_from > LONGEST_ROAD:
        raise InputError(f"the truth spans {x_to - x_from:,.0f} ft of road, and the limit is {LONGEST_ROAD:,.0f} ft")
    return x_from, x_to


def degrade(truth: Sequence[Fragment], nodes: int, damage: Damage, seed: int) -> Iterator[SimulatedFragment]:
    """What a tracker reports of `truth`, which is clean and not empty. The cameras cover all the road that it uses.

    Vehicles that share an id are told apart as `7`, `7#2` and so on.
    """
    vehicles = sorted(truth, key=lambda vehicle: (vehicle.timestamp[0], vehicle.key))
    tracker = Tracker(*road_of(truth), nodes, float(vehicles[0].timestamp[0]), damage, seed)
    uses: Counter[str] = Counter()
    for vehicle in vehicles:
        yield from tracker.report(vehicle.timestamp[0])
        uses[name := id_text(vehicle.id)] += 1
        tracker.show(vehicle if uses[name] == 1 else dataclasses.replace(vehicle, id=f"{name}#{uses[name]}"))
    yield from tracker.report()
