"""Finds the change points of a fragment: steps in position, speed or size that no vehicle makes, as at an ID switch.

Each moment is tested by fitting a line to the second before it and another to the second after it. A tracker's filter
draws a jump out into a slide, so the test is repeated with the samples of a slide left out between the two. The
strongest change point divides the fragment, and each side is searched again (binary segmentation).
"""

import math
from typing import NamedTuple, TypeAlias

import numpy as np

from engine.method.sensors.noise import measurement_noise
from engine.method.sensors.order_statistics import quantile
from engine.model.parameters import TRACKER, VEHICLE
from engine.model.records import Floats, Record, Records
from engine.runtime.kernels import inlined, subroutine

CHANGE_POINT = np.dtype(
    [
        *((name, np.int64) for name in ("last", "next", "paused")),
        *((name, np.float64) for name in ("along", "across", "speed", "size", "size_odds")),
    ]
)
"""It lies between the samples `last` and `next`, and has the four `Cues`. `paused` is 1 if a pause follows `last`.
`size_odds` is the log of the odds that the sizes give for a change of vehicle."""

_SIDE_SECONDS, _SIDE_SAMPLES = 1.0, 3
"""The stretch that is fitted on each side, and the fewest samples in it."""
LEAST_SAMPLES = 2 * _SIDE_SAMPLES
_ALONG, _ACROSS = 2.4, 1.0
"""Feet: the usual step between the two lines of an unsmoothed tracker, with no slide between them."""
_SLIDE_SECONDS = 0.7
"""The slide that doubles those steps' variance."""
_SPEED, _BRAKING = 4.0, 4.0
"""The usual difference of the two lines' speeds in ft/s, and what is added for each second between them."""
_LEAST_NOISE = 1.0
"""The least feet of error in one sample, which counts where a side has few."""
_DRIFT_PER_NOISE = 2.4
"""A tracker with a large error in each sample also drifts more: its usual step is so many times that error."""
_UNMEASURED = 200.0
"""The measure of a pause with too few samples beside it: its two sides are joined only as strangers would be."""
_LEAST_SIZE_STEP = 0.015
"""The least standard deviation of a step in the log of a size."""
_OTHER_SIZE = (0.2, 0.11)
"""How much the logs of two neighbours' reported lengths and widths differ."""
_MOST_SIZE = 24.0
"""A size alone only just makes a step, since a tracker may see more of a vehicle all at once."""
_LEAST_STEP = 20.0
"""The sum of the cues from which there is a change point. A track of one vehicle reaches it about once in a minute."""
_SIZE_SHARE, _SIZE_SIGMAS = 0.8, 1.28
"""The quantile of a size's changes that measures its noise, though most may be rounded to 0, and its z value."""
_LAG = 4
"""Samples. Sizes this far apart tell drift from measurement noise."""

_T, _X, _Y, _TT, _TX, _TY, _LENGTH, _WIDTH = range(8)
_PLACE = 2
"""The row of a fragment's noise, after those of its two sizes, with the measurement noise of x and its usual step."""
_Series: TypeAlias = tuple[Floats, Floats, Floats]
"""A fragment's times, its running sums and its noise."""
_LINE = np.dtype(
    [(name, np.float64) for name in ("n", "per_n", "t", "x", "y", "tt", "per_tt", "tx", "ty")] + [("edge", np.int64)]
)
"""Some samples: their count, their mean t, x and y, the sums of tt, tx and ty about those means, and the one of them
that lies next to the step."""


class Pauses(NamedTuple):
    """Seconds without a sample between which a fragment is always split.

    No link crosses a longer pause, so that is split only if the vehicle cannot have driven through it.
    """

    shortest: float
    longest: float


class Cues(NamedTuple):
    """The evidence for a change point. Each cue is a squared difference between the two sides, over its variance."""

    along: float
    across: float
    speed: float
    size: float


