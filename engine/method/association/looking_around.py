"""The last step of a window: writes down the `Surroundings` of each tracklet that it decides."""

import math
from typing import NamedTuple

import numpy as np

from engine.method.association.gaps.pseudo_measurements import GapPaths
from engine.method.association.gaps.spacing import index_gaps
from engine.method.association.linking.passes import Situation
from engine.method.association.surroundings import NEIGHBOURS, Extension, Surroundings
from engine.method.association.traffic.blind_spots import is_blind
from engine.method.association.traffic.index import along_the_road, position_at
from engine.method.association.traffic.lane_ends import Passages
from engine.method.association.traffic.neighbours import Vehicles, lane_speed, room_around
from engine.method.association.traffic.view_ends import LONGEST_EXTENSION, fixed_edge, way_to_the_edge
from engine.method.fitted import FITTED
from engine.method.sensors.noise import AxisNoise, rounded
from engine.method.tracklets.packing import STATE
from engine.model.parameters import TRACKER
from engine.model.records import Bools, Floats, Ints, Record, Records
from engine.runtime.kernels import kernel, subroutine

_LOOK = np.dtype(
    [
        *((name, np.int64) for name in ("tracklet", "gap", "is_first", "is_last")),
        *((name, np.int64) for name in ("before", "after", "first_second", "row", "stop", "blind_feet")),
    ]
)
"""What is asked for one tracklet: the gap before it or -1, and whether it begins or ends its chain so far. And the
answer: the seconds by which it may be extended at each end, its rows of `NEIGHBOURS`, and the feet of its gap that
lie in blind spots."""
_BLIND_STRETCH = 150
"""Feet. The first and the last vehicle in an outage pass only a part of it while nothing at all is seen there."""
_SPARE_SECONDS = 2
"""The smoother may find a slower way to the edge than the forecast did."""
_STEPS_A_FOOT = 8
"""What is stored is rounded, so that a slight change in the traffic around does not change a decision."""
_PRIOR_SECONDS = 50
"""Until about so many seconds of driving have been compared with their neighbours, those are trusted less."""


class _Answers(NamedTuple):
    looks: Records
    rows: Records
    misses: Floats
    """For each row, the tracklet's own speed less its neighbours', or NaN."""


