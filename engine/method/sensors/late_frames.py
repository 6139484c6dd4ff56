"""Mends the stamps of frames that were stamped on arrival, when the stream stalled and then caught up.

Such frames come in a burst: their stamps lie close together, while the vehicle moves its usual distance between them.
"""

import numpy as np

from engine.model.records import Floats

BURST = 0.35
"""An interval that is under this share of the usual one may belong to a burst. A clock's jitter is far less."""
_LEAST_STEP = 1.5
"""Feet from one sample to the next. A slower vehicle does not show when a frame was taken, and is not harmed by it."""
_TOO_FAST = 2.0
"""In a burst, the vehicle seems to move at least so many times as fast as usual."""


def restamped(t: Floats, x: Floats) -> Floats:
    """The rising stamps `t`, with each burst spread evenly over the time in which its frames were taken."""
    if len(t) < 5:
        return t
    intervals, steps = np.diff(t), np.abs(np.diff(x))
    usual, speed = np.median(intervals), np.median(steps / intervals)
    in_burst = (intervals < BURST * usual) & (steps > _TOO_FAST * speed * intervals) & (speed * usual > _LEAST_STEP)
    edges = np.flatnonzero(np.diff(in_burst, prepend=False, append=False))
    t = t.copy()
    for first, last in edges.reshape(-1, 2).tolist():
        count = last - first + 1
        if np.median(steps[first:last]) < speed * usual / 2:
            continue  # These are further views of one moment, as from two cameras.
        before = t[first - 1] if first else -np.inf
        after = t[last + 1] if last + 1 < len(t) else np.inf
        if after - before < _TOO_FAST * (count + 1) * usual:
            t[first : last + 1] = np.linspace(before, after, count + 2)[1:-1]
        elif first and steps[first - 1] < _TOO_FAST * speed * usual:
            t[first : last + 1] = np.minimum(before + usual * np.arange(1, count + 1), t[first : last + 1])
        else:  # No frame before it tells the time, so the burst's last frame is taken to have caught up.
            t[first : last + 1] = t[last] - min(usual, (t[last] - before) / count) * np.arange(count)[::-1]
    return t
