"""Cleaning: a fragment's usable samples, in order."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from engine.method.sensors.gross_outliers import find_gross_outliers, is_tame
from engine.method.sensors.late_frames import restamped
from engine.model.errors import UnusableFragmentError
from engine.model.records import MAX_POSITION, MAX_SPAN, MAX_TIME, Bools, Fragment, Ints, Samples
from engine.model.text import plural

_ELSEWHERE = 45.0
"""Feet between two samples with one stamp, beyond which they are not the same vehicle seen twice."""
_FEW_TWINS = 20
_SERIES = ("timestamp", "x", "y", "confidence", "lengths", "widths")


class CleanFragment(Fragment):
    """One in which cleaning has found no fault before, so that it need not look again."""

    __slots__ = ()


class Usable(NamedTuple):
    """What cleaning leaves of a fragment."""

    samples: Samples
    rows: Ints | None
    """Which of its samples they are, if not all."""
    valid: bool = True
    """Whether the fragment is fit to be a `CleanFragment`."""
    warning: str = ""
    """About the outlying samples, if any."""


def clean(fragment: Fragment, min_confidence: float) -> Samples:
    """The usable samples of `fragment`, which may be its own arrays.

    Raises `UnusableFragmentError`, with the reason, if there are none.
    """
    return usable_of(fragment, min_confidence).samples


def usable_of(fragment: Fragment, min_confidence: float) -> Usable:
    """Like `clean`, and tells more."""
    t, x, y, confidence = fragment.timestamp, fragment.x, fragment.y, fragment.confidence
    keep, faults = (None, []) if (valid := _is_valid(fragment)) else _sift(fragment)
    if confidence is not None and np.count_nonzero(unsure := confidence < min_confidence):
        keep = ~unsure if keep is None else keep & ~unsure
    if keep is None:
        usable = Usable(Samples(t, x, y, confidence), None)
    elif len(rows := keep.nonzero()[0]):
        rows = rows if valid else rows[np.unique(t[rows], return_index=True)[1]]
        stamps = t[rows] if valid else restamped(t[rows], x[rows])
        samples = Samples(stamps, x[rows], y[rows], None if confidence is None else confidence[rows])
        usable = Usable(samples, rows, valid, _warning(faults))
    else:
        raise UnusableFragmentError(f"every sample's confidence is below min_confidence ({min_confidence:g})")
    if (span := usable.samples.t.item(-1) - usable.samples.t.item(0)) > MAX_SPAN:
        raise UnusableFragmentError(f"its samples span {span:,.0f} s, and the limit is {MAX_SPAN:,.0f} s")
    return usable


def without_gross_outliers(fragment: Fragment) -> tuple[Fragment, str]:
    """The fragment, under its own key, less the outlying samples that `clean` leaves out; and the warning, if any."""
    try:
        keep, faults = (None, []) if _is_valid(fragment) else _sift(fragment)
    except UnusableFragmentError:
        return fragment, ""
    if not faults:
        return fragment, ""
    series = {name: values[keep] for name in _SERIES if (values := getattr(fragment, name)) is not None}
    return replace(fragment, **series), _warning(faults)


def _warning(faults: list[tuple[int, str]]) -> str:
    if not faults:
        return ""
    count = sum(count for count, _ in faults)
    return f"left out {plural(count, 'gross outlier')}: {'in the first, ' * (count > 1)}{faults[0][1]}"


def _is_valid(fragment: Fragment) -> bool:
    if isinstance(fragment, CleanFragment):
        return True
    t, x, y = fragment.timestamp, fragment.x, fragment.y
    return is_tame(t, x, y) and abs(t.item(0)) < MAX_TIME / 2 and abs(x.item(0)) + abs(y.item(0)) < MAX_POSITION / 2


def _sift(fragment: Fragment) -> tuple[Bools, list[tuple[int, str]]]:
    """Which samples are finite and no gross outliers; and for each fault, how many samples it cost and what it was."""
    t, x, y = fragment.timestamp, fragment.x, fragment.y
    keep, faults = np.isfinite(t) & np.isfinite(x) & np.isfinite(y), []
    for name, values, limit in (("its time", t, MAX_TIME), ("x", x, MAX_POSITION), ("y", y, MAX_POSITION)):
        if len(beyond := np.flatnonzero(keep & (np.abs(values) >= limit))):
            faults.append((len(beyond), f"{name} is {values[beyond[0]]:.13g}, which is out of range"))
            keep[beyond] = False
    if not len(rows := np.flatnonzero(keep)):
        raise UnusableFragmentError("no sample has a finite time and position within range")
    _, firsts, stamps = np.unique(t[rows], return_index=True, return_inverse=True)
    firsts = rows[firsts]
    apart = np.hypot(x[rows] - x[firsts[stamps]], y[rows] - y[firsts[stamps]])
    if len(elsewhere := rows[apart > _ELSEWHERE]):
        leaps = np.hypot(np.diff(x[firsts]), np.diff(y[firsts])) > _ELSEWHERE + 150 * np.diff(t[firsts])
        if len(elsewhere) > len(rows) / 5 and np.count_nonzero(leaps) >= 3:
            raise UnusableFragmentError("it is in several places at once, so it follows no one vehicle")
        if len(elsewhere) <= _FEW_TWINS:  # Either of two may be the stray: the one nearer to its neighbours stays.
            for row in elsewhere:
                stamp = stamps[rows.searchsorted(row)]
                around = firsts[max(0, stamp - 2) : stamp + 3]
                if _distance(fragment, row, around) < _distance(fragment, firsts[stamp], around):
                    firsts[stamp] = row
            elsewhere = rows[np.hypot(x[rows] - x[firsts[stamps]], y[rows] - y[firsts[stamps]]) > _ELSEWHERE]
        faults.append((len(elsewhere), f"its time, {t[elsewhere[0]]:.13g}, is also that of a sample far away"))
        keep[elsewhere] = False
    for run, fault in find_gross_outliers(t[firsts], x[firsts], y[firsts]):
        faults.append((len(run), fault))
        keep[rows[(stamps >= run.start) & (stamps < run.stop)]] = False
    return keep, faults


def _distance(fragment: Fragment, row: int, others: Ints) -> float:
    return float(np.median(np.hypot(fragment.x[others] - fragment.x[row], fragment.y[others] - fragment.y[row])))
