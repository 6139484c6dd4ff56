"""Whether one vehicle could have driven two paths. The limits are generous: the operator has the last word."""

import numpy as np

from engine.model.records import Bools, Floats, Samples
from engine.model.text import span_text

_ACCELERATION, _BRAKING, _FASTEST, _SIDEWAYS = 16.0, 32.0, 220.0, 12.0
"""The most that a vehicle can do, in ft/s² and ft/s."""
_ALONG, _ACROSS, _SPEED = 25.0, 8.0, 10.0
"""The errors that the end of a path may have, in ft and ft/s."""
_SPEED_SECONDS = 1.0


def obstacle(first: Samples, second: Samples, direction: int, length: float) -> str:
    """Why no vehicle of that length can drive both, or nothing if one can. `first` starts no later."""
    if second.t[0] <= first.t[-1]:
        return _apart(first, second, length)
    gap = float(second.t[0] - first.t[-1])
    ahead, aside = float(second.x[0] - first.x[-1]) * direction, abs(float(second.y[0] - first.y[-1]))
    before = _speeds(first, first.t >= first.t[-1] - _SPEED_SECONDS, direction)
    after = _speeds(second, second.t <= second.t[0] + _SPEED_SECONDS, direction)
    t = (np.arange(200) + 0.5) * gap / 200
    slowest = np.maximum(before[0] - _BRAKING * t, after[0] - _ACCELERATION * (gap - t)).clip(min=0)
    fastest = np.minimum(before[1] + _ACCELERATION * t, after[1] + _BRAKING * (gap - t)).clip(max=_FASTEST)
    least, most, slack = float(slowest.mean()) * gap, float(fastest.mean()) * gap, max(_ALONG, length)
    within = f"in {span_text(gap)}" if gap >= 0.05 else "at once"
    if ahead < -slack:
        return f"it would have to go {-ahead:,.0f} ft backwards"
    if aside > _ACROSS + _SIDEWAYS * gap:
        return f"it would have to move {aside:,.0f} ft sideways {within}"
    if after[0] - before[1] > _ACCELERATION * gap or before[0] - after[1] > _BRAKING * gap:
        return f"its speed would have to go from {sum(before) / 2:,.0f} to {sum(after) / 2:,.0f} ft/s {within}"
    if ahead > most + slack:
        return f"it would have to cover {ahead:,.0f} ft {within}, and at its speed can cover {most:,.0f} at most"
    if ahead < least - slack:
        return f"it would have to cover only {ahead:,.0f} ft {within}, and at its speed covers {least:,.0f} at least"
    return ""


def _apart(first: Samples, second: Samples, length: float) -> str:
    """Two tracks of one vehicle, such as those of a cab and its trailer, lie at most its length apart."""
    shared = second.t <= first.t[-1]
    t = second.t[shared]

    def distance(one: Floats, other: Floats) -> float:
        return float(np.quantile(np.abs(other[shared] - np.interp(t, first.t, one)), 0.9))

    along, across, seconds = distance(first.x, second.x), distance(first.y, second.y), float(t[-1] - t[0])
    both = f"both are on the road at once for {span_text(seconds)}"
    if along > length + _ALONG / (1 + seconds):
        return f"{both}, up to {along:,.0f} ft apart"
    return f"{both}, up to {across:,.0f} ft apart across it" if across > _ACROSS else ""


def _speeds(path: Samples, rows: Bools, direction: int) -> tuple[float, float]:
    """The least and the most that its speed may be over those rows."""
    t, x = path.t[rows], path.x[rows]
    if t[-1] - t[0] < _SPEED_SECONDS / 2:
        return 0.0, _FASTEST
    speed = max(float((x[-1] - x[0]) / (t[-1] - t[0])) * direction, 0.0)
    return speed - _SPEED, speed + _SPEED
