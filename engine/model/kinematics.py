"""The series that are derived from a trajectory's positions, by finite differences on the shared grid."""

import numpy as np

from engine.model.records import RATE, Bools, Floats, Trajectory

AT_REST, MOVING = 1.0, 3.0
"""Speeds in ft/s between which the heading fades in."""
_ROUNDING_SPEED = 1e-6
"""ft/s. A backward step slower than this is rounding error at a standstill, and counts as none."""
_ROUNDING_TIME = 1e-3
"""Seconds. Far less than a tick, and more than the rounding error of a timestamp."""


def speed(trajectory: Trajectory) -> Floats:
    """In ft/s, along the direction of travel."""
    return _at_samples(_step_speeds(trajectory))


def acceleration(trajectory: Trajectory) -> Floats:
    """In ft/s², along the direction of travel. The first and last sample repeat their neighbour's."""
    inner = np.diff(_step_speeds(trajectory)) * RATE
    return np.concatenate([inner[:1], inner, inner[-1:]]) if len(inner) else np.zeros(len(trajectory.x))


def heading(trajectory: Trajectory) -> Floats:
    """atan2(lateral speed, speed) in radians, so 0 is straight ahead in either direction.

    It fades to 0 as the vehicle stops, where both speeds are only noise.
    """
    along, across = speed(trajectory), _at_samples(np.diff(trajectory.y) * RATE)
    fade = np.clip((along - AT_REST) / (MOVING - AT_REST), 0, 1)
    angles: Floats = np.arctan2(across, along) * fade + 0.0  # Adding 0 turns -0.0 into 0.0.
    return angles


def is_imputed(trajectory: Trajectory) -> Bools:
    """For each sample, whether it lies in a stretch that no camera saw."""
    return within_spans(trajectory.timestamp, trajectory.imputed)


def within_spans(t: Floats, spans: list[tuple[float, float]]) -> Bools:
    """For each of the rising times, whether it lies in one of the spans, ends included."""
    inside = np.zeros(len(t), bool)
    for first, last in spans:
        inside[t.searchsorted(first - _ROUNDING_TIME) : t.searchsorted(last + _ROUNDING_TIME)] = True
    return inside


def _step_speeds(trajectory: Trajectory) -> Floats:
    """The speed from each sample to the next."""
    speeds = np.diff(trajectory.x) * (RATE * trajectory.direction)
    speeds[(speeds <= 0) & (speeds > -_ROUNDING_SPEED)] = 0
    return speeds


def _at_samples(steps: Floats) -> Floats:
    """Rates between samples as rates at the samples: central differences, and one-sided ones at the two ends."""
    return np.concatenate([steps[:1], (steps[1:] + steps[:-1]) / 2, steps[-1:]]) if len(steps) else np.zeros(1)
