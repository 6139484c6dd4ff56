"""Timestamps that count from 1970: their unit, by their magnitude, and their zone."""

from datetime import UTC, datetime

import numpy as np

from engine.io.limits import Unreadable
from engine.io.readers.options import UNIT_NAMES
from engine.model.records import Bools, Floats
from engine.model.times import FIRST_TIME, LAST_TIME, zone_named
from engine.model.units import EPOCH_UNITS, PER_SECOND, epoch_unit

_QUARTER = 900
"""Seconds. Zones change their offsets only at multiples of this."""
_SAME_DAYS = 2e-3
"""Timestamps that differ by less than this share of their value are within about a month of each other."""


def usual_stamp(stamps: Floats) -> float:
    """The median of the finite timestamps, or 0 if there is none."""
    known = stamps[np.isfinite(stamps)]
    return float(np.partition(known, len(known) // 2)[len(known) // 2]) if len(known) else 0.0


def to_one_unit(stamps: Floats) -> list[tuple[Bools, str]]:
    """Convert, in place, the timestamps that are from the same days as the majority but in another unit.

    Returns a mask and a description for each unit that was converted.
    """
    usual, converted = usual_stamp(stamps), []
    if usual < 1e8 or not (np.abs(stamps - usual) > usual / 2).any():
        return []
    own = epoch_unit(usual)
    for unit in EPOCH_UNITS:
        factor = PER_SECOND[own] / PER_SECOND[unit]
        if unit != own and (which := np.abs(stamps - usual / factor) < _SAME_DAYS * usual / factor).any():
            stamps[which] *= factor
            converted.append((which, f"in {UNIT_NAMES[unit]} among {UNIT_NAMES[own]}"))
    return converted


def from_local_time(stamps: Floats, zone_name: str) -> Floats:
    """The true times of dates that name no zone, and were parsed as if in UTC.

    In the hour that comes twice, the order of the stamps tells which is meant. Raises `Unreadable` if it does not.
    """
    if (zone := zone_named(zone_name)) is UTC or not (known := (stamps > FIRST_TIME) & (stamps < LAST_TIME)).any():
        return stamps
    local = stamps[known]
    quarters, which = np.unique(local // _QUARTER * _QUARTER, return_inverse=True)
    shown = [datetime.fromtimestamp(quarter, UTC) for quarter in quarters.tolist()]
    first, second = (
        (np.array([moment.replace(tzinfo=zone, fold=fold).timestamp() for moment in shown]) - quarters)[which]
        for fold in (0, 1)
    )
    if len(twice := np.flatnonzero(second > first)):
        falls = np.flatnonzero(np.diff(local[twice]) < -2 * _QUARTER)
        before, after = local.min() < local[twice].min(), local.max() > local[twice].max()
        if len(falls) > 1 or (not len(falls) and before == after):
            raise Unreadable(
                f"{shown[which[twice[0]]]:%Y-%m-%d %H:%M} comes twice in {zone_name}, and the dates do not say "
                "which is meant; write them with their offsets, or set time_zone to a zone without summer time"
            )
        later = twice[falls[0] + 1 :] if len(falls) else twice[: len(twice) * int(after)]
        first[later] = second[later]
    times = stamps.copy()
    times[known] += first
    return times
