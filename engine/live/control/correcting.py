"""Makes a correction, through the store's engine or without one, and waits until the store holds the result."""

import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

from engine.live.control.client import Client, NoEngineError
from engine.model.errors import StitchboardError
from engine.protocol.calls import Correct
from engine.protocol.corrections import Effect, Progress
from engine.protocol.review import AskEffect, AskProgress
from engine.store.lock import StoreBusyError

AROUND_S = 10.0
"""Seconds to wait for the neighbouring trajectories to be rebuilt. Under live input that may never finish."""
_POLL_S = 0.05
_BUSY_S = 60.0
"""How long to wait for a store that is held by an engine which is starting, or by another command."""


def correct(
    store: Path, order: Correct, tell: Callable[[str], object] = lambda news: None, around_s: float = AROUND_S
) -> Effect:
    """`tell` receives progress messages. A correction that is refused raises `SettingError`, and changes nothing."""
    give_up = time.monotonic() + _BUSY_S
    while True:
        try:
            client = Client(store, timeout=None)
        except NoEngineError:
            from engine.live.stopped_corrections import correct_stopped

            try:
                return correct_stopped(store, order, tell)
            except StoreBusyError:
                if time.monotonic() > give_up:
                    raise
                time.sleep(5 * _POLL_S)
        else:
            with client:
                return _follow(client, client.call(order, int), around_s)


def _follow(client: Client, number: int, around_s: float) -> Effect:
    """Wait until the correction's fragments are prepared, its trajectories rebuilt, and then their neighbours."""
    try:
        progress = partial(client.ask, AskProgress(number))
        first = _await(progress, lambda now: not now.preparing)
        _await(progress, lambda now: now.past(first))
        enough = time.monotonic() + around_s
        _await(progress, lambda now: not now.nearby or time.monotonic() >= enough)
        return client.ask(AskEffect(number))
    except NoEngineError as error:
        raise StitchboardError(
            f"correction {number} is logged, but {error}; its next start finishes the work"
        ) from None


def _await(progress: Callable[[], Progress], wanted: Callable[[Progress], bool]) -> Progress:
    while not wanted(now := progress()):
        time.sleep(_POLL_S)
    return now
