"""One pass over a file of trajectories, which keeps what the measures need and not the samples."""

import math
from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from engine.io.readers.documents.fields import Result
from engine.io.readers.documents.measurements import number_or_nan
from engine.lab.evaluation.answer_key import Held
from engine.lab.evaluation.distributions import RunningHistogram
from engine.lab.evaluation.footprints import Footprints, Outline, overlaps_within
from engine.lab.evaluation.paths import Certainty, Paths
from engine.method.sensors.segments import direction_of
from engine.model.records import EVENT_FLAGS, RATE, Floats, id_text
from engine.model.settings import Settings

FRAME_RATE = 5.0
OVERLAP_IOU = 0.05
USUAL_LENGTH, USUAL_WIDTH = 16.0, 6.2
"""Stand in for sizes that a file does not give."""
_TOLERANCE = 1.01
"""A trajectory is infeasible if it exceeds a bound by this factor. The margin allows for rounding in files."""
_CREEP = 0.01
"""Backward speed, in ft/s, that is only rounding."""
_CLOCK_ROUNDING = 1e-5


class Ends(NamedTuple):
    direction: int
    start: float
    end: float
    first_x: float
    last_x: float


class ResultScan:
    """Takes clean trajectories, with x at the rear bumper. Their footprints are kept at `rate` frames a second."""

    def __init__(self, name: str, trajectories: Iterable[Result], settings: Settings, rate: float = FRAME_RATE) -> None:
        self.name, self._settings, self.rate = name, settings, rate
        self.speed = RunningHistogram(np.arange(10.0, 121, 10))
        self.acceleration = RunningHistogram(np.arange(-11.0, 12, 2))
        self.ends: list[Ends] = []
        self._ids: list[str] = []
        self.chains: list[Held] = []
        self.flagged: list[bool] = []
        self.residuals: list[tuple[float, float]] = []
        self.faults: Counter[str] = Counter()
        self.flags: Counter[str] = Counter()
        outlines, certainties = [], []
        for trajectory in trajectories:
            outlines.append(outline := self._take(trajectory))
            certainties.append(_certainty(trajectory, (outline.first_frame + np.arange(len(outline.x))) / rate))
        self.footprints, self.paths = Footprints(outlines), Paths(outlines, certainties, rate)

    def names(self) -> list[str]:
        """The ids, with those that repeat told apart as `degrade` does: `7`, then `7#2`."""
        names, uses = list(self._ids), Counter[str]()
        for index in sorted(range(len(names)), key=lambda index: self.ends[index].start):
            uses[name := names[index]] += 1
            names[index] = name if uses[name] == 1 else f"{name}#{uses[name]}"
        return names

    def overlapping(self) -> int:
        """How many trajectories overlap another in some frame."""
        guilty = np.zeros(len(self.footprints), bool)
        for boxes in self.footprints.play(self.footprints.frames()):
            first, second, iou = overlaps_within(boxes)
            guilty[first[iou > OVERLAP_IOU]] = guilty[second[iou > OVERLAP_IOU]] = True
        return int(guilty.sum())

    def _take(self, trajectory: Result) -> Outline:
        time, direction = trajectory.timestamp, direction_of(trajectory)
        self.ends.append(Ends(direction, *time[[0, -1]].tolist(), *trajectory.x[[0, -1]].tolist()))
        self._ids.append(id_text(trajectory.id))
        held: Held = {id_text(name): [] for name in trajectory.fragment_ids}
        self.chains.append(held)
        for name, since, until in trajectory.pieces:
            held.setdefault(id_text(name), []).append((since, until))
        self.flagged.append(not EVENT_FLAGS.issuperset(trajectory.quality_flags))
        self.residuals.append((trajectory.x_score, trajectory.y_score))
        self.flags.update(set(trajectory.quality_flags))

        speed, acceleration, jerk = derivatives(time, np.stack([direction * trajectory.x, trajectory.y]))
        self.speed.add(speed[0])
        self.acceleration.add(acceleration[0])
        faults = {
            "reversing": np.any(speed[0] < -_CREEP),
            "over_acceleration": np.any(np.abs(acceleration) > self._settings.max_acceleration * _TOLERANCE),
            "over_jerk": np.any(np.abs(jerk) > self._settings.max_jerk * _TOLERANCE),
        }
        faults["infeasible"] = np.any(list(faults.values()))
        faults["off_grid"] = np.any(np.abs(time - (round(time[0] * RATE) + np.arange(len(time))) / RATE) > 1e-4)
        self.faults.update(name for name, found in faults.items() if found)

        length = trajectory.length if trajectory.length > 0 else USUAL_LENGTH
        width = trajectory.width if trajectory.width > 0 else USUAL_WIDTH
        self.faults["unsized"] += not (trajectory.length > 0 and trajectory.width > 0)
        first = math.ceil((time[0] - _CLOCK_ROUNDING) * self.rate)
        frames = np.arange(first, math.floor((time[-1] + _CLOCK_ROUNDING) * self.rate) + 1) / self.rate
        x, y = np.interp(frames, time, trajectory.x), np.interp(frames, time, trajectory.y)
        return Outline(first, x + direction * length / 2, y, length, width, direction)


def _certainty(trajectory: Result, frames: Floats) -> Certainty:
    time, sigma = trajectory.timestamp, trajectory.fields["x_sigma"]
    stated = sigma is not None and len(sigma) == len(time)
    imputed = np.zeros(len(frames), bool)
    for stretch in trajectory.fields["imputed"]:
        if isinstance(stretch, list) and len(stretch) == 2:
            imputed |= (frames >= number_or_nan(stretch[0])) & (frames <= number_or_nan(stretch[1]))
    return Certainty(np.interp(frames, time, sigma) if stated else np.full(len(frames), np.nan), imputed)


def derivatives(time: Floats, position: Floats) -> list[Floats]:
    """Speed, acceleration and jerk by finite differences along the last axis, each one sample shorter.

    Even sampling is taken as exactly even: a stamp near 1.7e9 is rounded by 1e-7 s, which would show as jerk.
    """
    time = time - time[0]
    even = np.linspace(0, time[-1], len(time))
    time = even if np.all(np.abs(time - even) < _CLOCK_ROUNDING) else time
    found = [position]
    for order in (1, 2, 3):
        found.append(order * np.diff(found[-1]) / np.maximum(time[order:] - time[:-order], 1e-9))
    return found[1:]
