"""Matches trajectories to true vehicles by position alone, so that it does not matter how fragments were split."""

from collections.abc import Mapping
from typing import NamedTuple

import msgspec
import numpy as np

from engine.lab.evaluation.footprints import overlaps_between
from engine.lab.evaluation.matching import heaviest_matching
from engine.lab.evaluation.result_scan import ResultScan
from engine.model.records import Bools, Floats, Ints

NEAR_FT = 15.0, 6.0
"""A trajectory is on a vehicle while their rear bumpers are this close, along the road and across it."""
FOLLOWED_SHARE = 0.9
BRIEF_S = 2.0
"""Seconds. A trajectory may be on another vehicle for this long, and a vehicle seen for less need not be followed,
unless the view is so short that this is over half of the usual time."""
GLIMPSE_S = 1.0
"""A vehicle that is seen for no longer cannot be lost."""


class Following(msgspec.Struct):
    lost: int
    """The vehicles that, for over half of their time, no trajectory is on."""
    followed: float
    """The share of vehicles that one trajectory, which is not confused, is on for `FOLLOWED_SHARE` of their time."""
    confused: float
    """Trajectories that follow two vehicles or more, per vehicle."""
    phantoms: float
    """Trajectories that are on no vehicle for over half of their time, per vehicle."""
    unflagged: float
    """Confused and phantom trajectories that have no warning flag, per vehicle."""
    flagged: float
    """The share of the other trajectories that have one."""


class Matches(NamedTuple):
    """Each moment at which a trajectory is on a vehicle. In one frame, each has at most one partner."""

    vehicle: Ints
    trajectory: Ints
    frame: Ints
    asked: Bools
    """Whether it lies in the time for which the vehicle is to be followed."""
    asked_frames: Ints
    result_frames: Ints
    """Each vehicle's number of frames within that time, and each trajectory's within the truth's time."""


def following(matches: Matches, result: ResultScan) -> Following:
    vehicle, trajectory, _, asked, asked_frames, result_frames = matches
    vehicles = len(asked_frames)
    pairs, pair = np.unique(vehicle * len(result_frames) + trajectory, return_inverse=True)
    pair_vehicle, pair_trajectory = np.divmod(pairs, max(len(result_frames), 1))
    brief = BRIEF_S * result.rate

    confused = np.bincount(pair_trajectory[np.bincount(pair) > brief], minlength=len(result_frames)) > 1
    phantom = np.bincount(trajectory, minlength=len(result_frames)) < result_frames / 2
    faithful = (np.bincount(pair, asked) >= FOLLOWED_SHARE * asked_frames[pair_vehicle]) & ~confused[pair_trajectory]
    counted = asked_frames > min(brief, float(np.median(asked_frames)) / 2 or brief)
    wrong, flagged = confused | phantom, np.array(result.flagged, bool)
    right = ~wrong & (result_frames > 0)
    lost = (np.bincount(vehicle, asked, vehicles) < asked_frames / 2) & (asked_frames > GLIMPSE_S * result.rate)
    return Following(
        lost=int(lost.sum()),
        followed=int(counted[pair_vehicle[faithful]].sum()) / max(int(counted.sum()), 1),
        confused=int(confused.sum()) / vehicles,
        phantoms=int(phantom.sum()) / vehicles,
        unflagged=int((wrong & ~flagged).sum()) / vehicles,
        flagged=int((right & flagged).sum()) / max(int(right.sum()), 1),
    )


def match(truth: ResultScan, result: ResultScan, seen: Mapping[str, tuple[float, float]] | None) -> Matches:
    """`seen` has each vehicle's first and last sighting, between which it is to be followed; by default, always."""
    times = [(-np.inf, np.inf) if seen is None else seen.get(name, (np.inf, -np.inf)) for name in truth.names()]
    spans = np.array(times).T * truth.rate
    true, found = (scan.footprints.around_rears(*NEAR_FT) for scan in (truth, result))
    frames = true.frames_with(found)
    asked_frames, result_frames = np.zeros(len(true), np.int64), np.zeros(len(found), np.int64)
    matches = [np.empty((4, 0), np.int64)]
    for frame, true_boxes, boxes in zip(frames, true.play(frames), found.play(frames), strict=True):
        asked_frames[true_boxes.vehicle] += _within(frame, spans[:, true_boxes.vehicle])
        result_frames[boxes.vehicle] += 1
        vehicle, trajectory, closeness = overlaps_between(true_boxes, boxes)
        chosen = heaviest_matching(vehicle, trajectory, closeness)
        asked = _within(frame, spans[:, vehicle[chosen]])
        matches.append(np.array([vehicle[chosen], trajectory[chosen], np.full(len(asked), frame), asked]))
    vehicle, trajectory, moment, asked = np.concatenate(matches, axis=1)
    return Matches(vehicle, trajectory, moment, asked > 0, asked_frames, result_frames)


def _within(frame: int, spans: Floats) -> Ints:
    inside: Ints = ((spans[0] <= frame) & (frame <= spans[1])).astype(np.int64)
    return inside
