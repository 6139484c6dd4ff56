"""What the method assumes of vehicles, roads and trackers: each number once, with its unit and its origin.

These describe the world. The weights that were fitted to traffic are in `engine/method/fitted.toml`, and a
limit that only guards against damaged input stands beside the code that it guards. Changing a value here changes
results, so it needs a new `METHOD`.
"""

from typing import NamedTuple


class Vehicles(NamedTuple):
    """Sizes and driving."""

    car_length: float = 15.0
    car_width: float = 6.0
    """Feet, for a tracklet that reports no size. A sedan of the I-24 MOTION data."""
    longest_car: float = 20.0
    """Feet. A full-size pickup. A camera seldom sees all of a longer vehicle, so its position is less certain."""
    long: float = 27.0
    """Feet. No car or pickup is reported as this long, even with a tracker's error of size."""
    longest: float = 85.0
    """Feet. A US tractor with a 53 ft trailer is about 75 ft long; this adds a tracker's error of size."""
    shortest_trailer: float = 36.0
    longest_cab: float = 27.0
    """Feet. The reported lengths of the two parts of a semi. US trailers are 40 to 53 ft long."""
    widest_car: float = 7.3
    """Feet. A wider tracklet may be a truck's cab. Pickups are under 7 ft wide."""
    widest: float = 9.0
    """Feet. The US limit is 8.5."""
    standstill_gap: float = 6.0
    least_headway: float = 0.5
    """The least usual gap between bumpers: feet, plus seconds at the vehicles' speed. From NGSIM's close followers."""
    hardest_braking: float = 32.0
    """Ft/s². Tyres on a dry road give about 1 g. Only a collision stops a vehicle sooner."""
    lane_change_speed: float = 3.0
    """Feet a second across the road: a lane change takes about 4 s."""
    lane_change_rate: float = 0.006
    """Lane changes of one vehicle in a second, on a freeway. Each window refines this from its own traffic."""


class Roads(NamedTuple):
    lane_width: float = 12.0
    """Feet. The US interstate standard."""
    same_lane: float = 5.0
    """Feet across the road within which two vehicles are in one lane: a little under half its width."""


class Trackers(NamedTuple):
    """The errors of a camera tracker whose output has not been smoothed."""

    length_error: float = 0.12
    width_error: float = 0.07
    height_error: float = 0.10
    """The standard deviation of the log of one tracklet's size. From the I-24 tracker's published evaluations."""
    fast_drift: float = 1.3
    """Feet. A good tracker's drift along the road, by which one tracklet's own end speeds are judged."""
    fast_drift_seconds: float = 1.0
    slow_drift_seconds: float = 1.5
    """The time constants of the two kinds of drift. A filter settles in about a second, and the aspect of a vehicle,
    and with it the error of its box, changes over several."""
    position_error: float = 2.5
    speed_error: float = 2.0
    lateral_error: float = 0.6
    """The errors of a tracklet's end, in ft, ft/s and ft, until a window has measured them from its own traffic."""
    short_slide: float = 0.4
    long_slide: float = 0.8
    """Seconds that a tracker's filter takes to settle on the other vehicle after an ID switch."""
    longest_coast: float = 5.0
    longest_final_coast: float = 15.0
    """Seconds for which a tracker predicts a lost vehicle: before it finds it again, and before it gives up."""


VEHICLE = Vehicles()
ROAD = Roads()
TRACKER = Trackers()
