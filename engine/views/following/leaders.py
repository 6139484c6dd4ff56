"""Finds each sample's lane and leader, and how it stands to that leader."""

from collections.abc import Iterable

import numpy as np

from engine.model.records import Bools, Floats, Ints
from engine.protocol.pictures import Lane
from engine.views.diagrams.lane_finding import find_lanes
from engine.views.following.vehicles import SAMPLE, Vehicles, Window

_VERGE = 3.0
"""Feet beyond the outermost lanes in which a vehicle still counts as in them."""
_PASSING_SPEED = 15.0
_ALONGSIDE = 13.0
"""Feet between two rears, either way. No follower comes this near, and at 5 Hz no passing vehicle skips it."""


def find_leaders(vehicles: Vehicles, windows: Iterable[Window]) -> None:
    """Fills in these fields of the samples in the windows:

    lane: from 1, nearest to y = 0. The shoulders are 0 and one more than the last lane.
    leader: the number of the next vehicle ahead in the lane at the nearest tick, or -1.
    gap, spacing: feet to the leader's rear and front, from the vehicle's front.
    closing: by how much it is faster than the leader.
    longest_ttc: the time to collision with the gap and both speeds each a standard deviation on the safe side. It is
        infinite if either vehicle is unseen, or if they may not be in line.
    passed: whether a moving vehicle is alongside.
    """
    lanes = {direction: find_lanes(vehicles.lateral_positions(direction)) for direction in (-1, 1)}
    for window in windows:
        numbers, first_rows, pieces = zip(*vehicles.pieces(window), strict=True)
        scene = _Scene(vehicles, window, np.array(numbers), pieces, lanes[window.direction])
        samples = np.frombuffer(bytearray().join(piece.tobytes() for piece in pieces), SAMPLE)
        sizes = [len(piece) for piece in pieces]
        scene.relate(samples, np.repeat(np.arange(len(pieces)), sizes))
        for row, piece in zip(first_rows, np.split(samples, np.cumsum(sizes)[:-1]), strict=True):
            vehicles.write(row, piece)


def lane_numbers(y: Floats, lanes: list[Lane]) -> Ints:
    if not lanes:
        return np.ones(len(y), np.int64)
    edges = np.unique([(lane.y0, lane.y1) for lane in lanes])
    edges[[0, -1]] += -_VERGE, _VERGE
    numbers = edges.searchsorted(y)
    return numbers if lanes[0].y0 <= lanes[-1].y0 else len(edges) - numbers


class _Scene:
    """Every vehicle of a window at each of its ticks, since the input's samples need not be simultaneous."""

    def __init__(
        self, vehicles: Vehicles, window: Window, numbers: Ints, pieces: tuple[np.ndarray, ...], lanes: list[Lane]
    ) -> None:
        self._vehicles, self._window, self._numbers = vehicles, window, numbers
        spans = vehicles.ticks(np.array([piece["t"][[0, -1]] for piece in pieces]))
        first, last = spans.clip(window.first_tick, window.last_tick).T
        counts = last - first + 1
        self._row_of_tick_0 = counts.cumsum() - counts - first
        self._piece = np.repeat(np.arange(len(pieces)), counts)
        self._tick = np.arange(len(self._piece)) - self._row_of_tick_0[self._piece]
        times = np.split(self._tick / vehicles.rate, counts.cumsum()[:-1])

        # Each tick takes the nearest sample, carried on at its speed.
        nearest = [
            piece[((piece["t"][1:] + piece["t"][:-1]) / 2).searchsorted(at)].tobytes()
            for piece, at in zip(pieces, times, strict=True)
        ]
        self._states = np.frombuffer(b"".join(nearest), SAMPLE)
        self._lanes = lanes
        along = self._along(slice(None), self._tick / vehicles.rate)
        self._ahead = self._next_ahead(along, lane_numbers(self._states["y"], lanes))
        self._passed = self._has_traffic_alongside(along)

    def relate(self, samples: np.ndarray, piece: Ints) -> None:
        """Fills in those of the samples that lie in the window. `piece` says whose each is."""
        vehicles, window = self._vehicles, self._window
        ticks = vehicles.ticks(samples["t"])
        inside = np.flatnonzero((ticks >= window.first_tick) & (ticks <= window.last_tick))
        rows = self._row_of_tick_0[piece[inside]] + ticks[inside]
        samples["lane"][inside] = lane_numbers(samples["y"][inside], self._lanes)
        samples["passed"][inside] = self._passed[rows]

        ahead = self._ahead[rows]
        led, ahead = inside[ahead >= 0], ahead[ahead >= 0]
        follower, leader = self._numbers[piece[led]], self._numbers[self._piece[ahead]]
        gap = self._along(ahead, samples["t"][led]) - window.direction * samples["x"][led] - vehicles.lengths[follower]
        closing = samples["speed"][led] - self._states["speed"][ahead]
        samples["leader"][led], samples["gap"][led], samples["closing"][led] = leader, gap, closing
        samples["spacing"][led] = gap + vehicles.lengths[leader]

        def margin(sigma: str) -> Floats:
            both: Floats = np.hypot(samples[sigma][led], self._states[sigma][ahead])
            return both

        apart = np.abs(samples["y"][led] - self._states["y"][ahead]) + margin("y_sigma")
        in_line = apart < (vehicles.widths[follower] + vehicles.widths[leader]) / 2
        seen = ~(samples["imputed"][led] | self._states["imputed"][ahead])
        slowest = closing - margin("speed_sigma")
        proven = in_line & seen & (gap > 0) & (slowest > 0)
        samples["longest_ttc"][led[proven]] = (gap + margin("x_sigma"))[proven] / slowest[proven]

    def _along(self, rows: Ints | slice, times: Floats) -> Floats:
        """The positions of those states at those times, growing in the direction of travel."""
        x, speed, t = (self._states[name][rows] for name in ("x", "speed", "t"))
        along: Floats = self._window.direction * x + speed * (times - t)
        return along

    def _next_ahead(self, along: Floats, lane: Ints) -> Ints:
        """For each state, the row of the next one in its lane at its tick, or -1."""
        order = np.lexsort((along, lane, self._tick))
        together = (np.diff(self._tick[order]) == 0) & (np.diff(lane[order]) == 0)
        ahead = np.full(len(order), -1)
        ahead[order[:-1][together]] = order[1:][together]
        return ahead

    def _has_traffic_alongside(self, along: Floats) -> Bools:
        """It is told only for the states that are themselves too slow to pass."""
        places = along + (self._tick - self._window.first_tick) * (np.ptp(along) + 2 * _ALONGSIDE)
        fast = self._states["speed"] > _PASSING_SPEED
        passing, passed = np.sort(places[fast]), np.zeros(len(places), bool)
        slow = places[~fast]
        passed[~fast] = passing.searchsorted(slow + _ALONGSIDE) > passing.searchsorted(slow - _ALONGSIDE)
        return passed
