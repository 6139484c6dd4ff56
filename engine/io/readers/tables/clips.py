"""Tables made from several clips of a video, in each of which the ids, and often the clock, start again."""

import itertools
import math
import re
from collections.abc import Sequence

import numpy as np

from engine.io.readers.recordings import OWN_CLOCK, Sketch, are_overlaid, overlap
from engine.io.readers.tables.identities import Sorted
from engine.model.records import Floats, Ints

LEAST_ROWS = 10
"""The fewest rows that a clip has on average. A column that changes more often does not name clips."""
_BREAK = 600.0
"""Seconds. A clip that does not continue the one before starts at a multiple of this, too late for any link."""


def in_order_of_name(codes: Floats, names: Sequence[str]) -> Floats:
    """Each row's clip as its rank, with `clip2` before `clip10`. A row that names none is in the clip above it."""

    def natural(code: int) -> list[str]:
        return [part.zfill(20) if part.isdecimal() else part for part in re.split(r"(\d+)", names[code])]

    ranks = np.argsort(sorted(range(len(names)), key=natural)).astype(np.float64)
    named = np.maximum.accumulate(np.where(np.isnan(codes), 0, np.arange(len(codes))))
    clips: Floats = ranks[np.nan_to_num(codes[named]).astype(np.int64)]
    return clips


def from_row_order(track: Floats, time: Floats, x: Floats, y: Floats) -> Floats | None:
    """Each row's clip, if the table is several put one below another, which would otherwise be laid over each other."""
    found = (_where_time_falls(time), _where_ids_return(track), _where_arrivals_start_again(track, time))
    for starts in sorted((starts for starts in found if starts is not None), key=len):
        if not 0 < len(starts) <= len(time) / LEAST_ROWS:
            continue
        edges = [0, *starts.tolist(), len(time)]
        parts = [Sorted(track[a:b], time[a:b], x[a:b], y[a:b]) for a, b in itertools.pairwise(edges[:10])]
        if 2 * sum(itertools.starmap(_clash, itertools.pairwise(parts))) >= len(parts) - 1:
            return np.repeat(np.arange(len(edges) - 1.0), np.diff(edges))
    return None


def _where_arrivals_start_again(track: Floats, time: Floats) -> Ints | None:
    """In a table whose rows are by vehicle, those at which a vehicle comes near the start, after one far from it."""
    firsts = np.flatnonzero((np.diff(track, prepend=-1) != 0) & np.isfinite(track + time))
    if not 1 < len(firsts) <= len(track) / 3 or not (span := np.ptp(time[firsts])):
        return None
    shares = (time[firsts] - time[firsts].min()) / span
    rows: Ints = firsts[1:][(shares[1:] < 0.1) & (shares[:-1] > 0.3)]
    return rows


def _where_time_falls(time: Floats) -> Ints:
    """The rows at which time goes back and stays back, which one wrong timestamp does not do."""
    rows = np.flatnonzero(time[3:-2] < time[2:-3]) + 3
    return rows[(time[rows + 1] < time[rows - 2]) & (time[rows + 2] < time[rows - 3])]


def _where_ids_return(track: Floats) -> Ints | None:
    """In a table whose rows are by vehicle, those at which an id comes for the second time since the last such row."""
    known = np.flatnonzero(~np.isnan(track))
    firsts = known[np.flatnonzero(np.diff(track[known], prepend=-1))]
    if len(firsts) > len(track) / 3:
        return None
    starts, seen = [], set[float]()
    for row, vehicle in zip(firsts.tolist(), track[firsts].tolist(), strict=True):
        if vehicle in seen:
            starts.append(row)
            seen.clear()
        seen.add(vehicle)
    return np.array(starts, np.int64)


