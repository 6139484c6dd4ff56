"""Cleaning: a fragment's usable samples, in order."""

import numpy as np

from engine.errors import UnusableFragmentError
from engine.model import MAX_POSITION, MAX_SPAN, MAX_TIME, Fragment, Samples


def clean(fragment: Fragment, min_confidence: float) -> Samples:
    """The usable samples of `fragment`. Raises `UnusableFragmentError`, with the reason, if there are none."""
    t, x, y, confidence = fragment.timestamp, fragment.x, fragment.y, fragment.confidence
    keep = (np.abs(t) < MAX_TIME) & (np.abs(x) < MAX_POSITION) & (np.abs(y) < MAX_POSITION)
    if not keep.any():
        raise UnusableFragmentError("no sample has a finite time and position within range")
    if confidence is not None:
        keep &= ~(confidence < min_confidence)
        if not keep.any():
            raise UnusableFragmentError(f"every sample's confidence is below min_confidence ({min_confidence:g})")
    (rows,) = keep.nonzero()
    if not (t[1:] > t[:-1]).all():
        rows = rows[np.unique(t[rows], return_index=True)[1]]
    if (span := t[rows[-1]] - t[rows[0]]) > MAX_SPAN:
        raise UnusableFragmentError(f"its samples span {span:,.0f} s, and the limit is {MAX_SPAN:,.0f} s")
    return Samples(t[rows], x[rows], y[rows], None if confidence is None else confidence[rows])
