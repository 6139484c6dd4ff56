"""Finds the steps within a fragment that no vehicle drives: in its place, in its speed, or in its size.

Each moment is tested by fitting a line to the second before it and another to the second after it. A tracker's filter
draws a jump out into a slide, so the test is repeated with the samples of a slide left out between the two.
"""

import math

import numpy as np

from engine.model import Floats, Record, Records
from engine.preparation.smoothing import quantile
from engine.runtime.kernels import kernel, subroutine

STEP = np.dtype(
    [
        *((name, np.int64) for name in ("last", "next")),
        *((name, np.float64) for name in ("along", "across", "speed", "size", "size_odds")),
    ]
)
"""A step between the samples `last` and `next`. The four measures are squares of their standard deviations in a track
that follows one vehicle, and `size_odds` is the log of the odds that the sizes give for a change of vehicle."""

_SIDE_SECONDS, _SIDE_SAMPLES = 1.0, 3
"""The stretch that is fitted on each side, and the fewest samples in it."""
LEAST_SAMPLES = 2 * _SIDE_SAMPLES
_SLIDES = (0.0, 0.4, 0.8)
"""Seconds. A filter takes up to about a second to settle on another vehicle."""
_ALONG, _ACROSS = 2.4, 1.0
"""Feet: the usual step between the two lines of an unsmoothed tracker, with no slide between them."""
_SLIDE_SECONDS = 0.7
"""The slide that doubles those steps' variance."""
_SPEED, _BRAKING = 4.0, 4.0
"""The usual difference of the two lines' speeds in ft/s, and what is added for each second between them."""
_WHITE = 1.0
"""The least feet of error in one sample, which counts where a side has few."""
_WANDER_A_WHITE = 2.4
"""A tracker with a large error in each sample also wanders more: its usual step is so many times that error."""
_UNMEASURED = 200.0
"""The measure of a pause with too few samples beside it: its two sides are joined only as strangers would be."""
_LEAST_SIZE_STEP = 0.015
"""The least standard deviation of a step in the log of a size."""
_OTHER_SIZE = (0.2, 0.11)
"""How much the logs of two neighbours' reported lengths and widths differ."""
_MOST_SIZE = 24.0
"""A size alone only just makes a step, since a tracker may see more of a vehicle all at once."""
_LEAST_STEP = 20.0
"""The sum of the measures from which there is a step. Sound tracks reach it about once in a minute."""
_SIZE_SHARE, _SIZE_SIGMAS = 0.8, 1.28
"""The quantile of a size's changes that measures its noise, though most may be rounded to 0, and its z value."""
_LAG = 4
"""Samples. Sizes this far apart tell a wandering error from a white one."""

_T, _X, _Y, _TT, _TX, _TY, _LENGTH, _WIDTH = range(8)
_PLACE = 2
"""The row of a fragment's noise, after those of its two sizes, with the white error of x and its usual step."""


@kernel
def find_steps(t: Floats, x: Floats, y: Floats, sizes: Floats, pauses: tuple[float, float], white: float) -> Records:
    """The steps of `LEAST_SAMPLES` or more samples, in no order. `sizes` has two rows of logs, 0 where unknown.

    A pause whose length lies between the two `pauses` is a step in any case. `white` is the error of one x.
    """
    count = len(t)
    sums, scratch, noise = np.zeros((count + 1, 8)), np.empty(count), np.empty((3, 2))
    _running_sums(t, x, y, sizes, sums)
    for axis in range(2):
        noise[axis, 0], noise[axis, 1] = _size_noise(sizes[axis], scratch)
    noise[_PLACE, 0], noise[_PLACE, 1] = max(white, _WHITE), max(_WANDER_A_WHITE * white, _ALONG)

    steps, found = np.zeros(count + 1, STEP), 0
    waiting, depth = np.empty((count + 1, 2), np.int64), 1
    waiting[0, 0], waiting[0, 1] = 0, count
    while depth:
        depth -= 1
        rows, step = (waiting[depth, 0], waiting[depth, 1]), steps[found]
        if _find_pause(t, sums, noise, rows, pauses, step) or _find_largest(t, sums, noise, rows, step, steps[count]):
            waiting[depth, 1] = step["last"] + 1
            waiting[depth + 1, 0], waiting[depth + 1, 1] = step["next"], rows[1]
            depth, found = depth + 2, found + 1
    return steps[:found]


@subroutine
def _find_pause(
    t: Floats, sums: Floats, noise: Floats, rows: tuple[int, int], pauses: tuple[float, float], step: Record
) -> bool:
    """Pauses go first, since a line that is fitted across one says little."""
    begin, stop = rows
    for last in range(begin, stop - 1):
        if t[last + 1] - t[last] < pauses[0]:
            continue
        first, end = last, last + 2
        while first > begin and t[first - 1] >= t[last] - max(_SIDE_SECONDS, pauses[0]):
            first -= 1
        while end < stop and t[end] <= t[last + 1] + max(_SIDE_SECONDS, pauses[0]):
            end += 1
        step["last"], step["next"] = last, last + 1
        total = _measure(t, sums, noise, (first, end), step)
        if min(last + 1 - first, end - last - 1) < _SIDE_SAMPLES:
            total, step["along"], step["size_odds"] = 0.0, _UNMEASURED, 0.0
        if t[last + 1] - t[last] <= pauses[1] or total > _LEAST_STEP:
            return True
    return False


