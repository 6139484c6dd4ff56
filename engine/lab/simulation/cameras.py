"""The simulated cameras: what each sees, and how wrong its positions and its node's clock are."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from engine.lab.simulation.damage import Damage, WrongCamera, WrongClock
from engine.model.errors import SettingError
from engine.model.records import Floats


class Camera(NamedTuple):
    """Its times are true epoch seconds."""

    node: str
    x_from: float
    x_to: float
    bias: Floats
    """The small error in x and y that even a well-calibrated camera has."""
    first_frame: float
    rate: float
    clocks: list[WrongClock]
    """In order of time. Each replaces the one before."""
    shifts: list[WrongCamera]

    def frame_after(self, time: float) -> float:
        return self.first_frame + math.ceil((time - self.first_frame) * self.rate) / self.rate

    def frame_before(self, time: float) -> float:
        return self.first_frame + math.floor((time - self.first_frame) * self.rate) / self.rate

    def late_s(self, time: Floats) -> Floats:
        late = np.zeros(len(time))
        for clock in self.clocks:
            late[time >= clock.since] = clock.late_s
        return late

    def error(self, time: Floats) -> Floats:
        """What it adds to x and y, of shape (2, samples)."""
        error = np.repeat(self.bias[:, None], len(time), axis=1)
        for shift in self.shifts:
            if shift.time_from < shift.time_to:
                grown = np.interp(time, (shift.time_from, shift.time_to), (0, 1))
            else:
                grown = np.where(time >= shift.time_to, 1.0, 0.0)
            error += np.outer((shift.dx, shift.dy), grown)
        return error


def camera_row(
    road: tuple[float, float], nodes: int, start: float, damage: Damage, rng: np.random.Generator, seed: int
) -> list[Camera]:
    """The cameras along the road, the same number for each node."""
    edges = _edges(road, nodes, damage)
    per_node = (len(edges) - 1) // nodes
    clocks, shifts = _errors(edges, nodes, damage, seed)
    return [
        Camera(
            node=f"videonode{index // per_node + 1}",
            x_from=low - damage.overlap / 2,
            x_to=high + damage.overlap / 2,
            bias=rng.normal(0, (0.7, 0.2)) * damage.noise,
            first_frame=start + rng.random() / damage.rate,
            rate=damage.rate,
            clocks=[c._replace(since=start + c.since) for c in clocks if c.node == index // per_node + 1],
            shifts=[
                s._replace(time_from=start + s.time_from, time_to=start + s.time_to)
                for s in shifts
                if _camera_at(s.x, edges) == index
            ],
        )
        for index, (low, high) in enumerate(itertools.pairwise(edges.tolist()))
    ]


def errors_in_words(road: tuple[float, float], nodes: int, damage: Damage, seed: int) -> Iterator[str]:
    """A line for each wrong clock and camera of that `camera_row`."""
    edges = _edges(road, nodes, damage)
    clocks, shifts = _errors(edges, nodes, damage, seed)
    for node, late_s, since in clocks:
        yield f"videonode{node}'s clock is off by {late_s:+,.2f} s" + (f" from {since:g} s on" if since > 0 else "")
    for x, dx, dy, time_from, time_to in shifts:
        low, high = edges[_camera_at(x, edges) :][:2]
        growth = f", growing from {time_from:g} s to {time_to:g} s" if time_to > 0 else ""
        yield f"the camera from {low:,.0f} to {high:,.0f} ft is off by {dx:+.1f} ft in x and {dy:+.1f} ft in y{growth}"


def _edges(road: tuple[float, float], nodes: int, damage: Damage) -> Floats:
    per_node = max(1, round((road[1] - road[0]) / nodes / damage.camera_view))
    return np.linspace(road[0], road[1], nodes * per_node + 1)


def _camera_at(x: float, edges: Floats) -> int:
    return int(np.searchsorted(edges[1:-1], x, "right"))


def _errors(edges: Floats, nodes: int, damage: Damage, seed: int) -> tuple[list[WrongClock], list[WrongCamera]]:
    """The wrong clocks and cameras: those that `damage` names, and its random shares, which stay a minority."""
    for clock in damage.wrong_clocks:
        if not 1 <= clock.node <= nodes:
            raise SettingError(f"there is no node {clock.node} to have a wrong clock; the nodes are 1 to {nodes}")
    for shift in damage.wrong_cameras:
        if not edges[0] <= shift.x <= edges[-1]:
            raise SettingError(f"no camera sees x = {shift.x:,g}; the road is {edges[0]:,.0f} to {edges[-1]:,.0f} ft")
    rng, middles = np.random.default_rng([seed, 3]), (edges[:-1] + edges[1:]) / 2

    def some(count: int, share: float) -> list[int]:
        return sorted(rng.permutation(count)[: min(math.ceil(share * count), (count - 1) // 2)].tolist())

    def either_way(least: float, most: float) -> float:
        return round(float(rng.choice((-1, 1)) * rng.uniform(least, most)), 2)

    clocks = [WrongClock(node + 1, either_way(0.4, 1)) for node in some(nodes, damage.clocks)]
    shifts = [WrongCamera(middles[i], either_way(8, 15), either_way(0, 3)) for i in some(len(middles), damage.cameras)]
    return sorted([*clocks, *damage.wrong_clocks], key=lambda clock: clock.since), [*shifts, *damage.wrong_cameras]
