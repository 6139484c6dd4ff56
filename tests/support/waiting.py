"""Waits for a condition, with a limit that only a broken product reaches."""

import time


def wait_until(condition, what="the condition", seconds=120.0, step=0.05):
    """The first true value of `condition()`. `what` may be a function, for a message made at the time of failure."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise AssertionError(f"waited {seconds:g} s for {what() if callable(what) else what}")
        time.sleep(step)
    return value
