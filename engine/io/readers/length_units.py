"""Decides the unit of an input's lengths: for tables, documents and collections alike.

A flag wins; then what the input says; then what its data determine. If feet and metres both remain plausible, the
input is refused.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from engine.io.limits import Undetermined
from engine.io.readers.options import ReadOptions
from engine.model.map_frame import Points
from engine.model.records import Floats
from engine.model.units import FEET

AS_USUAL = "as usual for its layout"
LONGEST_MOTORCYCLE = 9.0
"""Feet."""
_FEW = 3
"""Vehicles, or pairs of them. While an input grows, weak evidence from fewer is not taken."""


@dataclass(frozen=True)
class RawTrack:
    """One vehicle in the input's own unit of length. Its samples are finite, and in order of time."""

    t: Floats
    places: Points
    length: float = math.nan
    width: float = math.nan
    known_speed: float = math.nan
    """In ft/s, from the degrees or the speeds that stand beside the positions."""


class LengthUnits(NamedTuple):
    positions: str
    sizes: str
    basis: str
    """How the unit of the positions is known, in words."""


def decide_units(
    tracks: Sequence[RawTrack],
    options: ReadOptions,
    *,
    stated: str | None = None,
    usual: str | None = None,
    growing: bool = False,
) -> LengthUnits:
    """`stated` is the unit that the input names, and `usual` that of its layout, which only sizes can overrule.

    Raises `Undetermined`.
    """
    if given := options.unit(FEET):
        return LengthUnits(given, given, "by --units")
    if earlier := options.interpretation:
        return LengthUnits(earlier.length_unit, earlier.size_unit, "as in the rest of the input")
    by_sizes = _by_sizes(tracks)
    if stated:
        return LengthUnits(stated, by_sizes or stated, "as it states")
    if measured := _by_known_speeds(tracks):
        return LengthUnits(measured, by_sizes or measured, "by the degrees or speeds beside the positions")
    if by_sizes:
        return LengthUnits(by_sizes, by_sizes, "by the vehicles' sizes")
    if usual:
        return LengthUnits(usual, usual, AS_USUAL)
    speeds = np.array([speed for track in tracks if (speed := typical_speed(track.t, track.places)) >= 0])
    if len(speeds) and (np.median(speeds) > 50 or np.quantile(speeds, 0.75) > 60):  # 180 and 216 km/h, if metres.
        return LengthUnits("ft", "ft", "by the speeds")
    if unit := _by_lanes(tracks, _FEW if growing else 1):
        return LengthUnits(unit, unit, "by the spacing of the lanes")
    lengths = [track.length for track in tracks if track.length > 0]
    like_trucks = len(speeds) and 18 < speeds.min() <= speeds.max() < 28  # As a convoy's in metres would be.
    if len(lengths) >= (_FEW if growing else 1) and np.median(lengths) > (26 if like_trucks else 10):
        return LengthUnits("ft", "ft", "by the vehicles' lengths")
    raise Undetermined(
        "it names no unit, and its sizes, speeds and lanes fit both feet and metres; give --units ft or --units m",
        "--units",
    )


def typical_speed(t: Floats, places: Points) -> float:
    """The median speed over stretches of about a second, which noise and outliers hardly change. NaN if unknown."""
    if len(t) < 2 or t[-1] <= t[0]:
        return math.nan
    lag = int(np.clip((len(t) - 1) / max(t[-1] - t[0], 1e-6), 1, max(1, len(t) // 2)))
    took, went = t[lag:] - t[:-lag], np.abs(places[lag:] - places[:-lag])
    return float(np.median(went[took > 1e-9] / took[took > 1e-9])) if (took > 1e-9).any() else math.nan


def _by_sizes(tracks: Sequence[RawTrack]) -> str | None:
    """The unit, if the sizes rule the other out. A van in metres and a motorcycle in feet are both about 7 by 2.5."""
    telling = [track for track in tracks if not (6.2 <= track.length < LONGEST_MOTORCYCLE and not track.width > 3.5)]
    lengths, widths = (
        np.array([size for track in telling if (size := getattr(track, name)) > 0]) for name in ("length", "width")
    )
    if len(widths) and np.median(widths) > 3.5:
        return "ft"
    if len(widths) and 1.2 < np.median(widths) < 3.2:
        return "m"
    return "m" if len(lengths) and np.mean(lengths < 6.2) > 1 / 3 else None


def _by_known_speeds(tracks: Sequence[RawTrack]) -> str | None:
    pairs = [(track.known_speed, typical_speed(track.t, track.places)) for track in tracks if track.known_speed > 5]
    if not (ratios := [known / raw for known, raw in pairs if raw > 0]):
        return None
    feet = float(np.median(ratios))
    return next((unit for unit in ("ft", "m", "km", "cm", "mm") if abs(feet / FEET[unit] - 1) < 0.15), None)


def _by_lanes(tracks: Sequence[RawTrack], least: int) -> str | None:
    """Vehicles keep a whole number of lanes apart, and a lane is about 3.6 m or 12 ft wide."""
    gaps = _sideways_gaps(tracks)

    def count(low: float, high: float) -> int:
        return int(np.count_nonzero((low < gaps) & (gaps < high)))

    enough = max(least, 0.1 * len(gaps))
    if count(2.9, 4.2) >= max(enough, 2 * count(1.2, 2.5)):
        return "m"
    return "ft" if count(10.5, 13.5) >= max(enough, 2 * count(5.5, 8.5)) else None


def _sideways_gaps(tracks: Sequence[RawTrack]) -> Floats:
    """For each pair that goes the same way, how far to its side the one's path passes the middle of the other's."""
    paths = [track.places[:: len(track.t) // 100 + 1] for track in tracks[:40] if len(track.t) > 1]
    paths = [path for path in paths if abs(path[-1] - path[0]) > 10]
    gaps = []
    for index, path in enumerate(paths):
        middle, reach = len(path) // 2, max(1, len(path) // 6)
        if not (heading := path[min(middle + reach, len(path) - 1)] - path[middle - reach]):
            continue
        for other in paths[:index]:
            offsets = (other - path[middle]) * abs(heading) / heading
            if offsets[0].real <= 0 <= offsets[-1].real:
                gaps.append(abs(offsets[np.abs(offsets.real).argmin()].imag))
    return np.array(gaps)
