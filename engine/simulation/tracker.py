"""A simulated camera tracker: true vehicles in, fragments out.

Each compute node has a row of cameras whose views overlap, and a track never leaves its camera. Tracks break where
a vehicle is masked, a camera is out or the tracker loses hold. Only a track's times are planned when its vehicle is
shown; its samples are drawn when it is reported, so waiting tracks take almost no memory.
"""

import dataclasses
import functools
import hashlib
import heapq
import itertools
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

import numpy as np

from engine.errors import InputError
from engine.model import Floats, Fragment, id_text
from engine.preparation.segments import direction_of
from engine.simulation.damage import Blackout, Damage

MILE = 5280.0
LONGEST_ROAD = 100 * MILE
SHORTEST_TRACK_S = 0.25
_DRIFT_S = 2.0
_OUTAGE_SLOT_S = 60.0


class Sighting(NamedTuple):
    fragment: Fragment
    vehicle: str | None
    """The true vehicle's id, or None for a false track."""


class _Camera(NamedTuple):
    node: str
    x_from: float
    x_to: float
    bias: Floats
    phase: float


class _PlannedTrack(NamedTuple):
    end: float
    number: int
    start: float
    vehicle: Fragment
    camera: _Camera
    kind: Literal["left", "lost", "false"]


class Tracker:
    """Watches the road between two x from time `start` on. `show` it vehicles, and it will `report` fragments."""

    def __init__(self, x_from: float, x_to: float, nodes: int, start: float, damage: Damage, seed: int) -> None:
        self._start, self._damage, self._seed = start, damage, seed
        self._rng = rng = np.random.default_rng([seed, 1])
        per_node = max(1, round((x_to - x_from) / nodes / damage.camera_view))
        edges = np.linspace(x_from, x_to, nodes * per_node + 1)
        self._cameras = [
            _Camera(
                f"videonode{index // per_node + 1}",
                low - damage.overlap / 2,
                high + damage.overlap / 2,
                rng.normal(0, (0.7, 0.2)) * damage.noise,
                rng.random(),
            )
            for index, (low, high) in enumerate(itertools.pairwise(edges.tolist()))
        ]
        bridges = round(damage.overpasses * (x_to - x_from) / MILE)
        places = x_from + (np.arange(bridges) + rng.uniform(0.2, 0.8, bridges)) * (x_to - x_from) / max(bridges, 1)
        self._blackouts = [Blackout(x, x + rng.uniform(60, 160)) for x in places.tolist()]
        self._blackouts += [
            b._replace(time_from=start + b.time_from, time_to=start + b.time_to) for b in damage.blackouts
        ]
        self._plans: list[_PlannedTrack] = []
        self._numbers = itertools.count()
        self._outages_in = functools.lru_cache(maxsize=256)(self._draw_outages)

    def show(self, vehicle: Fragment) -> None:
        """Plans the tracks of one whole vehicle, whose samples are finite and in time order."""
        time, direction = vehicle.timestamp, direction_of(vehicle)
        travelled = np.maximum.accumulate(direction * vehicle.x)

        def stay(x_from: float, x_to: float) -> tuple[float, float]:
            enter, leave = np.interp(sorted((direction * x_from, direction * x_to)), travelled, time).tolist()
            return enter, leave

        hidden = self._losses(float(time[0]), float(time[-1]))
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

    def report(self, until: float = math.inf) -> Iterator[Sighting]:
        """The planned tracks that end by `until`, in order of their last timestamp."""
        while self._plans and self._plans[0].end <= until:
            plan = heapq.heappop(self._plans)
            yield Sighting(self._draw(plan), None if plan.kind == "false" else id_text(plan.vehicle.id))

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

    def _plan(
        self, vehicle: Fragment, camera: _Camera, start: float, end: float, kind: Literal["left", "lost"]
    ) -> None:
        if end - start < SHORTEST_TRACK_S:
            return
        rng = self._rng
        self._queue(vehicle, camera, start, end, kind)
        if rng.random() < self._damage.duplicates:
            begin = rng.uniform(start, end)
            self._queue(vehicle, camera, begin, min(end, begin + rng.uniform(0.5, 5)), "lost")
        if rng.random() < self._damage.false_tracks:
            begin = rng.uniform(start, end)
            self._queue(vehicle, camera, begin, min(end, begin + 0.3 + rng.exponential(0.5)), "false")

    def _queue(
        self, vehicle: Fragment, camera: _Camera, start: float, end: float, kind: Literal["left", "lost", "false"]
    ) -> None:
        """Keeps a track for `report`, cut to its camera's frames."""
        rate, clock = self._damage.rate, self._start + camera.phase / self._damage.rate
        first, last = math.ceil((start - clock) * rate), math.floor((end - clock) * rate)
        if last > first:
            times = round(clock + last / rate, 4), next(self._numbers), clock + first / rate
            heapq.heappush(self._plans, _PlannedTrack(*times, vehicle, camera, kind))

    def _draw(self, plan: _PlannedTrack) -> Fragment:
        rng, damage, vehicle = self._rng, self._damage, plan.vehicle
        time = self._frames(plan)
        position = np.stack([np.interp(time, vehicle.timestamp, series) for series in (vehicle.x, vehicle.y)])
        confidence = rng.normal(rng.uniform(0.6, 0.9), 0.07, len(time))
        size = np.array([vehicle.length, vehicle.width, vehicle.height]) * rng.lognormal(0, 0.05 * damage.noise, 3)
        if plan.kind == "false":
            away = rng.choice((-1, 1), 2) * rng.uniform((25, 4), (90, 14))
            position += away[:, None] + rng.normal(0, (12, 1.5))[:, None] * (time - time[0])
            confidence *= 0.5
        elif plan.kind == "lost":
            coasting = np.maximum(0, time - plan.end + min(rng.uniform(0, 0.5), (plan.end - plan.start) / 3))
            position += rng.normal(0, (4, 1))[:, None] * coasting * damage.noise
            confidence *= np.exp(-12 * coasting)
        position += plan.camera.bias[:, None] + self._errors(time) * damage.noise
        wild = np.flatnonzero(rng.random(len(time)) < damage.outliers)
        position[:, wild] += rng.normal(0, (12, 3), (len(wild), 2)).T
        confidence[wild] *= rng.uniform(0.4, 1, len(wild))
        x, y = position.round(2)
        length, width, height = size.round(2).tolist()
        name = hashlib.sha256(f"{self._seed} {self._start} {plan.number}".encode()).hexdigest()[:24]
        return Fragment(
            id=name,
            timestamp=time,
            x=x,
            y=y,
            confidence=confidence.clip(0, 1).round(2),
            length=length,
            width=width,
            height=height,
            direction=direction_of(vehicle),
            node=plan.camera.node,
            coarse_class=vehicle.coarse_class
            if vehicle.coarse_class < 0 or rng.random() < 0.9
            else int(rng.integers(4)),
            local_id=plan.number,
            flags=["Exit FOV" if plan.kind == "left" else "Lost"],
        )

    def _frames(self, plan: _PlannedTrack) -> Floats:
        """Uneven times: frames jitter, and some are missed. The first and the last are as planned."""
        count = round((plan.end - plan.start) * self._damage.rate) + 1
        frame = np.arange(count) + self._rng.uniform(-0.2, 0.2, count)
        time = (plan.start + frame / self._damage.rate).round(4)
        seen = self._rng.random(count) >= self._damage.missed_frames
        time[0], time[-1], seen[0], seen[-1] = round(plan.start, 4), plan.end, True, True
        return time[seen]

    def _errors(self, time: Floats) -> Floats:
        """Shape (2, samples): a drift that lasts a few seconds, and white noise."""
        knots = np.arange(time[0] - self._rng.uniform(0, _DRIFT_S), time[-1] + _DRIFT_S, _DRIFT_S)
        drift = np.stack([np.interp(time, knots, row) for row in self._rng.standard_normal((2, len(knots)))])
        errors: Floats = (drift + 0.8 * self._rng.standard_normal((2, len(time)))) * np.array([[0.95], [0.3]])
        return errors


def degrade(truth: Sequence[Fragment], nodes: int, damage: Damage, seed: int) -> Iterator[Sighting]:
    """What a tracker reports of `truth`, which is clean and not empty. The cameras cover all the road that it uses.

    Vehicles that share an id are told apart as `7`, `7#2` and so on.
    """
    x_from, x_to = min(vehicle.x.min() for vehicle in truth), max(vehicle.x.max() for vehicle in truth)
    if x_to - x_from > LONGEST_ROAD:
        raise InputError(f"the truth spans {x_to - x_from:,.0f} ft of road, and the limit is {LONGEST_ROAD:,.0f} ft")
    vehicles = sorted(truth, key=lambda vehicle: (vehicle.timestamp[0], vehicle.key))
    tracker = Tracker(float(x_from), float(x_to), nodes, float(vehicles[0].timestamp[0]), damage, seed)
    uses: Counter[str] = Counter()
    for vehicle in vehicles:
        yield from tracker.report(vehicle.timestamp[0])
        uses[name := id_text(vehicle.id)] += 1
        tracker.show(vehicle if uses[name] == 1 else dataclasses.replace(vehicle, id=f"{name}#{uses[name]}"))
    yield from tracker.report()