def _clash(a: Sorted, b: Sorted) -> bool:
    """Whether two parts cover the same time, and their vehicles collide or their ids are in two places at once."""
    a, b = (Sorted(*(column[np.isfinite(sum(part))] for column in part)) for part in (a, b))
    if not (len(a.t) and len(b.t) and overlap(a.t, b.t) > 0.5):
        return False
    apart = []
    for vehicle in np.intersect1d(a.track, b.track)[:50]:
        own, other = np.flatnonzero(a.track == vehicle), np.flatnonzero(b.track == vehicle)
        own = own[np.argsort(a.t[own])]
        other = other[(b.t[other] >= a.t[own[0]]) & (b.t[other] <= a.t[own[-1]])]
        if len(other) > 2:
            apart.append(np.median(np.abs(np.interp(b.t[other], a.t[own], a.place(own)) - b.place(other))) > 7)
    if apart or np.median(a.t) > OWN_CLOCK:
        return 2 * sum(apart) > len(apart)
    return are_overlaid(_sketches(a), _sketches(b))


def _sketches(part: Sorted) -> list[Sketch]:
    first = Sorted(*(column[:20_000] for column in part))
    vehicles = [np.flatnonzero(first.track == vehicle) for vehicle in np.unique(first.track)[:100]]
    return [Sketch.of(first.track[own[0]], None, first.t[own], first.place(own)) for own in vehicles]


def lay_end_to_end(rows: Sorted, clips: Floats) -> dict[int, float]:
    """The seconds to add to each clip so that none covers both the time and the road of the one before.

    `rows` may be in any order. A clip follows at once if it starts with the vehicles that the one before ends with.
    """
    order = np.argsort(clips, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(clips[order])) + 1)
    parts = (Sorted(*(column[group] for column in rows)) for group in groups)
    shifts = [0.0]
    for before, after in itertools.pairwise(parts):
        along = (before.x, after.x) if np.std(before.x) >= np.std(before.y) else (before.y, after.y)
        end, shift = _last_time(before), shifts[-1]
        restarts = overlap(before.t, after.t) > 0.5 or np.median(after.t) < np.median(before.t)
        if restarts and overlap(*along) > 0.3:
            step = float(np.median(np.diff(np.unique(before.t)))) if np.ptp(before.t) else 0.0
            if _continues(before, after, end, step):
                shift += end + step - float(after.t.min())
            else:
                shift = math.ceil((end + shift - float(after.t.min())) / _BREAK + 0.5) * _BREAK
        shifts.append(shift)
    return {int(clips[group[0]]): shift for group, shift in zip(groups, shifts, strict=True)}


def _last_time(clip: Sorted) -> float:
    """The clip's last timestamp, ignoring gross outliers."""
    low, high = np.quantile(clip.t, [0.01, 0.99], method="nearest")
    return float(clip.t[clip.t <= 2 * high - low].max())


def _continues(before: Sorted, after: Sorted, end: float, step: float) -> bool:
    """Whether most vehicles in the first frame of `after` are where those in the last of `before` were heading."""
    expected = []
    for row in np.flatnonzero(before.t == end)[:200]:
        recent = np.flatnonzero((before.track == before.track[row]) & (before.t > end - 5.5 * step))
        if len(recent) and (took := end - before.t[earlier := recent[before.t[recent].argmin()]]) > 0:
            here, there = before.place(np.array([row, earlier]))
            expected.append(here + (here - there) * step / took)
    found = after.place(np.flatnonzero(after.t == after.t.min())[:200])
    matches = sum(np.abs(found - place).min() < 4 for place in expected)
    return bool(matches > 0.6 * max(len(expected), len(found)))


def ids_start_again(rows: Sorted, clips: Floats, reuse_gap: float) -> bool:
    """Whether most ids that pass from one clip to another are then some other vehicle's."""
    last = np.flatnonzero((np.diff(rows.track) == 0) & (np.diff(clips) != 0) & (np.diff(rows.t) <= reuse_gap))
    earlier = np.maximum(last - 4, rows.track.searchsorted(rows.track[last]))
    velocities = (rows.place(last) - rows.place(earlier)) / np.maximum(rows.t[last] - rows.t[earlier], 1e-3)
    pauses = rows.t[last + 1] - rows.t[last]
    moves = velocities * (np.abs(velocities) < 200) * pauses
    elsewhere = np.abs(rows.place(last + 1) - rows.place(last) - moves) > 10 + np.abs(moves) / 2 + 5 * pauses
    return bool(2 * np.count_nonzero(elsewhere) > len(last))
