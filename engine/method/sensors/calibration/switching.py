"""Finds the sample at which a fragment passes from one camera to the next.

Position alone does not tell, because a displaced camera reports positions that its neighbour reports too. So the sample
is found by the jump that the track makes there.
"""

from engine.method.sensors.calibration.evidence import EDGE_MARGIN
from engine.model.records import Floats
from engine.runtime.kernels import kernel, subroutine

_SIDE_S = 0.3
"""Seconds of samples that are averaged on either side of a jump, so that one outlier does not pass for it."""
_SPEED_S = 1.0
_ACROSS = 3.0
"""The weight of a foot across the road against one along it. Trackers are that much more precise across."""


@kernel
def first_beyond(t: Floats, s: Floats, y: Floats, edge: tuple[float, float, float, float]) -> int:
    """The first sample that the second camera saw, or the count. `edge` is an `Edge`'s before, after, ds and dy."""
    before, after, ds, dy = edge
    count, low, high = len(t), min(before, after) - EDGE_MARGIN, max(before, after) + EDGE_MARGIN
    spacing = (t[-1] - t[0]) / max(count - 1, 1) + 1e-9
    side, far = max(int(_SIDE_S / spacing), 1), max(int(_SPEED_S / spacing), 2)
    size = ds**2 + (_ACROSS * dy) ** 2
    found, best, middle = -1, 0.0, count
    for i in range(1, count):
        if s[i] < low or s[i - 1] > high:
            continue
        if middle == count and s[i] >= (before + after) / 2:
            middle = i
        a, b = max(i - far, 0), min(i + far, count) - 1
        seconds = t[b] - t[i] + t[i - 1] - t[a]
        if seconds <= 0:
            continue
        speed = (s[b] - s[i] + s[i - 1] - s[a]) / seconds
        first, stop = max(i - side, 0), min(i + side, count)
        along = _level(t, s, speed, i, stop, t[i]) - _level(t, s, speed, first, i, t[i])
        across = _level(t, y, 0.0, i, stop, t[i]) - _level(t, y, 0.0, first, i, t[i])
        share = (along * ds + _ACROSS**2 * across * dy) / size
        sharp = ((s[i] - s[i - 1] - speed * (t[i] - t[i - 1])) * ds + _ACROSS**2 * (y[i] - y[i - 1]) * dy) / size
        if share > 0.6 and min(share, 1.2) + min(sharp, 1.2) > best:
            found, best = i, min(share, 1.2) + min(sharp, 1.2)
    if found >= 0:
        return found
    beyond, short = s[-1] - before, after - s[0]
    if min(beyond, short) > EDGE_MARGIN:
        return middle
    # One camera saw it all: the first, if it ends where that one's view does, and otherwise the second.
    return count if (beyond < short if max(beyond, short) > 0 else beyond > short) else 0


@subroutine
def _level(t: Floats, z: Floats, slope: float, start: int, stop: int, time: float) -> float:
    """Where the samples from `start` to `stop` put the vehicle at `time`, if it moves at `slope`."""
    total = 0.0
    for i in range(start, stop):
        total += z[i] - slope * (t[i] - time)
    return total / (stop - start)
