"""Carries a vehicle that is lost just before the view ends on to that end, and likewise back to the view's start.

Otherwise every count of vehicles near the ends of the road is too low. The end must be a fixed edge that other vehicles
were seen to reach, and the vehicle must have had no ramp to take.
"""

import math

import numpy as np

from engine.method.association.traffic.lane_ends import Passages, ramp_between
from engine.method.association.traffic.neighbours import Vehicles, lane_speed, room_around
from engine.model.records import Floats, Records
from engine.runtime.kernels import subroutine

LONGEST_EXTENSION = 15
"""Seconds. A tracker finds nearly every vehicle again within this time, so one that is lost for longer has left."""
_CROWD_FEET, _LEAST_CROWD, _CROWD_SHARE = 20.0, 4, 0.3
"""An edge is the outermost stretch of this length in which so many tracklets end, and such a share of the most that end
in any stretch near it. A few tracks run on beyond any view."""
_SEARCHED_FEET = 150.0
_FIXED_SECONDS = 8.0
"""Tracklets must end there over at least this long. The edge of a moving view has gone by then."""
_THERE_SECONDS, _THERE_FEET = 0.15, 15.0
"""A tracklet that ends this near to the edge has reached it."""
_LEAST_SPEED = 3.0
"""Ft/s. A vehicle that is lost while it stands may have parked."""
_INSIDE_SHARE = 0.3
"""A way that lies inside a seen vehicle for this share of its time is that vehicle's, whose link was missed."""


def fixed_edge(states: Records, outwards: int) -> float:
    """The s at which the view ends (`outwards` 1) or begins (-1), from tracklets' ends or starts. NaN if none shows."""
    places = states["s"] * outwards
    if len(places) < _LEAST_CROWD:
        return math.nan
    outermost = np.partition(places, -_LEAST_CROWD)[-_LEAST_CROWD]
    near = np.flatnonzero(places > outermost - _SEARCHED_FEET)
    near = near[np.argsort(-places[near], kind="stable")]
    stops = np.searchsorted(-places[near], _CROWD_FEET - places[near])
    crowds = stops - np.arange(len(near))
    first = int(np.argmax(crowds >= max(_LEAST_CROWD, _CROWD_SHARE * crowds.max())))
    first += int(np.argmax(crowds[first : stops[first]]))
    crowd = near[first : stops[first]]
    if len(crowd) < _LEAST_CROWD or np.ptp(states["t"][crowd]) < _FIXED_SECONDS:
        return math.nan
    return round(float(np.median(places[crowd]))) * float(outwards)


@subroutine
def way_to_the_edge(vehicles: Vehicles, passages: Passages, tracklet: int, goal: Floats, route: Records) -> int:
    """Fill `route` with the vehicle's state at each whole second outwards from one end of the tracklet.

    `goal` holds `outwards`, the edge's s, and the time beyond which nothing was seen. Returns how many seconds the way
    takes, or 0 if the vehicle is not to be carried on.
    """
    outwards, edge, summary = int(goal[0]), goal[1], vehicles.seen.summaries[tracklet]
    end = summary["end"] if outwards > 0 else summary["start"]
    time, s, v, inside = end["t"], end["s"], end["v"], 0
    if not (edge - s) * outwards > _THERE_FEET + _THERE_SECONDS * v or v < _LEAST_SPEED:
        return 0
    second = math.floor(time) + 1 if outwards > 0 else math.ceil(time) - 1
    for n in range(LONGEST_EXTENSION):
        state, seconds = route[n], abs(second - time)
        state["s"], state["v"], state["y"] = s + outwards * v * seconds, v, end["y"]
        speed, variance = lane_speed(vehicles, tracklet, second, state)
        state["v"] = v + (speed - v) * seconds / (seconds + variance / vehicles.seen.fitted[0]["acceleration_noise"])
        state["s"] = s + outwards * (v + state["v"]) / 2 * seconds
        if (state["s"] - edge) * outwards >= 0:
            arrives = time + outwards * seconds * (edge - s) / (state["s"] - s)
            possible = (goal[2] - arrives) * outwards >= 0 and inside <= _INSIDE_SHARE * n
            return n + 1 if possible and not ramp_between(passages, end, edge) else 0
        inside += min(room_around(vehicles, tracklet, second, state)) < -vehicles.length[tracklet] / 2
        time, s, v, second = float(second), state["s"], state["v"], second + outwards
    return 0
