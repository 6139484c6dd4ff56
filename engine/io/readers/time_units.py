"""Infers the unit of timestamps that count from 1970, from their magnitude."""

import numpy as np

from engine.io.readers.options import PER_SECOND, UNIT_NAMES
from engine.model.records import Bools, Floats

_SAME_DAYS = 2e-3
"""Timestamps that differ by less than this share of their value are within about a month of each other."""


def epoch_unit(time: float) -> str:
    """The unit in which `time`, counted from 1970, is a date after 1973."""
    return next((unit for unit in ("ns", "us", "ms") if time > 1e8 * PER_SECOND[unit]), "s")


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
    for unit, count in PER_SECOND.items():
        factor = PER_SECOND[own] / count
        if unit != own and (which := np.abs(stamps - usual / factor) < _SAME_DAYS * usual / factor).any():
            stamps[which] *= factor
            converted.append((which, f"in {UNIT_NAMES[unit]} among {UNIT_NAMES[own]}"))
    return converted
