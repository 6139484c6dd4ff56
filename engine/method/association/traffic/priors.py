"""What a window learns from the tracklets in its reach: how noisy the tracker is, and how often vehicles change lane.

Noise shows where a vehicle is lost and soon found again. Everything is rounded coarsely: one more tracklet then seldom
changes it, and with it every cost in the window.
"""

import math
from typing import NamedTuple

import numpy as np

from engine.method.association.traffic.index import Traffic, frame_at, points_near, position_at
from engine.method.sensors.noise import Noise, pooled_noise, rounded
from engine.method.tracklets.packing import FRAME
from engine.model.parameters import ROAD, TRACKER, VEHICLE
from engine.model.records import Floats, Ints, Records
from engine.runtime.kernels import kernel

SIZE_ERROR = (TRACKER.length_error, TRACKER.width_error, TRACKER.height_error)
"""The usual relative error of one tracklet's length, width and height."""
_PRIOR_SECONDS = 600.0
"""The usual rate of lane changes counts for so many seconds of tracklets, so that thin traffic does not sway it."""
_UNSEEN_CHANGES = 1.5
"""Tracklets show only their net move, and a lane change often breaks one."""
_HAND_OVER = 2.5
"""Seconds from an end to a start within which little but noise sets them apart."""
_FOUND_AGAIN = 0.3
"""Sooner than this, the same box may just have been carried on under a new id, which says nothing of its error."""
_NEAR_ALONG, _NEAR_ACROSS, _NEAR_SPEED = 18.0, 5.0, 15.0
"""Feet and ft/s within which a start is taken for the same vehicle: less than the distance to the next in a queue."""
_GOOD_PLACE = 2.0
"""Feet: the error of place for which a tracklet's own `var_v` is worked out."""
_MOST_TRACKLETS = 3000
"""The latest so many tell the noise well enough."""
_SURE_TRUST = 0.9
_USUAL_NOISE, _PRIOR_PAIRS = (
    np.array([TRACKER.position_error, TRACKER.speed_error, TRACKER.lateral_error, TRACKER.length_error]),
    8,
)
"""An unsmoothed tracker's errors in place, speed, place across and log length, and how many pairs they count for."""
_LEAST_PAIRS = 3
"""Fewer have no median worth the name, and one late fragment would then change every path near it."""
_LEAST_NOISE, _MOST_NOISE = np.array([1.5, 0.5, 0.4, 0.06]), np.array([8.0, 6.0, 2.0, 0.36])
_CARRIED = 0.45
"""Feet of miss for each second of a gap and each ft/s of error in the speeds at its ends."""
_BETWEEN_VIEWS = 0.5 * 2 ** (np.arange(13) / 3)
"""The errors of one view, in feet, that are tried. No two views of a vehicle agree better than the first."""
_MEDIAN_TO_SIGMA = 1.4826 / math.sqrt(2)
"""From the median distance between two ends to the standard deviation of one."""


class Priors(NamedTuple):
    lane_changes: float
    """For each vehicle and second."""
    place: float
    speed: float
    lateral: float
    """The errors of a tracklet's end: in feet along the road, in ft/s, and in feet across."""
    size_noise: float
    """A multiple of SIZE_ERROR."""
    noise: Noise
    """What the errors of position are made of."""


def learn_priors(traffic: Traffic, horizon: float) -> Priors:
    summaries = traffic.summaries
    across = np.abs(summaries["end"]["y"] - summaries["start"]["y"])
    changes = (
        np.minimum(across[across > ROAD.lane_width / 3] / ROAD.lane_width, 1).sum()
        + VEHICLE.lane_change_rate * _PRIOR_SECONDS
    )
    rate = _UNSEEN_CHANGES * changes / ((summaries["end"]["t"] - summaries["start"]["t"]).sum() + _PRIOR_SECONDS)

    ends = np.ascontiguousarray(summaries["end"]["t"])
    tracklets = np.arange(len(summaries))[max(int(ends.searchsorted(horizon)) - _MOST_TRACKLETS, 0) :][:_MOST_TRACKLETS]
    ended = ends.searchsorted(summaries["start"]["t"][tracklets, None] - np.array([_HAND_OVER, 0]))
    all_misses = np.full((len(tracklets), len(_USUAL_NOISE) + 1), np.nan)
    _hand_overs(traffic, tracklets, ended, all_misses)
    measured = np.array([_error_of_an_end(*pair) for pair in zip(all_misses.T[:-1], _USUAL_NOISE, strict=True)])
    place, speed, lateral, length = map(rounded, np.clip(measured, _LEAST_NOISE, _MOST_NOISE).tolist())

    between_views = _error_between_views(all_misses[:, 0], all_misses[:, -1], measured[1])
    along, across = summaries["rough_along"][tracklets], summaries["rough_across"][tracklets]
    noise = Noise(pooled_noise(along, min(between_views, place)), pooled_noise(across, lateral))
    lane_changes = rounded(max(rate, VEHICLE.lane_change_rate / 2), 1)
    return Priors(lane_changes, place, speed, lateral, length / SIZE_ERROR[0], noise)


