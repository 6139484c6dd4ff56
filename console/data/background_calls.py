"""Makes blocking calls off the UI thread."""

import asyncio
import contextlib
import threading
from collections.abc import Callable
from typing import Any, TypeVar

from textual.widget import Widget

from engine.model.errors import StitchboardError

_T = TypeVar("_T")
_Failed = Callable[[str], None]


async def off_thread(call: Callable[[], _T]) -> _T:
    """Like `asyncio.to_thread`, but a call that is still busy does not keep the program from ending."""
    loop = asyncio.get_running_loop()
    future: asyncio.Future[_T] = loop.create_future()

    def settle(setter: Callable[[Any], None], outcome: object) -> None:
        if not future.cancelled():
            setter(outcome)

    def work() -> None:
        outcome: tuple[Callable[[Any], None], object]
        try:
            outcome = (future.set_result, call())
        except Exception as error:
            outcome = (future.set_exception, error)
        with contextlib.suppress(RuntimeError):  # The app has ended meanwhile.
            loop.call_soon_threadsafe(settle, *outcome)

    threading.Thread(target=work, daemon=True).start()
    return await future


class BackgroundCalls:
    """A widget's blocking calls, made one at a time. A newer one replaces a waiting one of the same name."""

    def __init__(self, owner: Widget, failed: _Failed) -> None:
        self._owner = owner
        self._failed = failed
        self._waiting: dict[str, tuple[Callable[[], Any], Callable[[Any], None], _Failed]] = {}
        self.busy = False

    def send(
        self, name: str, call: Callable[[], _T], done: Callable[[_T], None], failed: _Failed | None = None
    ) -> None:
        """`done` gets the result on the UI thread. A `StitchboardError` is told to `failed`, or the usual one."""
        self._waiting[name] = (call, done, failed or self._failed)
        if not self.busy:
            self.busy = True
            self._owner.run_worker(self._work, group="calls")  # type: ignore[arg-type]

    async def _work(self) -> None:
        try:
            while self._waiting:
                call, done, failed = self._waiting.pop(next(iter(self._waiting)))
                try:
                    result = await off_thread(call)
                except StitchboardError as error:
                    if self._owner.is_running:
                        failed(str(error))
                else:
                    if self._owner.is_running:
                        done(result)
        finally:
            self.busy = False
