"""The first step: from a fragment to its tracks."""

import functools
import hashlib
import math
import struct
from typing import NamedTuple

import numpy as np

from engine.model import Fragment
from engine.preparation.cleaning import clean
from engine.preparation.cutting import Cut, cut
from engine.preparation.packing import COSTS, FRAME, HEAD, NODE, TRACK_SETTINGS
from engine.preparation.piece import Context
from engine.preparation.segments import direction_of, segment_of
from engine.preparation.summary import MOST_REAL, summarise
from engine.preparation.track import Track, window_at
from engine.settings.model import SPECS, Settings

_LEAST_REACH = SPECS["max_gap"].high
"""Every track stays in reach this long, so a chain is still seen whole while any member of it could be continued."""
_CLEAR_MOVE = 30.0
"""Feet. A piece that moves this far shows its direction, whatever the noise."""
_NO_CONTEXT = Context()


class _Whole(NamedTuple):
    fragment: Fragment
    end: float
    longest_piece: int


def prepare(fragment: Fragment, settings: Settings, context: Context = _NO_CONTEXT) -> list[Track]:
    """The tracks of `fragment`, in order. Raises `UnusableFragmentError`, with the reason, if it is rejected."""
    cuts = cut(fragment, clean(fragment, settings.min_confidence), settings, context)
    directions = _directions(cuts, context.adjustment.direction or direction_of(fragment), bool(fragment.direction))
    longest = max(cuts, key=lambda one: len(one.samples.t))
    whole = _Whole(fragment, float(cuts[-1].samples.t[-1]), longest.piece.number)
    return [_track(whole, settings, one, way) for one, way in zip(cuts, directions, strict=True)]


def _directions(cuts: list[Cut], usual: int, stated: bool) -> list[int]:
    """Each piece has its fragment's direction, unless the track has jumped to an oncoming vehicle."""
    if len(cuts) == 1:
        return [usual]
    moves = [float(one.samples.x[-1] - one.samples.x[0]) for one in cuts]
    shown = [(move > _CLEAR_MOVE) - (move < -_CLEAR_MOVE) for move in moves]
    if stated and usual not in shown:
        return [usual] * len(cuts)
    usual = usual if stated else next(filter(None, shown), usual)
    return [way or usual for way in shown]


def _track(whole: _Whole, settings: Settings, own: Cut, direction: int) -> Track:
    fragment, piece, samples = whole.fragment, own.piece, own.samples
    start, end = float(samples.t[0]), float(samples.t[-1])
    heads = np.frombuffer(bytearray(_blank_head(settings)), HEAD)
    head = heads[0]
    # What a fragment says once of its vehicle is true of its longest piece, and perhaps of no other.
    longest = piece.number == whole.longest_piece
    head["length"] = piece.length or (fragment.length if longest else math.nan)
    head["width"] = piece.width or (fragment.width if longest else math.nan)
    head["height"] = fragment.height if longest else math.nan
    if not piece.whole:
        head["fragment"], head["piece"] = int.from_bytes(fragment.key[:7]) + 1, piece.number
        head["step"] = own.step["along"] + own.step["across"] + own.step["speed"]
        head["size_odds"] = own.step["size_odds"]
    path = np.empty(math.floor(end / FRAME + 0.5) - math.floor(start / FRAME + 0.5) + 1, NODE)
    confidence = math.nan if samples.confidence is None else float(samples.confidence.sum()) / len(samples.t)
    summarise(np.array(samples.t), samples.x * direction, np.array(samples.y), confidence, heads, path)
    for edit in sorted(piece.edits, key=lambda edit: edit.number):
        head["edited"], head["log_odds_real"] = 1, MOST_REAL
        if edit.kind in ("before", "after"):
            head[f"{edit.kind}_split"] = edit.number

    # A piece arrives with its fragment, so no window before that one's arrival may wait for it.
    arrival_window = window_at(whole.end - settings.max_fragment)
    start_window = max(window_at(start), arrival_window)
    return Track(
        key=_key(fragment, own),
        segment=segment_of(fragment, settings.segment_edges, direction),
        direction=direction,
        start=start,
        end=end,
        first_window=max(start_window - 1, arrival_window),
        start_window=start_window,
        close_window=max(window_at(end + settings.max_gap), start_window),
        last_window=max(window_at(end + max(settings.max_blind_gap, _LEAST_REACH)), start_window),
        patience=settings.max_fragment,
        head=heads.tobytes(),
        path=path.tobytes(),
        fragment=fragment.key,
        piece=piece.to_bytes(),
        void=own.void,
    )


def _key(fragment: Fragment, own: Cut) -> bytes:
    if not own.piece.number:
        return fragment.key
    return hashlib.sha256(fragment.key + struct.pack("<d", own.piece.since)).digest()[:16]


@functools.lru_cache(maxsize=64)
def _blank_head(settings: Settings) -> bytes:
    head = np.zeros(1, HEAD)
    for name in TRACK_SETTINGS:
        head[name] = getattr(settings, name)
    head["cost"] = COSTS.index(settings.cost)
    head["batch"] = settings.link_solver == "batch"
    return head.tobytes()