def look_around(
    situation: Situation, chain_of: Ints, parent: Ints, false: Bools, paths: GapPaths, due: Ints
) -> list[bytes]:
    """The packed surroundings of each of the tracklets `due`. `false` tells which tracklets are in no vehicle."""
    traffic, summaries, gaps = situation.traffic, situation.traffic.summaries, paths.gaps
    starts, ends = summaries["start"], summaries["end"]
    first_time, last_time = float(starts["t"].min()), float(ends["t"].max())
    begins_at, ends_at = fixed_edge(starts[~false], -1), fixed_edge(ends[~false], 1)
    goals = np.array([[-1, begins_at, first_time], [1, ends_at, last_time]])

    driven = (gaps.after >= 0) & ~paths.blocked[gaps.after]
    gap_before = np.full(len(summaries), -1)
    gap_before[gaps.after[driven]] = np.flatnonzero(driven)
    vehicles = Vehicles(
        traffic,
        index_gaps(traffic, gaps),
        np.where(driven, gaps.before, -1),
        np.where(false, -1, chain_of),
        paths.lengths,
    )
    looks = np.zeros(len(due), _LOOK)
    looks["tracklet"], looks["gap"] = due, gap_before[due]
    looks["is_first"], looks["is_last"] = parent[due] < 0, chain_of[due] == due
    room = int((summaries["frames"][due] // 2 + 2 * LONGEST_EXTENSION + 3).sum()) + len(gaps.nodes)
    answers = _Answers(looks, np.zeros(room, NEIGHBOURS), np.full(room, np.nan))
    road, route = (situation.passages, situation.blind), np.zeros((3, LONGEST_EXTENSION), STATE)
    _look(vehicles, road, goals, route, answers, along_the_road(summaries, due))
    answers.rows["variance"] *= _independence(answers, situation.priors.noise.along)

    packed = []
    for (*_, before, after, second, row, stop, blind), origin in zip(
        looks.tolist(), starts["s"][due].tolist(), strict=True
    ):
        earliest, latest = second - _SPARE_SECONDS, second + stop - row - 1 + _SPARE_SECONDS
        surroundings = Surroundings(
            noise=situation.priors.noise,
            first_second=second,
            origin=float(math.floor(origin)),
            rows=answers.rows[row:stop].tobytes(),
            before=Extension(float(max(earliest, first_time)), begins_at) if before else None,
            after=Extension(float(min(latest, last_time)), ends_at) if after else None,
            after_blind_stretch=blind >= _BLIND_STRETCH,
        )
        packed.append(surroundings.to_bytes())
    return packed


def _independence(answers: _Answers, noise: AxisNoise) -> float:
    """By what factor this traffic's drivers depart from their neighbours more than the variances say, noise apart."""
    compared = np.isfinite(answers.misses)
    count = np.count_nonzero(compared)
    if not count:
        return 1.0
    own_error = (noise.slow_drift / TRACKER.slow_drift_seconds) ** 2 * 0.6 + noise.fast_drift**2 * 0.3
    departure = (1.4826 * float(np.median(np.abs(answers.misses[compared])))) ** 2 - own_error
    factor = departure / float(np.median(answers.rows["variance"][compared])) / FITTED["usual_departure"][0]
    return rounded(max(factor, 1.0) ** 2 * (1 + _PRIOR_SECONDS / count), 1)


@kernel
def _look(
    vehicles: Vehicles, road: tuple[Passages, Bools], goals: Floats, route: Records, answers: _Answers, order: Ints
) -> None:
    """`route` is scratch: the way back to the view's start, the way on to its end, and one state between."""
    (passages, blind), row = road, 0
    for number in order:
        look = answers.looks[number]
        tracklet, gap = look["tracklet"], look["gap"]
        start, end = vehicles.seen.summaries[tracklet]["start"], vehicles.seen.summaries[tracklet]["end"]
        first, last = math.ceil(start["t"]), math.floor(end["t"])
        if look["is_first"]:
            look["before"] = way_to_the_edge(vehicles, passages, tracklet, goals[0], route[0])
        if look["is_last"]:
            look["after"] = way_to_the_edge(vehicles, passages, tracklet, goals[1], route[1])
        look["first_second"], look["row"], informative = first - look["before"], row, False
        if gap >= 0 and vehicles.imputed.summaries[gap]["frames"]:
            look["first_second"] = math.floor(vehicles.seen.summaries[vehicles.before_gap[gap]]["end"]["t"]) + 1
        for second in range(look["first_second"], last + look["after"] + 1):
            state = route[2, 0]
            if second > last:
                state = route[1, second - last - 1]
            elif second >= first:
                state["s"], state["v"], state["y"] = position_at(vehicles.seen, tracklet, float(second))
            elif gap >= 0:
                state["s"], state["v"], state["y"] = position_at(vehicles.imputed, gap, float(second))
                look["blind_feet"] += int(state["v"]) * is_blind(vehicles.seen, blind, float(second), state["s"])
            else:
                state = route[0, first - 1 - second]
            own = answers.rows[row]
            informative |= _fill_row(vehicles, tracklet, second, state, own)
            if first < second < last and math.isfinite(own["variance"]):
                answers.misses[row] = state["v"] - own["speed"]
            row += 1
        look["stop"] = row if informative or look["before"] or look["after"] else look["row"]


@subroutine
def _fill_row(vehicles: Vehicles, tracklet: int, second: int, state: Record, row: Record) -> bool:
    """Returns whether any neighbour tells anything."""
    speed, variance = lane_speed(vehicles, tracklet, second, state)
    behind, ahead = room_around(vehicles, tracklet, second, state)
    row["speed"], row["variance"] = _rounded(speed), _rounded(variance) + 1 / _STEPS_A_FOOT
    row["s"] = _rounded(state["s"] - math.floor(vehicles.seen.summaries[tracklet]["start"]["s"]))
    row["behind"], row["ahead"] = _rounded(behind), _rounded(ahead)
    return math.isfinite(variance) or math.isfinite(behind) or math.isfinite(ahead)


@subroutine
def _rounded(value: float) -> float:
    result: float = np.rint(value * _STEPS_A_FOOT) / _STEPS_A_FOOT
    return result