@subroutine
def find_change_points(
    t: Floats, x: Floats, y: Floats, sizes: Floats, pauses: Pauses, flicker: float, changes: Records
) -> int:
    """Put the change points of `LEAST_SAMPLES` or more samples into `changes`, in no order, and return their number.

    `sizes` has two rows of logs, 0 where unknown. `flicker` is the further error of x, in feet, from an unsteady box.
    """
    count = len(t)
    sums, scratch, noise = np.empty((count + 1, 8)), np.empty(count), np.empty((3, 3))
    _running_sums(t, x, y, sizes, sums)
    for axis in range(2):
        noise[axis, 0], noise[axis, 1], noise[axis, 2] = _size_noise(sizes[axis], scratch)
    white = measurement_noise(t, x)
    noise[_PLACE, 0] = max(white, _LEAST_NOISE)
    noise[_PLACE, 1] = math.hypot(max(_DRIFT_PER_NOISE * white, _ALONG), flicker)

    found, lines = 0, np.empty(count + 1, _LINE)
    waiting, depth = np.empty((count + 1, 2), np.int64), 1
    waiting[0, 0], waiting[0, 1] = 0, count
    while depth:
        depth -= 1
        rows, change, series = (waiting[depth, 0], waiting[depth, 1]), changes[found], (t, sums, noise)
        if _find_pause(series, lines, rows, pauses, change) or _find_largest(series, lines, rows, change):
            waiting[depth, 1] = change["last"] + 1
            waiting[depth + 1, 0], waiting[depth + 1, 1] = change["next"], rows[1]
            depth, found = depth + 2, found + 1
    return found


@subroutine
def _find_pause(series: _Series, lines: Records, rows: tuple[int, int], pauses: Pauses, change: Record) -> bool:
    """Pauses go first, since a line that is fitted across one says little."""
    (begin, stop), (t, sums, _) = rows, series
    for last in range(begin, stop - 1):
        if t[last + 1] - t[last] < pauses.shortest:
            continue
        first, end = last, last + 2
        while first > begin and t[first - 1] >= t[last] - max(_SIDE_SECONDS, pauses.shortest):
            first -= 1
        while end < stop and t[end] <= t[last + 1] + max(_SIDE_SECONDS, pauses.shortest):
            end += 1
        _fit(sums, first, last + 1, last, lines[0])
        _fit(sums, last + 1, end, last + 1, lines[1])
        total = _describe(series, lines[0], lines[1], change)
        if min(last + 1 - first, end - last - 1) < _SIDE_SAMPLES:
            total, change["along"], change["size_odds"] = 0.0, _UNMEASURED, 0.0
        if t[last + 1] - t[last] <= pauses.longest or total > _LEAST_STEP:
            return True
    return False


@subroutine
def _find_largest(series: _Series, lines: Records, rows: tuple[int, int], change: Record) -> bool:
    (begin, stop), (t, sums, _), best = rows, series, _LEAST_STEP
    end = first = begin
    for after in range(begin + _SIDE_SAMPLES, stop - _SIDE_SAMPLES + 1):
        end = max(end, after + _SIDE_SAMPLES)
        while end < stop and t[end] <= t[after] + _SIDE_SECONDS:
            end += 1
        _fit(sums, after, end, after, lines[after])
    before, short, long = lines[len(t)], begin, begin
    for last in range(begin + _SIDE_SAMPLES - 1, stop - _SIDE_SAMPLES):
        while t[first] < t[last] - _SIDE_SECONDS and first < last + 1 - _SIDE_SAMPLES:
            first += 1
        _fit(sums, first, last + 1, last, before)
        short = _reaching(t, t[last] + TRACKER.short_slide, max(short, last + 1), stop - _SIDE_SAMPLES)
        long = _reaching(t, t[last] + TRACKER.long_slide, max(long, last + 1), stop - _SIDE_SAMPLES)
        for after in (last + 1, short, long):
            if _total(_cues(series, before, lines[after])) > best:
                best = _describe(series, before, lines[after], change)
    return best > _LEAST_STEP


@inlined
def _reaching(t: Floats, time: float, row: int, limit: int) -> int:
    """The first sample from `row` on that is not before `time`, or else `limit`."""
    while row < limit and t[row] < time:
        row += 1
    return row


@subroutine
def _running_sums(t: Floats, x: Floats, y: Floats, sizes: Floats, sums: Floats) -> None:
    """Of the samples' medians of three, so that one outlier is no step. Those at the ends stand twice."""
    for column in range(sums.shape[1]):
        sums[0, column] = 0.0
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
def _size_noise(sizes: Floats, scratch: Floats) -> tuple[float, float, float]:
    """The variance of a size's measurement noise, what its drift adds with each sample, and how many to average."""
    near = far = 0.0
    for lag in (1, _LAG):
        for i in range(len(sizes) - lag):
            scratch[i] = abs(sizes[i + lag] - sizes[i])
        near, far = far, (quantile(scratch[: len(sizes) - lag], _SIZE_SHARE) / _SIZE_SIGMAS) ** 2
    drift = max(far - near, 0.0) / (_LAG - 1)
    noise_sigma = max(near - drift, 0.0) / 2
    return noise_sigma, drift, max(np.floor(math.sqrt(3 * noise_sigma / (drift + 1e-12))), 1.0)