def _error_between_views(misses: Floats, gaps: Floats, speed_error: float) -> float:
    """The error of one tracklet's position: that part of the `misses` which carrying the ends across `gaps` leaves."""
    known = np.isfinite(misses)
    expected = _BETWEEN_VIEWS[:, None] ** 2 + (_CARRIED * speed_error * gaps[known]) ** 2
    larger = np.count_nonzero((misses[known] * _MEDIAN_TO_SIGMA) ** 2 > expected, axis=1)
    count = np.count_nonzero(known)
    if count < _LEAST_PAIRS:
        return TRACKER.position_error
    seen = float(_BETWEEN_VIEWS[np.abs(2 * larger - count).argmin()])
    error: float = seen * (TRACKER.position_error / seen) ** (_PRIOR_PAIRS / (_PRIOR_PAIRS + count))
    return error


def _error_of_an_end(misses: Floats, usual: float) -> float:
    """From the median of the `misses` that are known, and nearer to the `usual` value the fewer they are."""
    known = misses[np.isfinite(misses)]
    seen = max(float(np.median(known)) * _MEDIAN_TO_SIGMA, usual / 8) if len(known) >= _LEAST_PAIRS else usual
    error: float = seen * (usual / seen) ** (_PRIOR_PAIRS / (_PRIOR_PAIRS + len(known)))
    return error


@kernel
def _hand_overs(traffic: Traffic, tracklets: Ints, ended: Ints, misses: Floats) -> None:
    """For each of `tracklets`, by how much its start misses the nearest other tracklet, as in `_USUAL_NOISE`, and
    across what gap; or NaN.

    That one is under way, or among the range `ended` of those that have just ended.
    """
    summaries = traffic.summaries
    for n in range(len(tracklets)):
        tracklet = tracklets[n]
        summary, start, least = summaries[tracklet], summaries[tracklet]["start"], 1.0
        if summary["trust"] < _SURE_TRUST or summary["piece"]:
            continue
        reach = _NEAR_ALONG + start["v"] * FRAME
        low, high = points_near(traffic, frame_at(start["t"]), start["s"] - reach, start["s"] + reach)
        for k in range(low - (ended[n, 1] - ended[n, 0]), high):
            other = traffic.points[k]["tracklet"] + 0 if k >= low else ended[n, 1] - (low - k)
            end = summaries[other]["end"]
            if end["t"] < start["t"]:
                s, v, y = end["s"] + (end["v"] + start["v"]) / 2 * (start["t"] - end["t"]), end["v"], end["y"]
            else:
                s, v, y = position_at(traffic, other, start["t"])
            ds, dv, dy = abs(s - start["s"]), abs(v - start["v"]), abs(y - start["y"])
            distance = max(ds / _NEAR_ALONG, dv / _NEAR_SPEED, dy / _NEAR_ACROSS)
            if distance < least and other != tracklet and summaries[other]["trust"] >= _SURE_TRUST:
                least, misses[n, 0], misses[n, 1], misses[n, 2] = distance, ds, dv, dy
                misses[n, 3] = abs(math.log(summary["length"] / summaries[other]["length"]))
                misses[n, 4] = start["t"] - end["t"]
                if start["t"] - end["t"] < _FOUND_AGAIN:
                    for column in range(len(_USUAL_NOISE)):
                        misses[n, column] = math.nan


def add_noise(summaries: Records, priors: Priors, fitted: Records) -> None:
    """Give the ends of `summaries` the errors that were learned, and carry on their change of speed."""
    fit = fitted[0]
    longer = np.fmax(summaries["length"] / VEHICLE.longest_car, 1) ** (2 * fit["long_noise"])
    for state, outwards in ((summaries["start"], -1), (summaries["end"], 1)):
        state["var_s"] = (fit["place_noise"] * priors.place) ** 2 * longer
        state["var_v"] *= max(fit["brief_speed"] * priors.place / _GOOD_PLACE, 1) ** 2
        state["var_v"] += max(fit["speed_noise"] * priors.speed, fit["speed_lag"]) ** 2 * longer
        state["var_v"] += (fit["bend_error"] * state["bend"]) ** 2
        state["s"] += fit["bend_feet"] * outwards * state["bend"]
        state["v"] = np.maximum(state["v"] + fit["bend_speed"] * state["bend"], 0)
