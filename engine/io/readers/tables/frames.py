"""Times from frame numbers, for a table whose stamps are coarse, missing, late or jittery; and the rate of frames."""

import contextlib
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from engine.io.readers.decoding import to_text
from engine.io.readers.tables.cells import parse_number
from engine.io.readers.tables.names import simplified
from engine.io.readers.tables.text_rows import split_by_each_delimiter
from engine.model.records import Floats

_WINDOW = 10.0
"""Seconds over which the stamps are taken to be right on the whole."""
_STEP = 0.25
"""Seconds. Stamps that move this far against the frames, and stay there, show lost frames or a clock that was set."""
_SAMPLE = 200_000


class FrameClock(NamedTuple):
    fps: float
    frames: Floats
    offsets: Floats
    """What is added to frame / fps at each of `frames`. Between them it is interpolated."""

    def times(self, frames: Floats) -> Floats:
        times: Floats = frames / self.fps + np.interp(frames, self.frames, self.offsets)
        return times


def anchored_frames(frames: Floats, stamps: Floats, earlier: FrameClock | None) -> FrameClock | None:
    """The frames' clock, anchored by the stamps. None unless each frame has one time, and both run on together.

    An `earlier` one is kept for as long as the stamps agree with it.
    """
    known = np.isfinite(frames + stamps)
    frames, stamps = frames[known], stamps[known]
    numbers, firsts = np.unique(frames, return_index=True)
    times, some = stamps[firsts], slice(None, None, len(frames) // _SAMPLE + 1)
    if not len(frames) or np.mean(np.abs(stamps[some] - times[numbers.searchsorted(frames[some])]) > 0.5) > 0.02:
        return None
    tolerance = 1 if (times % 1 == 0).all() else _STEP
    if earlier and np.quantile(np.abs(earlier.times(numbers) - times), 0.25) < tolerance:
        return earlier
    if len(numbers) < 8 or not (period := _period(numbers, times)) > 0:
        return None
    # Only a stamp that has just moved on tells the time: not one that stalls, nor one that is rounded down.
    gaps, steps = np.diff(numbers), np.diff(times)
    fresh = np.flatnonzero((steps > gaps * period / 2) & (gaps <= np.median(gaps))) + 1
    numbers, times = numbers[fresh], times[fresh]
    if len(numbers) < 3 or not (period := _period(numbers, times)) > 0:
        return None
    fps = round_rate(1 / period, 1 / min(np.ptp(numbers), _WINDOW / period))
    return FrameClock(fps, *_offsets(numbers, times - numbers / fps, fps))


def _period(numbers: Floats, times: Floats) -> float:
    lag = min(len(numbers) // 2, 300)
    return float(np.median((times[lag:] - times[:-lag]) / (numbers[lag:] - numbers[:-lag])))


def round_rate(fps: float, tolerance: float) -> float:
    """The roundest rate within this share of `fps`."""
    return next((rate for digits in (0, 1, 2) if abs((rate := round(fps, digits)) - fps) <= tolerance * fps), fps)


def _offsets(numbers: Floats, lags: Floats, fps: float) -> tuple[Floats, Floats]:
    """The running median of the stamps' lag behind the frames: one value if it is steady, and else a few knots."""
    from scipy.ndimage import median_filter

    reach = int(np.clip(_WINDOW * fps / np.median(np.diff(numbers)) / 2, 1, min(len(lags) // 2, 500)))
    steady = median_filter(lags, 2 * reach + 1, mode="mirror")
    if np.ptp(steady) <= 1 / fps:
        return numbers[:1], np.round([np.median(steady)], 3)
    steps = np.flatnonzero(np.abs(np.diff(steady)) > _STEP)
    knots = np.unique(np.concatenate([np.arange(0, len(lags) - reach, 2 * reach), steps, steps + 1, [len(lags) - 1]]))
    return numbers[knots], steady[knots]


def frames_are_better(stamps: Floats, times: Floats, frames: Floats, track: Floats, places: np.ndarray) -> bool:
    """Whether the stamps are uneven, and the vehicles move more smoothly by the frames' `times`.

    They do not if a tracker numbers only the frames that it got round to.
    """
    rows = np.flatnonzero(np.isfinite(stamps + times + track + places.real + places.imag))
    rows = rows[np.lexsort((frames[rows], track[rows]))]
    a, b, c = rows[:-2], rows[1:-1], rows[2:]
    uneven = np.abs(stamps[c] - 2 * stamps[b] + stamps[a] - (times[c] - 2 * times[b] + times[a]))
    chosen = (track[a] == track[c]) & (times[c] > times[a]) & (uneven > 0.05 * (times[c] - times[a]))
    a, b, c = a[chosen], b[chosen], c[chosen]

    def roughness(t: Floats) -> float:
        share = np.clip((t[b] - t[a]) / np.maximum(t[c] - t[a], 1e-6), 0, 1)
        return float(np.abs(places[b] - places[a] - share * (places[c] - places[a])).sum())

    return roughness(times) < 0.7 * roughness(stamps)


def rate_from_velocities(frames: Floats, track: Floats, x: Floats, velocities: Floats) -> float | None:
    """Frames a second, from a column of x's own unit a second."""
    rows = np.flatnonzero(np.isfinite(frames + track + x + velocities) & (np.abs(velocities) > 1))[:_SAMPLE]
    rows = rows[np.lexsort((frames[rows], track[rows]))]
    edges = np.flatnonzero(np.diff(track[rows], prepend=-np.inf, append=np.inf))
    rates = [
        float(np.mean(velocities[own]) * (frames[own[-1]] - frames[own[0]]) / (x[own[-1]] - x[own[0]]))
        for own in np.split(rows, edges[1:-1])[:200]
        if len(own) > 1 and abs(x[own[-1]] - x[own[0]]) > 10
    ]
    return round_rate(rate, 0.01) if rates and 0.5 < (rate := float(np.median(rates))) < 1000 else None


def rate_beside(path: Path) -> float | None:
    """The rate that a recording's description states: highD's NN_recordingMeta.csv, or MOTChallenge's seqinfo.ini."""
    recording, found, _ = path.name.partition("tracks.")
    files = [path.parent / f"{recording}recordingMeta.csv"] if found else []
    for file in (*files, path.parent / "seqinfo.ini", path.parent.parent / "seqinfo.ini"):
        with contextlib.suppress(OSError):
            if file.is_file() and file.stat().st_size < 1 << 16 and 1e-3 <= (rate := _rate_in(file)) <= 1e6:
                return rate
    return None


def _rate_in(file: Path) -> float:
    text = to_text(file.read_bytes())
    stated = re.findall(r"(?im)^frameRate\s*=(.*)", text)
    for rows in split_by_each_delimiter(text.splitlines()).values():
        if len(rows) > 1:
            pairs = zip(rows[0].cells, rows[1].cells, strict=False)
            stated += [value for title, value in pairs if simplified(title)[0] == "framerate"]
    return parse_number(stated[0].replace(",", "."), ".") if stated else 0.0
