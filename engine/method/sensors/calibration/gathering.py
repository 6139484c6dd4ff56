"""Reduces uncorrected fragments to their evidence."""

import math

import numpy as np

from engine.method.sensors.batches import Batch, Columns
from engine.method.sensors.calibration.evidence import MOST_STEPS, MOVING, RECORD
from engine.method.sensors.clipping import hook_row
from engine.method.sensors.noise import measurement_noise
from engine.method.sensors.segments import direction_of, node_name
from engine.model.records import Floats, Record, Records
from engine.runtime.kernels import kernel, subroutine

_END_S = 1.0
"""Seconds at either end of a fragment to which a line is fitted."""
_BLOCK_S = 0.27
"""Seconds. A position jump is measured between the means of blocks of samples, each about this long."""
_LONGEST_BLOCK_S = 0.45
"""Across longer blocks, as at a pause or in coarse data, a vehicle's own jerk would look like a step."""
_LEAST_DS, _LEAST_DY = 4.0, 1.5
"""Feet. Smaller steps cannot be told from a tracker's noise, and do no harm."""
_SHOWS_DIRECTION = 60.0
"""Feet of travel that neither noise nor a jump to the next car in a queue can fake."""
_BRISK_FEET, _BRISK_SPEED = 20.0, 25.0
"""A brief fragment also shows its direction if it covers this many feet, at this many feet a second."""
_GIVEN = np.dtype(
    [(name, np.float64) for name in ("direction", "length", "clock_offset", "undirected", "measured", "corrected")]
)
"""What is known of a fragment besides its samples. It is `undirected` if it states no direction."""


def gather(batch: Batch) -> list[bytes]:
    """The evidence of each fragment.

    Its times are less the stated clock offset, so calibration measures only the error that remains.
    """
    nodes = [node_name(one.fragment) for one in batch.items]
    given = [
        (
            direction_of(fragment),
            fragment.length,
            settings.clock_offset_of(node),
            not fragment.direction,
            settings.calibrate != "off",
            settings.calibrate == "on",
        )
        for (fragment, settings, _), node in zip(batch.items, nodes, strict=True)
    ]
    size = RECORD.itemsize
    data = bytearray().join([one.fragment.key.ljust(size, b"\0") for one in batch.items])
    _fill(batch.columns, np.array(given, _GIVEN), np.frombuffer(data, RECORD))
    records = bytes(data)
    return [records[n * size : (n + 1) * size] + node.encode() for n, node in enumerate(nodes)]


@kernel
def _fill(columns: Columns, given: Records, records: Records) -> None:
    for n in range(len(given)):
        first, stop, own = columns.starts[n], columns.starts[n + 1], given[n]
        t, s = np.empty(stop - first), np.empty(stop - first)
        for i in range(first, stop):
            t[i - first], s[i - first] = columns.t[i] - own["clock_offset"], columns.x[i] * own["direction"]
        _fill_one(t, s, columns.y[first:stop], own, records[n])


