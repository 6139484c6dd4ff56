"""Finds lanes from where vehicles drive, since no input says where they are painted."""

import itertools

import numpy as np

from engine.model.records import Floats
from engine.protocol.pictures import Lane

_BIN = 0.5
_BLUR = 1.5
"""Feet of smoothing: less than the spread between lanes, and more than a camera's bias."""
_NARROWEST = 8.0
_HALF_LANE = 6.0
_WIDEST_ROAD = 400.0
_LEAST_SHARE = 0.04
"""A peak with less than this share of the busiest lane's traffic is noise, and no lane."""


def find_lanes(y: Floats) -> list[Lane]:
    """The peaks in the density of lateral positions, divided midway. The lane nearest to y = 0 comes first."""
    if not len(y):
        return []
    edges = np.round(np.median(y)) + np.arange(-_WIDEST_ROAD / 2, _WIDEST_ROAD / 2, _BIN)
    kernel = np.exp(-0.5 * (np.arange(-4 * _BLUR, 4 * _BLUR + _BIN, _BIN) / _BLUR) ** 2)
    density = np.convolve(np.histogram(y, edges)[0], kernel, "same")
    is_peak = (density >= np.roll(density, 1)) & (density > np.roll(density, -1))
    centres: list[float] = []
    for peak in sorted(np.flatnonzero(is_peak & (density >= _LEAST_SHARE * density.max())), key=lambda i: -density[i]):
        centre = float(edges[peak]) + _BIN / 2
        if all(abs(centre - other) >= _NARROWEST for other in centres):
            centres.append(centre)
    if not centres:
        return []
    centres.sort()
    bounds = [centres[0] - _HALF_LANE, *((a + b) / 2 for a, b in itertools.pairwise(centres)), centres[-1] + _HALF_LANE]
    lanes = [Lane(y0, y1) for y0, y1 in itertools.pairwise(bounds)]
    return lanes if abs(centres[0]) <= abs(centres[-1]) else lanes[::-1]
