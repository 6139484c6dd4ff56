"""The one model of a tracker's errors, which splitting, merging, linking, existence and smoothing all use.

On each axis, a sample of one fragment reports the true position plus four errors:

    z(t) = x(t) + offset + slow drift(t) + fast drift(t) + measurement noise

The offset is constant within the fragment. The slow drift is smooth (a Matérn-3/2 process) and changes over seconds, so
it looks like acceleration. The fast drift is an Ornstein-Uhlenbeck process. Measurement noise is white.

Their sizes are taken from the input, in two steps. `measure_roughness` looks at one fragment: a third difference of its
positions is zero at any steady acceleration, so what is left is error, and each lag shows a slower part of it.
`pooled_noise` then combines the tracklets that a window sees with how far two views of one vehicle miss each other.
"""

import math
from typing import NamedTuple

import numpy as np

from engine.method.sensors.order_statistics import quantile
from engine.model.parameters import TRACKER
from engine.model.records import Floats, Record, Records
from engine.runtime.kernels import kernel, subroutine

ROUGHNESS = np.dtype([(name, np.float64) for name in ("interval", "near", "middle", "far")])
"""One axis of one tracklet: the usual seconds between its samples, and its roughness at three lags, or NaN if it is too
short for a lag. Roughness is the size, in feet, of the white noise that would give its third differences."""
MIDDLE_LAG, FAR_LAG = 0.4, 2.0
"""Seconds. The near lag is one sample. Over the middle lag fast drift shows and driving does not yet; the far lag shows
slow drift, and driving too."""

_SHARE, _SIGMAS = 0.8, 1.28
"""The quantile of the differences that measures their size, and its z value. It ignores outliers and change points, and
holds even if half of the samples are a tracker's predictions, which have no noise."""
_MOST_DIFFERENCES, _LEAST_DIFFERENCES = 48, 4
_LEAST_NOISE = 0.02
"""Feet. A fitted noise needs a floor, or a smoother would trust rounded values without limit."""
_CALM_SHARE = 0.25
"""The calmest quarter of the tracklets is taken to drive steadily, so that their roughness bounds the slow drift."""
_SLOW_SHARE = 0.8
"""The share of the error between two views, beyond the fast drift, that is slow drift and not a constant offset."""
_LEAST_GAIN = 0.05
"""Where samples lie seconds apart, both lags look alike, and fast drift is just measurement noise."""
_LEAST_OFFSET = 0.3
"""The least offset, as a share of the error between two views. Without one, a step between two cameras is driving."""
_MOST_SLOW_PER_NOISE = 8.0
"""A tracker with next to no noise has next to no drift either: its input was smoothed or labelled, and is taken as
is."""
_FLICKER_STEP, _FLICKER_STEPS, _FLICKER_RATE = 0.12, 3, 0.7
"""A box flickers if its length jumps by this share, so many times, and so often a second. ID switches are far rarer."""
_STEPS_AN_OCTAVE = 3


class AxisNoise(NamedTuple):
    """The standard deviations of the four errors on one axis, in feet."""

    measurement: float
    fast_drift: float
    slow_drift: float
    offset: float


class Noise(NamedTuple):
    along: AxisNoise
    across: AxisNoise


def rounded(value: float, steps_an_octave: int = _STEPS_AN_OCTAVE) -> float:
    """What is learned is rounded coarsely, so that one more tracklet seldom changes it, and with it every decision."""
    return math.pow(2, round(math.log2(value) * steps_an_octave) / steps_an_octave)


@subroutine
def measurement_noise(t: Floats, z: Floats) -> float:
    """The white noise of one fragment's samples on one axis, in feet. It is 0 if they are too few to tell."""
    noise = _roughness(t, z, 1, np.empty(_MOST_DIFFERENCES))
    return noise if math.isfinite(noise) else 0.0


@subroutine
def measure_roughness(t: Floats, z: Floats, roughness: Record) -> None:
    """Fill in a `ROUGHNESS` record."""
    interval, scratch = (t[-1] - t[0]) / max(len(t) - 1, 1), np.empty(_MOST_DIFFERENCES)
    roughness["interval"] = interval
    roughness["near"] = _roughness(t, z, 1, scratch)
    roughness["middle"] = _roughness(t, z, max(int(MIDDLE_LAG / (interval + 1e-6) + 0.5), 2), scratch)
    roughness["far"] = _roughness(t, z, max(int(FAR_LAG / (interval + 1e-6) + 0.5), 3), scratch)


