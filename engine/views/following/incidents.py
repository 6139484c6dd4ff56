"""Finds the incidents that trajectories prove. What their error bars leave open, or no camera saw, is not listed."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from engine.model.records import Bools, Floats
from engine.protocol.incidents import Incident, IncidentKind, Thresholds
from engine.views.following.leaders import find_leaders
from engine.views.following.vehicles import Vehicles

Progress: TypeAlias = Callable[[Iterable[Any], str], Iterable[Any]]
"""Passes the items on, and may show under a label how far it has come."""

RATE = 5.0
"""Ticks a second at which `Vehicles` are to be kept."""
CONTEXT_S = 120.0
"""The traffic is needed for so long before and after the time in which incidents are sought."""
_ONE_EVENT_S = 2.0
"""A condition that lapses for less than this makes one incident, and not two."""
_STANDING_SPEED = 2.0
_ROOM = 50.0
"""Feet ahead. No queue leaves this much."""
_SEEN_SHARE = 1 / 3
"""Of the least time of a stop, for which the vehicle must be seen standing."""
_BRAKING_SPANS = 0.4, 1.0, 2.0, 3.0
"""Seconds over which a loss of speed is judged. A short span shows a peak, and a long one outweighs the error."""
_BRAKING_SIGMAS = 0.75
"""Of the error of a loss of speed. Few are needed, as the smoother has already left out unproven braking."""
_LEAST_BACKWARDS, _LEAST_WRONG_WAY = 10.0, 50.0
"""Feet."""
_DISTANCE_SIGMAS = 2.0
_FASTEST_REVERSING = 30.0
"""ft/s. A vehicle that goes backwards faster than this is facing that way."""
_CELL = np.array([200.0, 4.0])
"""Feet along and across the road, of the cells in which the traffic's direction is counted."""
_FEWEST_ONCOMING, _ONE_WAY_RATIO = 3, 10
"""A cell is one-way if so many vehicles went one way, and so many times more than the others that went the other."""


class _Event(NamedTuple):
    kind: IncidentKind
    rows: slice
    at: int
    """The sample that gives the incident its time and place."""
    value: float


def find_incidents(
    vehicles: Vehicles,
    thresholds: Thresholds,
    since: float = -math.inf,
    until: float = math.inf,
    progress: Progress = lambda items, _: items,
) -> list[Incident]:
    """Those that touch the time from `since` to `until`, in order of time."""
    first, last = (since - CONTEXT_S) * vehicles.rate, (until + CONTEXT_S) * vehicles.rate
    windows = [window for window in vehicles.windows() if window.last_tick >= first and window.first_tick <= last]
    find_leaders(vehicles, progress(windows, "finding leaders"))
    flows, found = _Flows(vehicles), []
    view_ends = {
        way: np.quantile(way * vehicles.ends[vehicles.directions == way, 3], 0.95) for way in set(vehicles.directions)
    }
    for number in progress(range(len(vehicles)), "finding incidents"):
        samples, direction = vehicles.samples(number), int(vehicles.directions[number])
        along = direction * samples["x"]
        events = (
            *_stops(samples, view_ends[direction] - along - vehicles.lengths[number], thresholds.stopped),
            *_brakings(samples, thresholds.braking),
            *_near_misses(samples, thresholds.ttc),
            *_backward_moves(samples, along),
            *_wrong_ways(samples, along, flows.is_oncoming(samples, direction)),
        )
        found += [_incident(event, samples, vehicles, number) for event in events]
    wanted = (one for one in found if one.end >= since and one.start <= until)
    return sorted(wanted, key=lambda one: (one.time, one.trajectory, one.kind))


def _incident(event: _Event, samples: np.ndarray, vehicles: Vehicles, number: int) -> Incident:
    sample, first, last = samples[[event.at, event.rows.start, event.rows.stop - 1]]
    return Incident(
        kind=event.kind,
        time=round(float(sample["t"]), 2),
        x=round(float(sample["x"]), 1),
        y=round(float(sample["y"]), 1),
        trajectory=vehicles.ids[number],
        direction=int(vehicles.directions[number]),
        start=round(float(first["t"]), 2),
        end=round(float(last["t"]), 2),
        start_x=round(float(first["x"]), 1),
        end_x=round(float(last["x"]), 1),
        value=round(float(event.value), 2),
        other=vehicles.ids[sample["leader"]] if event.kind == "near_miss" else None,
    )


def _episodes(samples: np.ndarray, holds: Bools) -> list[slice]:
    rows = np.flatnonzero(holds)
    if not len(rows):
        return []
    lapses = (np.diff(rows) > 1) & (np.diff(samples["t"][rows]) > _ONE_EVENT_S)
    return [slice(part[0], part[-1] + 1) for part in np.split(rows, np.flatnonzero(lapses) + 1)]