@subroutine
def _describe(series: _Series, before: Record, after: Record, change: Record) -> float:
    """Fill in the `change` between two lines. Returns the sum of its cues."""
    cues = _cues(series, before, after)
    change["last"], change["next"], change["size_odds"] = before["edge"], after["edge"], 0.0
    change["along"], change["across"], change["speed"], change["size"] = cues
    so_far, noise = cues.along + cues.across + cues.speed, series[2]
    for axis in range(2):
        square, usual, n = _size_change(series, before, after, axis)
        so_far += square / usual
        if noise[axis, 0] + noise[axis, 1] > 0 and so_far > _LEAST_STEP / 2:
            other = usual + (n * _OTHER_SIZE[axis]) ** 2
            change["size_odds"] += (square * (1 / usual - 1 / other) - math.log(other / usual)) / 2
    return _total(cues)


@inlined
def _total(cues: Cues) -> float:
    """Past its limit a size still tells where the step is."""
    return cues.along + cues.across + cues.speed + min(cues.size, _MOST_SIZE + cues.size * (1 / _MOST_SIZE))


@inlined
def _cues(series: _Series, before: Record, after: Record) -> Cues:
    t, _, noise = series
    apart, per_tt = after["t"] - before["t"], 1 / (before["tt"] + after["tt"])
    slack = 1 + ((t[after["edge"]] - t[before["edge"]]) * (1 / _SLIDE_SECONDS)) ** 2
    few, noise_sigma, usual = (
        before["per_n"] + after["per_n"] + apart * apart * per_tt,
        noise[_PLACE, 0],
        noise[_PLACE, 1],
    )
    along = after["x"] - before["x"] - (before["tx"] + after["tx"]) * per_tt * apart
    across = after["y"] - before["y"] - (before["ty"] + after["ty"]) * per_tt * apart
    speed = after["tx"] * after["per_tt"] - before["tx"] * before["per_tt"]
    usual_speed = (_SPEED / _ALONG * usual) ** 2 + (_BRAKING * apart) ** 2
    usual_speed += (VEHICLE.hardest_braking * apart / 3) ** 2 * _slows_down(before, after)
    length, width = _size_change(series, before, after, 0), _size_change(series, before, after, 1)
    return Cues(
        along**2 / (usual**2 * slack + noise_sigma**2 * few),
        across**2 / (_ACROSS**2 * (slack + few / 2)),
        speed**2 / (usual_speed + (2 * noise_sigma) ** 2 * (before["per_tt"] + after["per_tt"])),
        length[0] / length[1] + width[0] / width[1],
    )


@inlined
def _size_change(series: _Series, before: Record, after: Record, axis: int) -> tuple[float, float, float]:
    """The square of the change in the sum of n logs of a size, its usual value, and n."""
    _, sums, noise = series
    n, column = min(noise[axis, 2], before["n"], after["n"]), _LENGTH + axis
    stop, begin = before["edge"] + 1, after["edge"]
    difference = sums[begin + int(n), column] - sums[begin, column] - sums[stop, column] + sums[stop - int(n), column]
    drifting = noise[axis, 1] * (begin - stop + 1 + (n - 1) * (2 / 3))
    return difference * difference, n * (2 * noise[axis, 0] + n * (drifting + _LEAST_SIZE_STEP**2)), n


@inlined
def _fit(sums: Floats, begin: int, stop: int, edge: int, line: Record) -> None:
    n = float(stop - begin)
    line["n"], line["per_n"], line["edge"] = n, 1 / n, edge
    t = line["t"] = (sums[stop, _T] - sums[begin, _T]) * line["per_n"]
    x, y = sums[stop, _X] - sums[begin, _X], sums[stop, _Y] - sums[begin, _Y]
    line["x"], line["y"] = x * line["per_n"], y * line["per_n"]
    line["tt"] = max(sums[stop, _TT] - sums[begin, _TT] - n * t * t, 1e-6)
    line["per_tt"] = 1 / line["tt"]
    line["tx"], line["ty"] = sums[stop, _TX] - sums[begin, _TX] - t * x, sums[stop, _TY] - sums[begin, _TY] - t * y


@inlined
def _slows_down(before: Record, after: Record) -> bool:
    """Whether the speed falls without turning round. That can be an emergency stop, which is no ID switch."""
    old, new = before["tx"] * before["per_tt"], after["tx"] * after["per_tt"]
    return bool(abs(new) < abs(old) and new * old > -_SPEED * abs(old))
