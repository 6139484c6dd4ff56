"""The tracking metrics: CLEAR, IDF1 and HOTA.

They are due to Bernardin and Stiefelhagen (2008), Ristani et al. (2016) and Luiten et al. (2021). Here they come
from each frame's overlapping pairs alone, so memory grows with the vehicles and not with their
square. The tests hold them equal to TrackEval's.
"""

from typing import NamedTuple

import msgspec
import numpy as np

from engine.lab.evaluation.footprints import Footprints, overlaps_between
from engine.lab.evaluation.matching import heaviest_matching
from engine.model.records import Floats, Ints

MATCH_IOU = 0.3
_HOTA_THRESHOLDS = np.arange(1, 20) / 20
_ROUNDING = 1e-12


class TrackingScores(msgspec.Struct):
    precision: float
    recall: float
    mota: float
    motp: float
    """The mean IoU of the matches."""
    fgmt_per_gt: float
    sw_per_gt: float
    idf1: float
    hota: float
    true_positives: int
    false_positives: int
    misses: int
    fragmentations: int
    switches: int


class _AllOverlaps(NamedTuple):
    """Every overlap of a true vehicle with one of the result, in every frame."""

    frames: list[slice]
    """The overlaps of each frame that has both true vehicles and results."""
    pair: Ints
    iou: Floats
    pair_truth: Ints
    pair_result: Ints
    truth_frames: Ints
    result_frames: Ints
    """In how many frames each vehicle is."""


def tracking_scores(truth: Footprints, result: Footprints, iou: float = MATCH_IOU) -> TrackingScores:
    """Scores `result` from the truth's first frame to its last."""
    overlapping = _all_overlaps(truth, result)
    present, reported = int(overlapping.truth_frames.sum()), int(overlapping.result_frames.sum())
    vehicles = max(int(np.count_nonzero(overlapping.truth_frames)), 1)
    hits, iou_sum, fragmentations, switches = _clear(overlapping, iou)
    return TrackingScores(
        precision=hits / max(reported, 1),
        recall=hits / max(present, 1),
        mota=(hits - (reported - hits) - switches) / max(present, 1),
        motp=iou_sum / max(hits, 1),
        fgmt_per_gt=fragmentations / vehicles,
        sw_per_gt=switches / vehicles,
        idf1=2 * _identity_hits(overlapping, iou) / max(present + reported, 1),
        hota=_hota(overlapping),
        true_positives=hits,
        false_positives=reported - hits,
        misses=present - hits,
        fragmentations=fragmentations,
        switches=switches,
    )


def _all_overlaps(truth: Footprints, result: Footprints) -> _AllOverlaps:
    frames = truth.frames_with(result)
    truth_frames, result_frames = np.zeros(len(truth), np.int64), np.zeros(len(result), np.int64)
    slices, codes, ious, count = [], [np.empty(0, np.int64)], [np.empty(0)], 0
    for true_boxes, boxes in zip(truth.play(frames), result.play(frames), strict=True):
        truth_frames[true_boxes.vehicle] += 1
        result_frames[boxes.vehicle] += 1
        if len(true_boxes.vehicle) and len(boxes.vehicle):
            first, second, iou = overlaps_between(true_boxes, boxes)
            codes.append(first * len(result) + second)
            ious.append(iou)
            slices.append(slice(count, count := count + len(iou)))
    code = np.concatenate(codes)
    pairs = np.unique(code)
    pair_truth, pair_result = np.divmod(pairs, max(len(result), 1))
    pair = np.searchsorted(pairs, code)
    return _AllOverlaps(slices, pair, np.concatenate(ious), pair_truth, pair_result, truth_frames, result_frames)


def _clear(overlapping: _AllOverlaps, threshold: float) -> tuple[int, float, int, int]:
    """Matches, their summed IoU, fragmentations and switches. A match from the frame before is kept if it can be."""
    partner = np.full(len(overlapping.truth_frames), -1)
    matched_in = np.full(len(overlapping.truth_frames), -2)
    hits, iou_sum, fragmentations, switches = 0, 0.0, 0, 0
    for number, frame in enumerate(overlapping.frames):
        close = overlapping.iou[frame] >= threshold - _ROUNDING
        pair, iou = overlapping.pair[frame][close], overlapping.iou[frame][close]
        true, found = overlapping.pair_truth[pair], overlapping.pair_result[pair]
        continues = (partner[true] == found) & (matched_in[true] == number - 1)
        match = heaviest_matching(true, found, iou + 1000 * continues)
        true, found = true[match], found[match]
        known = partner[true] >= 0
        hits, iou_sum = hits + len(match), iou_sum + float(iou[match].sum())
        fragmentations += int(np.count_nonzero(known & (matched_in[true] != number - 1)))
        switches += int(np.count_nonzero(known & (partner[true] != found)))
        partner[true], matched_in[true] = found, number
    return hits, iou_sum, fragmentations, switches


def _identity_hits(overlapping: _AllOverlaps, threshold: float) -> float:
    """IDF1's true positives: the most frames that match under a one-to-one assignment of ids."""
    pair, frames = np.unique(overlapping.pair[overlapping.iou >= threshold - _ROUNDING], return_counts=True)
    match = heaviest_matching(overlapping.pair_truth[pair], overlapping.pair_result[pair], frames.astype(np.float64))
    return float(frames[match].sum())


def _hota(overlapping: _AllOverlaps) -> float:
    """The mean, over 19 thresholds of IoU, of √(detection accuracy × association accuracy)."""
    either = overlapping.truth_frames[overlapping.pair_truth] + overlapping.result_frames[overlapping.pair_result]
    together = np.zeros(len(either))
    for frame in overlapping.frames:
        pair, iou = overlapping.pair[frame], overlapping.iou[frame]
        true, found = overlapping.pair_truth[pair], overlapping.pair_result[pair]
        together[pair] += iou / (np.bincount(true, iou)[true] + np.bincount(found, iou)[found] - iou)
    alignment = together / (either - together)

    matched = np.zeros(len(overlapping.pair), bool)
    for frame in overlapping.frames:
        pair = overlapping.pair[frame]
        weights = alignment[pair] * overlapping.iou[frame]
        matched[frame][heaviest_matching(overlapping.pair_truth[pair], overlapping.pair_result[pair], weights)] = True

    detections, scores = int(overlapping.truth_frames.sum() + overlapping.result_frames.sum()), []
    for threshold in _HOTA_THRESHOLDS:
        hits = np.bincount(
            overlapping.pair[matched & (overlapping.iou >= threshold - _ROUNDING)], minlength=len(either)
        )
        scores.append(np.sqrt((hits * hits / (either - hits)).sum() / max(detections - hits.sum(), 1)))
    return float(np.mean(scores))