@subroutine
def _fill_one(t: Floats, s: Floats, y: Floats, given: Record, record: Record) -> None:
    """Write a fragment's `RECORD`."""
    count, duration = len(t), t[-1] - t[0]
    low = high = s[0]
    for i in range(count):
        low, high = min(low, s[i]), max(high, s[i])
    record["end"], record["duration"], record["low"], record["high"] = t[-1], duration, low, high
    record["length"], record["direction"] = (
        given["length"] if 0.1 < given["length"] < 1000 else math.nan,
        given["direction"],
    )
    brisk = high - low > max(_BRISK_FEET, _BRISK_SPEED * duration)
    record["standing"] = given["undirected"] > 0 and high - low < _SHOWS_DIRECTION and not brisk
    record["measured"], record["corrected"] = given["measured"] > 0, given["corrected"] > 0

    # A hook is the picture's edge and no error of a camera, so the rest is measured without.
    noise, last_stamp = measurement_noise(t, s), t[-1]
    first, last = hook_row(t, s, noise, -1), hook_row(t, s, noise, 1)
    record["entry_hook"] = s[first] if first > 0 else math.nan
    record["exit_hook"] = s[last] if last < count - 1 else math.nan
    if last > first:
        t, s, y = t[first : last + 1], s[first : last + 1], y[first : last + 1]
        count, duration = len(t), t[-1] - t[0]

    stop, start = min(2, count), max(count - 2, 0)
    while stop < count and t[stop] - t[0] <= _END_S:
        stop += 1
    while start > 0 and t[-1] - t[start - 1] <= _END_S:
        start -= 1
    for end, a, b in ((record["first"], 0, stop), (record["last"], start, count)):
        time, place, spread, slope = _mean(t, a, b), _mean(s, a, b), 0.0, 0.0
        for i in range(a, b):
            spread += (t[i] - time) ** 2
            slope += (t[i] - time) * (s[i] - place)
        end["t"], end["s"], end["y"] = time - last_stamp, place, _mean(y, a, b)
        end["v"] = slope / spread if spread else 0.0
    if given["measured"] and duration > 0:
        _find_steps(
            t, s, y, max(int(_BLOCK_S * (count - 1) / duration + 0.5), 1), record["steps"], np.empty((4, count))
        )


@subroutine
def _mean(values: Floats, start: int, stop: int) -> float:
    total = 0.0
    for i in range(start, stop):
        total += values[i] - values[start]
    return float(values[start] + total / (stop - start))


@subroutine
def _find_steps(t: Floats, s: Floats, y: Floats, block: int, steps: Floats, work: Floats) -> None:
    """Each step is the gap between two lines, one through two blocks of samples on either side of it.

    That gap is zero for a vehicle at any steady acceleration. It also catches a step that a tracker has smoothed.
    """
    blocks = len(t) - block + 1
    if blocks <= 6 * block:
        return
    times, along, across, size = work[0], work[1], work[2], work[3]
    for i in range(blocks):
        times[i], along[i], across[i] = _mean(t, i, i + block), _mean(s, i, i + block), _mean(y, i, i + block)
    tries = blocks - 6 * block
    for i in range(tries):
        ds, speed = _gap(times, along, i, block)
        usable = speed >= MOVING and times[i + 6 * block] - times[i] <= 6 * _LONGEST_BLOCK_S
        size[i] = (ds / _LEAST_DS) ** 2 + (_gap(times, across, i, block)[0] / _LEAST_DY) ** 2 if usable else 0.0
    for number in range(MOST_STEPS):
        best = 0
        for i in range(tries):
            best = i if size[i] > size[best] else best
        if size[best] < 1:
            return
        ds, speed = _gap(times, along, best, block)
        dy = _gap(times, across, best, block)[0]
        landing, sharpest = best + 3 * block, -math.inf
        for i in range(best + 2 * block + 1, best + 5 * block):
            jump = (s[i] - s[i - 1] - speed * (t[i] - t[i - 1])) * ds / _LEAST_DS**2 + (
                y[i] - y[i - 1]
            ) * dy / _LEAST_DY**2
            if jump > sharpest:
                landing, sharpest = i, jump
        steps[number, 0], steps[number, 1], steps[number, 2] = s[landing], ds, dy
        for i in range(max(best - 4 * block, 0), min(best + 4 * block + 1, tries)):
            size[i] = 0.0


@subroutine
def _gap(t: Floats, z: Floats, first: int, block: int) -> tuple[float, float]:
    """The step in `z` between the second and third of four blocks from `first` on, and the slope around it."""
    a, b, c, d = first, first + 2 * block, first + 4 * block, first + 6 * block
    before, after = (z[b] - z[a]) / (t[b] - t[a]), (z[d] - z[c]) / (t[d] - t[c])
    slope = before + (after - before) * (t[c] - t[a]) / (t[d] + t[c] - t[b] - t[a])
    return z[c] - z[b] - slope * (t[c] - t[b]), slope