def _stops(samples: np.ndarray, view_ahead: Floats, least_seconds: float) -> Iterator[_Event]:
    """Near the view's end, a leader may stand just out of sight."""
    for rows in _episodes(samples, np.abs(samples["speed"]) < _STANDING_SPEED):
        stop = samples[rows]
        seconds = np.diff(stop["t"], append=stop["t"][-1])
        has_room = np.where(stop["leader"] < 0, view_ahead[rows], stop["gap"]) > _ROOM
        seen = seconds[has_room & ~stop["imputed"]].sum() >= _SEEN_SHARE * least_seconds
        if seen and seconds[has_room].sum() >= least_seconds and stop["passed"][has_room].any():
            yield _Event("stopped", rows, rows.start, seconds.sum())


def _brakings(samples: np.ndarray, least: float) -> Iterator[_Event]:
    """The speed must be seen before and after, but not in between."""
    t, speed, sigma, seen = samples["t"], samples["speed"], samples["speed_sigma"], ~samples["imputed"]
    if len(t) < 2 or (deceleration := -np.gradient(speed, t - t[0])).max() <= least:
        return
    proven = np.zeros(len(t), bool)
    for span in _BRAKING_SPANS:
        after = t.searchsorted(t + span - 0.5 / RATE)
        before = np.flatnonzero(after < len(t))
        after = after[before]
        lost = speed[before] - speed[after].clip(0) - _BRAKING_SIGMAS * np.hypot(sigma[before], sigma[after])
        hard = (lost > least * (t[after] - t[before])) & seen[before] & seen[after]
        for first, last in zip(before[hard], after[hard], strict=True):
            proven[first : last + 1] = True
    for rows in _episodes(samples, proven):
        peak = rows.start + int(deceleration[rows].argmax())
        yield _Event("hard_braking", rows, peak, deceleration[peak])


def _near_misses(samples: np.ndarray, longest: float) -> Iterator[_Event]:
    proven = samples["longest_ttc"] < longest
    for rows in _episodes(samples, proven):
        close = rows.start + np.flatnonzero(proven[rows])
        ttc = samples["gap"][close] / samples["closing"][close]
        yield _Event("near_miss", rows, close[ttc.argmin()], ttc.min())


def _proven_distance(samples: np.ndarray, along: Floats, rows: slice) -> float:
    """The feet between the first and the last of the rows that were seen, less their error."""
    seen = rows.start + np.flatnonzero(~samples["imputed"][rows])
    if not len(seen):
        return 0.0
    return float(
        abs(along[seen[-1]] - along[seen[0]]) - _DISTANCE_SIGMAS * np.hypot(*samples["x_sigma"][seen[[0, -1]]])
    )


def _backward_moves(samples: np.ndarray, along: Floats) -> Iterator[_Event]:
    for rows in _episodes(samples, samples["speed"] < -1):
        back = along[rows.start] - along[rows.stop - 1]
        if back > 0 and _proven_distance(samples, along, rows) > _LEAST_BACKWARDS:
            fast = -np.median(samples["speed"][rows]) > _FASTEST_REVERSING
            yield _Event("wrong_way" if fast else "reversing", rows, rows.start, back)


def _wrong_ways(samples: np.ndarray, along: Floats, oncoming: Bools) -> Iterator[_Event]:
    """One for a vehicle, though the road may not be known to be one-way all along."""
    if len(against := np.flatnonzero(oncoming & (samples["speed"] > _STANDING_SPEED))):
        rows = slice(against[0], against[-1] + 1)
        if _proven_distance(samples, along, rows) > _LEAST_WRONG_WAY:
            yield _Event("wrong_way", rows, rows.start, along[against[-1]] - along[against[0]])


class _Flows:
    """How many vehicles drove each way through each cell of the road, or through the cell on either side of it."""

    def __init__(self, vehicles: Vehicles) -> None:
        self._counts: dict[int, Counter[complex]] = {-1: Counter(), 1: Counter()}
        self._two_way = len(set(vehicles.directions)) > 1
        for number, direction in enumerate(vehicles.directions if self._two_way else ()):
            cells = np.unique(self._cells(vehicles.samples(number)))
            self._counts[int(direction)].update({*(cells[:, None] + [-1j, 0, 1j]).ravel().tolist()})

    def is_oncoming(self, samples: np.ndarray, direction: int) -> Bools:
        """For each sample, whether it lies where traffic goes the other way."""
        if not self._two_way:
            return np.zeros(len(samples), bool)
        cells, cell = np.unique(self._cells(samples), return_inverse=True)
        own, other = (np.array([self._counts[way][one] for one in cells.tolist()]) for way in (direction, -direction))
        oncoming: Bools = (other >= np.maximum(_FEWEST_ONCOMING, _ONE_WAY_RATIO * (own - 1)))[cell]
        return oncoming

    @staticmethod
    def _cells(samples: np.ndarray) -> np.ndarray:
        cells: np.ndarray = samples["x"] // _CELL[0] + 1j * (samples["y"] // _CELL[1])
        return cells
