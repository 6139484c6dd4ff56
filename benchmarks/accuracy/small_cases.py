"""Judges the result of a small file: one trajectory for each of its vehicles, and no other.

Each function counts the vehicles that have no trajectory of their own, and the trajectories that have no vehicle.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment

_ALONG_FT, _ACROSS_FT = 15, 5
_SHARED_TIME = 0.9
_LENGTH_ERROR, _SPEED_ERROR = 0.12, 0.1
_TICK_S = 0.041
"""A trajectory lies on the 25 Hz grid, so it may begin this much after its first sample."""
_CLOCK_SHIFTS = {"clock_offset": np.arange(-3, 3, 0.05)}
"""Where two clocks disagree and either may be taken as right."""
_STEADY_CARS = {"size_flicker": [(2.7, 110.0)] * 6}
"""The seconds and speed of each car, for files that have no truth."""


def wrong_in_tracker_case(name: str, truth: list[Any], result: list[Any]) -> int:
    return min(_unmatched(truth, result, partial(_coincides, shift=shift)) for shift in _CLOCK_SHIFTS.get(name, [0]))


def wrong_in_unusual_case(name: str, truth: list[Any], result: list[Any]) -> int:
    return _unmatched(truth, result, _follows) if truth else _unmatched(_STEADY_CARS[name], result, _drives_steadily)


def _unmatched(truth: list[Any], result: list[Any], fits: Callable[[Any, Any], bool]) -> int:
    fitting = np.array([[fits(vehicle, trajectory) for trajectory in result] for vehicle in truth])
    return len(truth) + len(result) - 2 * int(fitting[linear_sum_assignment(fitting, maximize=True)].sum())


def _coincides(vehicle: Any, trajectory: Any, shift: float) -> bool:
    """Whether they share most of the time that either has, and are near for all of that."""
    true_time, time = np.array(vehicle["timestamp"]), np.array(trajectory["timestamp"]) + shift
    first, last = max(true_time[0], time[0]), min(true_time[-1], time[-1])
    if last - first < _SHARED_TIME * (max(true_time[-1], time[-1]) - min(true_time[0], time[0])):
        return False
    both = true_time[(true_time >= first) & (true_time <= last)]
    return all(
        np.abs(np.interp(both, time, trajectory[axis]) - np.interp(both, true_time, vehicle[axis])).max() <= limit
        for axis, limit in (("x_position", _ALONG_FT), ("y_position", _ACROSS_FT))
    )


def _follows(vehicle: Any, trajectory: Any) -> bool:
    """Whether the trajectory is near for most of the vehicle's time, and passes the vehicle's further `checks`."""
    true_time, time = np.array(vehicle["times"]), np.array(trajectory["timestamp"])
    if time[0] > true_time[-1] or time[-1] < true_time[0]:
        return False
    near = (true_time > time[0] - _TICK_S) & (true_time < time[-1] + _TICK_S)
    near &= np.abs(np.interp(true_time, time, trajectory["x_position"]) - vehicle["x"]) <= _ALONG_FT
    near &= np.abs(np.interp(true_time, time, trajectory["y_position"]) - vehicle["y"]) <= _ACROSS_FT
    true_speed = np.interp(time, true_time, np.abs(np.gradient(vehicle["x"], true_time)))
    passes = {
        "throughout": near.all(),
        "length": abs(trajectory["length"] - vehicle["length"]) <= _LENGTH_ERROR * vehicle["length"],
        "steady": _keeps_speed(trajectory, true_speed),
        "uncorrected": not trajectory["calibration"],
    }
    return near.mean() >= _SHARED_TIME and all(passes[check] for check in vehicle["checks"])


def _drives_steadily(car: tuple[float, float], trajectory: Any) -> bool:
    seconds, speed = car
    return np.ptp(trajectory["timestamp"]) >= _SHARED_TIME * seconds and _keeps_speed(trajectory, speed)


def _keeps_speed(trajectory: Any, true_speed: Any) -> bool:
    speed = np.abs(np.gradient(trajectory["x_position"], trajectory["timestamp"]))
    return bool(np.all(np.abs(speed - true_speed) <= _SPEED_ERROR * true_speed))
