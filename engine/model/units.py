"""The units that input may be in. The engine itself works in feet and seconds."""

FEET = {
    "ft": 1.0,
    "m": 1 / 0.3048,
    "km": 1000 / 0.3048,
    "cm": 0.01 / 0.3048,
    "mm": 0.001 / 0.3048,
    "mi": 5280.0,
    "yd": 3.0,
    "in": 1 / 12,
}
"""Feet in each unit of length."""
PER_SECOND = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9, "min": 1 / 60, "h": 1 / 3600}
EPOCH_UNITS = ("s", "ms", "us", "ns")
"""Those in which programs count from 1970."""


def epoch_unit(time: float) -> str:
    """The unit in which `time`, counted from 1970, is a date after 1973."""
    return next((unit for unit in ("ns", "us", "ms") if time > 1e8 * PER_SECOND[unit]), "s")
