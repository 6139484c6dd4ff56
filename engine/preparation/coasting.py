"""Finds the samples that a tracker made up while it had lost its vehicle: they lie on a line, and the others do not."""

import math

import numpy as np

from engine.model import Floats, Ints
from engine.preparation.smoothing import quantile
from engine.runtime.kernels import kernel

_ROUGH_SHARE, _ROUGH_SIGMAS = 0.8, 1.28
"""The quantile of the samples' roughness that measures their noise, even if half of them coast, and its z value."""
_ROUGHNESS_A_SIGMA = 1.5**0.5
"""A sample's distance from the line through its neighbours has their errors too."""
_LEAST_NOISE = 0.09
"""Feet. A fragment that is smoother than this has been filtered, and is straight everywhere."""
_STRAIGHT = 0.25
"""A sample within this share of the noise from the line through its neighbours is straight: one in five by chance."""
_LEAST_SAMPLES, _LEAST_SECONDS = 5, 0.3
"""The shortest run that matters."""
_LEAST_EVIDENCE, _DEAD_STRAIGHT = 13.0, 0.02
"""Each straight sample counts -log of its share of the noise, down to that share. By chance, about one run in five
thousand reaches this sum."""
_MOST_SECONDS = 5.0
"""Trackers give up sooner than this. A longer run is a vehicle that the tracker holds still, or filled-in data."""


@kernel
def coasted_runs(t: Floats, x: Floats, y: Floats) -> tuple[Ints, float]:
    """Rows of the first coasted sample of each run and the first sample after it, and the error of a seen sample."""
    count = len(t)
    runs, found = np.empty((count // _LEAST_SAMPLES + 1, 2), np.int64), 0
    if count < 2 * _LEAST_SAMPLES:
        return runs[:0], 0.0
    roughness, zigzag, before = np.empty(count - 2), 0, 0.0
    for i in range(1, count - 1):
        share = (t[i] - t[i - 1]) / (t[i + 1] - t[i - 1])
        along = x[i] - x[i - 1] - share * (x[i + 1] - x[i - 1])
        across = y[i] - y[i - 1] - share * (y[i + 1] - y[i - 1])
        roughness[i - 1] = max(abs(along), abs(across))
        if min(abs(along), abs(before)) > _LEAST_NOISE / 4:
            zigzag += 1 if along * before < 0 else -1
        before = along
    noise = quantile(roughness.copy(), _ROUGH_SHARE) / _ROUGH_SIGMAS
    if noise < _LEAST_NOISE or zigzag <= 0:  # Noise bends a path to and fro, and driving bends it one way at a time.
        return runs[:0], 0.0
    first, evidence = 1, 0.0
    for i in range(1, count):
        if i < count - 1 and roughness[i - 1] < _STRAIGHT * noise:
            evidence -= math.log(max(roughness[i - 1] / noise, _DEAD_STRAIGHT))
            continue
        # Samples first - 1 to i are on one line. The first of them is the last that was seen.
        if evidence >= _LEAST_EVIDENCE and _LEAST_SECONDS <= t[i] - t[first - 1] <= _MOST_SECONDS and first > 1:
            runs[found, 0], runs[found, 1] = first, i + 1
            found += 1
        first, evidence = i + 1, 0.0
    return runs[:found], noise / _ROUGHNESS_A_SIGMA