@subroutine
def _roughness(t: Floats, z: Floats, lag: int, scratch: Floats) -> float:
    """From divided differences, which allow for uneven stamps, over samples that are `lag` apart."""
    available = len(t) - 3 * lag
    if available < _LEAST_DIFFERENCES:
        return math.nan
    count = min(available, len(scratch))
    for n in range(count):
        a = n * available // count
        b, c, d = a + lag, a + 2 * lag, a + 3 * lag
        ab, ac, ad, bc, bd, cd = t[b] - t[a], t[c] - t[a], t[d] - t[a], t[c] - t[b], t[d] - t[b], t[d] - t[c]
        wa, wb, wc, wd = -bc * bd * cd, ac * ad * cd, -ab * ad * bd, ab * ac * bc
        difference = wb * (z[b] - z[a]) + wc * (z[c] - z[a]) + wd * (z[d] - z[a])
        scratch[n] = difference * difference / (wa * wa + wb * wb + wc * wc + wd * wd + 1e-300)
    return math.sqrt(quantile(scratch[:count], _SHARE)) / _SIGMAS


@subroutine
def box_flicker(t: Floats, lengths: Floats) -> float:
    """The further error of position, in feet, of a box whose length keeps jumping, since its rear jumps along; or 0."""
    jumps, total, squares = 0, lengths[0], lengths[0] ** 2
    for i in range(1, len(t)):
        jumps += abs(lengths[i] - lengths[i - 1]) > _FLICKER_STEP * max(lengths[i], lengths[i - 1])
        total, squares = total + lengths[i], squares + lengths[i] ** 2
    if jumps < max(_FLICKER_STEPS, _FLICKER_RATE * (t[-1] - t[0])):
        return 0.0
    held = 0  # A length that is only noisy changes at every sample, and says nothing of the position.
    for i in range(1, len(t)):
        held += abs(lengths[i] - lengths[i - 1]) < _FLICKER_STEP / 3 * lengths[i]
    return math.sqrt(max(squares / len(t) - (total / len(t)) ** 2, 0.0)) if 2 * held > len(t) else 0.0


def pooled_noise(roughness: Records, between_views: float) -> AxisNoise:
    """The noise on one axis, from the `ROUGHNESS` of many tracklets.

    `between_views` is the error of one tracklet's position, as two views of a vehicle show it, in feet.
    """
    near, middle = _typical(roughness["near"], 0.5), _typical(roughness["middle"], 0.5)
    interval = max(_typical(roughness["interval"], 0.5), 1e-3)
    near_gain, middle_gain = _fast_gain(interval), _fast_gain(max(MIDDLE_LAG, 2 * interval))
    fast = max(middle**2 - near**2, 0.0) / max(middle_gain - near_gain, _LEAST_GAIN)
    measurement = max(near**2 - near_gain * fast, near**2 / 4)

    unexplained = max(between_views**2 - fast, 0.0)
    slow = min(_SLOW_SHARE * unexplained, _MOST_SLOW_PER_NOISE**2 * (measurement + fast))
    if calm := _typical(roughness["far"], _CALM_SHARE):
        slow = min(slow, max(calm**2 - measurement, 0.0) / _slow_gain(max(FAR_LAG, 3 * interval)))
    variances = measurement, fast, slow, max(unexplained - slow, (_LEAST_OFFSET * between_views) ** 2)
    return AxisNoise(*(round(rounded(max(math.sqrt(variance), _LEAST_NOISE)), 3) for variance in variances))


def _typical(values: Floats, share: float) -> float:
    known = values[np.isfinite(values)]
    return float(np.partition(known, rank := int(share * len(known)))[rank]) if len(known) else 0.0


def _fast_gain(lag: float) -> float:
    """The squared roughness at `lag` seconds that a fast drift of 1 ft gives."""
    return _gain([math.exp(-n * lag / TRACKER.fast_drift_seconds) for n in (1, 2, 3)])


def _slow_gain(lag: float) -> float:
    spans = [n * lag / TRACKER.slow_drift_seconds for n in (1, 2, 3)]
    return _gain([(1 + span) * math.exp(-span) for span in spans])


def _gain(correlations: list[float]) -> float:
    """The variance of the third difference (-1, 3, -3, 1) of a process, over that of white noise of its size."""
    one, two, three = correlations
    return (20 - 30 * one + 12 * two - 2 * three) / 20


def noise_of_one(t: Floats, z: Floats) -> AxisNoise:
    """The noise on one axis as far as one fragment shows it, which is without the errors between two views."""
    roughness = np.empty(1, ROUGHNESS)
    _measure_one(t, z, roughness)
    return pooled_noise(roughness, 0.0)


@kernel
def _measure_one(t: Floats, z: Floats, roughness: Records) -> None:
    measure_roughness(t, z, roughness[0])
