"""Round ticks and their labels."""

import math
from collections.abc import Iterable
from datetime import tzinfo

from engine.model.times import clock, round_times

_CLOCK_STEPS = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200, 86400)

Tick = tuple[float, str]


def _multiples(low: float, high: float, step: float) -> list[float]:
    return [n * step for n in range(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)]


def round_step(least: float) -> float:
    """The smallest of 1, 2, 5, 10, 20 and so on, up or down, that is at least `least`."""
    power = 10.0 ** math.floor(math.log10(max(least, 1e-9)))
    return next(factor * power for factor in (1, 2, 5, 10, 20) if factor * power >= max(least, 1e-9) * (1 - 1e-9))


def number_ticks(low: float, high: float, most: int) -> list[Tick]:
    """Round numbers that cut the range into `most` parts at most, but two numbers or more where that can be."""
    step = round_step((high - low) / max(most, 1))
    if len(_multiples(low, high, step)) < 2:
        step = round_step(step / 2.5)
    decimals = max(0, -math.floor(math.log10(step) + 1e-9))
    return [(value, f"{value:,.{decimals}f}") for value in _multiples(low, high, step)]


def clock_ticks(t0: float, t1: float, most: int, zone: tzinfo) -> list[Tick]:
    least = (t1 - t0) / max(most, 1)
    step = next((step for step in _CLOCK_STEPS if step >= least), 0) or 86400 * round_step(least / 86400)
    pattern = "%H:%M:%S" if step < 60 else "%H:%M" if step < 86400 else "%Y-%m-%d"
    return [(time, clock(time, zone, pattern)) for time in round_times(t0, t1, step, zone)]


def cell_of(value: float, low: float, high: float, cells: int) -> int:
    """Which of `cells` equal parts of the range holds `value`. `high` may be the smaller."""
    return min(max(int((value - low) / (high - low) * cells), 0), cells - 1)


def label_row(labels: Iterable[tuple[int, str]], width: int) -> str:
    """Labels centred on their columns, without those that would touch another or cross the edge."""
    row = ""
    for column, label in labels:
        start = column - len(label) // 2
        if start >= len(row) + bool(row) and start + len(label) <= width:
            row = row.ljust(start) + label
    return row.ljust(width)
