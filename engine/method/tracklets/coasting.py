"""Finds the samples that a tracker made up while it had lost its vehicle.

They lie on a line while the others do not; or they lie nearer to one, and keep a size that varies in the others.
"""

import math

import numpy as np

from engine.method.sensors.order_statistics import quantile
from engine.model.parameters import TRACKER
from engine.model.records import Bools, Floats
from engine.runtime.kernels import subroutine

_ROUGH_SHARE, _ROUGH_SIGMAS = 0.8, 1.28
"""The quantile of the samples' roughness that measures their noise, even if half of them coast, and its z value."""
_LEAST_NOISE = 0.09
"""Feet. A fragment that is smoother than this has been filtered, and is straight everywhere."""
_STRAIGHT = 0.25
"""A sample within this share of the noise from the line through its neighbours is straight: one in five by chance."""
_LEAST_SAMPLES, _LEAST_SECONDS = 5, 0.3
"""The shortest run that matters."""
_LEAST_EVIDENCE, _DEAD_STRAIGHT = 13.0, 0.02
"""Each straight sample counts -log of its share of the noise, down to that share. By chance, about one run in five
thousand reaches this sum."""
_MOSTLY_HELD, _SELDOM_HELD = 0.5, 0.04
"""A sample that holds the size before it counts -log of the share of the others that do, within these limits. A size
that is held more often has been filtered, and tells nothing."""
_MOVES = 5.0
"""Feet. A long run that moves less is a standing vehicle that the tracker holds still, and no prediction."""
_CALMER = 0.6
"""A run that holds its size must have at most this share of the other samples' roughness."""


@subroutine
def coasted_samples(t: Floats, x: Floats, y: Floats, sizes: Floats) -> tuple[Bools, int]:
    """Which samples coast, and how many. `sizes` has lengths and widths, or zeros."""
    count = len(t)
    coasted = np.zeros(count, np.bool_)
    if count < 2 * _LEAST_SAMPLES:
        return coasted, 0
    roughness, zigzag, before = np.zeros(count), 0, 0.0
    for i in range(1, count - 1):
        share = (t[i] - t[i - 1]) / (t[i + 1] - t[i - 1])
        along = x[i] - x[i - 1] - share * (x[i + 1] - x[i - 1])
        across = y[i] - y[i - 1] - share * (y[i + 1] - y[i - 1])
        roughness[i] = max(abs(along), abs(across))
        if min(abs(along), abs(before)) > _LEAST_NOISE / 4:
            zigzag += 1 if along * before < 0 else -1
        before = along
    found = _find_held_sizes(t, x, sizes, roughness, coasted)
    noise = quantile(roughness[1:-1].copy(), _ROUGH_SHARE) / _ROUGH_SIGMAS
    if noise < _LEAST_NOISE or zigzag <= 0:  # Noise bends a path to and fro, and driving bends it one way at a time.
        return coasted, found
    return coasted, found + _find_straight_runs(t, x, roughness, noise, coasted)


@subroutine
def _find_straight_runs(t: Floats, x: Floats, roughness: Floats, noise: float, coasted: Bools) -> int:
    first, evidence, found = 1, 0.0, 0
    for i in range(1, len(t)):
        if i < len(t) - 1 and roughness[i] < _STRAIGHT * noise:
            evidence -= math.log(max(roughness[i] / noise, _DEAD_STRAIGHT))
            continue
        if evidence >= _LEAST_EVIDENCE:  # Samples first - 1 to i are on one line, and the first of them was seen.
            found += _accept_run(t, x, first, i + 1, coasted)
        first, evidence = i + 1, 0.0
    return found


@subroutine
def _find_held_sizes(t: Floats, x: Floats, sizes: Floats, roughness: Floats, coasted: Bools) -> int:
    count, all_held, all_rough = len(t), 0, 0.0
    for i in range(1, count):
        all_held += (sizes[0, i] == sizes[0, i - 1]) & (sizes[1, i] == sizes[1, i - 1])
        all_rough += roughness[i]
    first, found = 0, 0
    for stop in range(1, count + 1):
        if stop < count and (sizes[0, stop] == sizes[0, first]) & (sizes[1, stop] == sizes[1, first]):
            continue
        held, others = stop - first - 1, count - (stop - first)
        if min(held, others) >= _LEAST_SAMPLES:
            usual, rough = max((all_held - held + 1) / (others + 1), _SELDOM_HELD), 0.0
            for i in range(first + 1, stop - 1):
                rough += roughness[i]
            calm = rough / (held - 1) < _CALMER * (all_rough - rough) / others
            if calm and usual < _MOSTLY_HELD and -held * math.log(usual) >= _LEAST_EVIDENCE:
                found += _accept_run(t, x, first, stop, coasted)
        first = stop
    return found


@subroutine
def _accept_run(t: Floats, x: Floats, first: int, stop: int, coasted: Bools) -> int:
    """Mark a run if a tracker could coast so. Returns how many samples that adds."""
    last, added = stop - 1, 0
    longest = (
        TRACKER.longest_final_coast if stop == len(t) and abs(x[last] - x[first]) > _MOVES else TRACKER.longest_coast
    )
    if first > 1 and _LEAST_SECONDS <= t[last] - t[first - 1] <= longest:
        for i in range(first, stop):
            added += not coasted[i]
            coasted[i] = True
    return added