@subroutine
def _find_largest(t: Floats, sums: Floats, noise: Floats, rows: tuple[int, int], step: Record, trial: Record) -> bool:
    (begin, stop), best, outer = rows, _LEAST_STEP, rows
    for slide in _SLIDES:
        first = after = end = begin
        for last in range(begin + _SIDE_SAMPLES - 1, stop - _SIDE_SAMPLES):
            while t[first] < t[last] - _SIDE_SECONDS and first < last + 1 - _SIDE_SAMPLES:
                first += 1
            while after <= last or (after < stop - _SIDE_SAMPLES and t[after] < t[last] + slide):
                after += 1
            while end < after + _SIDE_SAMPLES or (end < stop and t[end] <= t[after] + _SIDE_SECONDS):
                end += 1
            trial["last"], trial["next"] = last, after
            total = _measure(t, sums, noise, (first, end), trial)
            if total > best:
                best, outer, step["last"], step["next"] = total, (first, end), last, after
    return best > _LEAST_STEP and _measure(t, sums, noise, outer, step) > 0


@subroutine
def _running_sums(t: Floats, x: Floats, y: Floats, sizes: Floats, sums: Floats) -> None:
    """Of the samples' medians of three, so that one outlier is no step. Those at the ends stand twice."""
    for row in range(len(t)):
        i = min(max(row, 1), len(t) - 2)
        a, b = i - 1, i + 1
        time, along, across = t[i] - t[0], _middle(x[a], x[i], x[b]) - x[0], _middle(y[a], y[i], y[b])
        length, width = _middle(sizes[0, a], sizes[0, i], sizes[0, b]), _middle(sizes[1, a], sizes[1, i], sizes[1, b])
        for column, value in enumerate((time, along, across, time * time, time * along, time * across, length, width)):
            sums[row + 1, column] = sums[row, column] + value


@subroutine
def _middle(a: float, b: float, c: float) -> float:
    return max(min(a, b), min(max(a, b), c))


@subroutine
def _size_noise(sizes: Floats, scratch: Floats) -> tuple[float, float]:
    """The variance of a size's white error, and that which its wandering adds with each sample."""
    near = far = 0.0
    for lag in (1, _LAG):
        for i in range(len(sizes) - lag):
            scratch[i] = abs(sizes[i + lag] - sizes[i])
        near, far = far, (quantile(scratch[: len(sizes) - lag], _SIZE_SHARE) / _SIZE_SIGMAS) ** 2
    wander = max(far - near, 0.0) / (_LAG - 1)
    return max(near - wander, 0.0) / 2, wander


@subroutine
def _measure(t: Floats, sums: Floats, noise: Floats, outer: tuple[int, int], step: Record) -> float:
    """Fill in the measures of `step`, whose sides reach from one `outer` sample to the other. Returns their sum."""
    last, after = step["last"], step["next"]
    n0, t0, x0, y0, tt0, tx0, ty0 = _line(sums, outer[0], last + 1)
    n1, t1, x1, y1, tt1, tx1, ty1 = _line(sums, after, outer[1])
    apart = t1 - t0
    slack = 1 + ((t[after] - t[last]) / _SLIDE_SECONDS) ** 2
    few, (white, along) = 1 / n0 + 1 / n1 + apart * apart / (tt0 + tt1), (noise[_PLACE, 0], noise[_PLACE, 1])
    step["along"] = (x1 - x0 - (tx0 + tx1) / (tt0 + tt1) * apart) ** 2 / (along**2 * slack + white**2 * few)
    step["across"] = (y1 - y0 - (ty0 + ty1) / (tt0 + tt1) * apart) ** 2 / (_ACROSS**2 * (slack + few / 2))
    step["speed"] = (tx1 / tt1 - tx0 / tt0) ** 2 / (
        (_SPEED * along / _ALONG) ** 2 + (_BRAKING * apart) ** 2 + (2 * white) ** 2 * (1 / tt0 + 1 / tt1)
    )
    step["size"] = step["size_odds"] = 0.0
    for axis in range(2):
        white, wander = noise[axis, 0], noise[axis, 1]
        n = max(min(int(math.sqrt(3 * white / (wander + 1e-12))), int(min(n0, n1))), 1)  # the best number to average
        column = _LENGTH + axis
        change = (
            sums[after + n, column] - sums[after, column] - sums[last + 1, column] + sums[last + 1 - n, column]
        ) / n
        usual = 2 * white / n + wander * (after - last + 2 * (n - 1) / 3) + _LEAST_SIZE_STEP**2
        step["size"] += change * change / usual
        if white + wander > 0 and step["along"] + step["across"] + step["speed"] + step["size"] > _LEAST_STEP / 2:
            other = usual + _OTHER_SIZE[axis] ** 2
            step["size_odds"] += (change * change * (1 / usual - 1 / other) - math.log(other / usual)) / 2
    # Past its limit a size still tells where the step is.
    size = min(step["size"], _MOST_SIZE + step["size"] / _MOST_SIZE)
    total: float = step["along"] + step["across"] + step["speed"] + size
    return total


@subroutine
def _line(sums: Floats, begin: int, stop: int) -> tuple[float, float, float, float, float, float, float]:
    """The count of some samples, their mean t, x and y, and the sums of tt, tx and ty about those means."""
    n = float(stop - begin)
    t, x, y = (
        (sums[stop, _T] - sums[begin, _T]) / n,
        (sums[stop, _X] - sums[begin, _X]) / n,
        (sums[stop, _Y] - sums[begin, _Y]) / n,
    )
    tt = max(sums[stop, _TT] - sums[begin, _TT] - n * t * t, 1e-6)
    return (
        n,
        t,
        x,
        y,
        tt,
        sums[stop, _TX] - sums[begin, _TX] - n * t * x,
        sums[stop, _TY] - sums[begin, _TY] - n * t * y,
    )
