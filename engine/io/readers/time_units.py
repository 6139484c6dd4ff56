"""The unit of stamps that count from 1970, told by their size."""

import numpy as np

from engine.io.readers.options import PER_SECOND, UNIT_NAMES
from engine.model.records import Bools, Floats

_SAME_DAYS = 2e-3
"""Stamps that differ by less than this share of their size are within about a month of each other."""


def epoch_unit(time: float) -> str:
    """The unit in which `time`, counted from 1970, is a date of our age."""
    return next((unit for unit in ("ns", "us", "ms") if time > 1e8 * PER_SECOND[unit]), "s")


def usual_stamp(stamps: Floats) -> float:
    """One from the middle of their order, or 0 if there is none."""
    known = stamps[np.isfinite(stamps)]
    return float(np.partition(known, len(known) // 2)[len(known) // 2]) if len(known) else 0.0


def to_one_unit(stamps: Floats) -> list[tuple[Bools, str]]:
    """Converts, in place, the stamps that are of the same days as most but in another unit. Says which, and how."""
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
