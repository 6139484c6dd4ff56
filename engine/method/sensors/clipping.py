"""Finds where a box is clipped by the edge of the picture.

A clipped box holds only the part of its vehicle that is in view. So a vehicle that leaves seems to brake, turn and
shrink, and one that enters does the opposite. That part of a track is its hook. The sizes of one track can show it. A
hook in the positions alone could also be a crash, so it counts only where other tracks have theirs: `picture_edges`.
"""

from engine.method.sensors.order_statistics import quantile
from engine.model.records import Floats
from engine.runtime.kernels import subroutine

LONGEST_HOOK, _MOST_HOOK = 2.0, 0.6
"""Seconds, and the share of a track's samples. A tracker gives up a vehicle that has left the picture by then."""
_SIDE_SECONDS = 0.35
"""Speed is measured over this long on each side of a hook's beginning."""
_LEAST_DROP, _LEAST_DROP_SHARE = 14.0, 0.25
"""Ft/s, and a share of the speed. No braking takes that much off in a third of a second."""
_NOISE_SIGMAS = 3.0
_WHOLE_SHARE = 0.8
"""The quantile of a track's lengths that stands for the whole vehicle."""
_CLIPPED, _WHOLE = 0.7, 0.95
"""A box is clipped from where its length falls below the second share of the whole, if it goes on to below the
first."""
_LARGEST_SIZE_STEP = 0.7
"""The share of that fall which one sample may make. More is a step, as at an ID switch, and no ramp."""
_SIZE_NOISE = 0.06
"""The share of the whole length by which a ramp may turn back between two samples."""


@subroutine
def hook_row(t: Floats, s: Floats, noise: float, outwards: int) -> int:
    """The last sample before a hook at the track's end (`outwards` 1) or start (-1), or that end itself if it has none.

    s grows in the direction of travel, and `noise` is its measurement noise.
    """
    count = len(t)
    end = count - 1 if outwards > 0 else 0
    side = max(int(_SIDE_SECONDS * (count - 1) / (t[-1] - t[0] + 1e-9) + 0.5), 1)
    found, largest = end, 0.0
    for depth in range(3, int(_MOST_HOOK * count)):
        row = end - outwards * depth
        inner, outer = row - outwards * side, row + outwards * max(min(side, depth), 3)
        if not 0 <= inner - outwards < count or abs(t[end] - t[row]) > LONGEST_HOOK:
            break
        # Each speed is measured twice, between different samples, so that one outlier makes no hook; and
        # once more further out, so that a step between two cameras makes none.
        inside = min(_speed(t, s, inner, row), _speed(t, s, inner - outwards, row - outwards))
        outside = max(_speed(t, s, row, outer), _speed(t, s, row + outwards, outer - outwards))
        inside = min(inside, _speed(t, s, min(max(inner - outwards * side, 0), count - 1), inner))
        outside = max(outside, _speed(t, s, row + outwards * (depth // 2), end))
        seconds = abs(t[outer] - t[inner]) / 2
        usual = max(_LEAST_DROP * max(seconds / _SIDE_SECONDS, 1.0), _LEAST_DROP_SHARE * inside)
        excess = inside - outside - usual - _NOISE_SIGMAS * noise / seconds
        if excess > largest:
            found, largest = row, excess
    return found


@subroutine
def _speed(t: Floats, s: Floats, one: int, other: int) -> float:
    speed: float = (s[other] - s[one]) / (t[other] - t[one])
    return speed


@subroutine
def unclipped_rows(lengths: Floats) -> tuple[int, int]:
    """The first and the last sample at which the box is whole: outside them its length ramps down to the track's
    end."""
    whole = quantile(lengths.copy(), _WHOLE_SHARE)
    return _whole_from(lengths, whole), len(lengths) - 1 - _whole_from(lengths[::-1], whole)


@subroutine
def _whole_from(lengths: Floats, whole: float) -> int:
    if not lengths[0] < _CLIPPED * whole:
        return 0
    for row in range(1, len(lengths)):
        growth = lengths[row] - lengths[row - 1]
        if growth < -_SIZE_NOISE * whole or (row > 1 and growth > _LARGEST_SIZE_STEP * (whole - lengths[0])):
            return 0
        if lengths[row] >= _WHOLE * whole:
            return row
    return 0
