"""Where orders wait until the engine's own thread carries them out."""

import queue
import time
from collections.abc import Callable
from concurrent.futures import Future
from pathlib import Path

from engine.live.core import orders
from engine.live.core.core import Core
from engine.live.core.correcting import correct
from engine.live.health.muting import mute, unmute
from engine.model.errors import SettingError, StitchboardError
from engine.protocol import calls as protocol
from engine.protocol.calls import Order
from engine.store.database import synced
from engine.store.disk_space import empty_log, release_reserve


class OrderQueue:
    """Passes orders from the socket's thread and from signal handlers to the engine's thread."""

    def __init__(self, store: Path, before_pruning: Callable[[Core], object]) -> None:
        self._store = store
        self._before_pruning = before_pruning
        self._waiting: queue.SimpleQueue[tuple[Order, str, Future[object]]] = queue.SimpleQueue()
        self._pruning: list[tuple[str, Future[object]]] = []
        self.stop: protocol.Stop | None = None
        """The latest order to stop."""

    def put(self, order: Order, who: str) -> Future[object]:
        """Queue an order, and return a future for its reply. Any thread may call it."""
        future: Future[object] = Future()
        self._waiting.put((order, who, future))
        return future

    def carry_out(self, core: Core) -> None:
        """Each order is one step of the core, and is answered once that is on the disk."""
        while not self._waiting.empty():
            order, who, future = self._waiting.get()
            if isinstance(order, protocol.Stop):  # It holds even if it cannot be logged.
                self.stop = order
                future.set_result("draining" if order.drain else "stopping")
            elif isinstance(order, protocol.Prune):
                release_reserve(self._store)
                empty_log(core.db)
                self._before_pruning(core)
            try:
                with synced(core.db), core.step(time.time()):
                    result = apply_order(core, order, who)
            except (SettingError, orders.NotYetError) as error:
                future.set_exception(error)
            except Exception as error:
                if not future.done():
                    future.set_exception(StitchboardError(f"the engine could not do it, and changed nothing: {error}"))
                raise
            else:
                if isinstance(order, protocol.Prune):
                    self._pruning.append((str(result), future))
                elif not future.done():
                    future.set_result(result)

    def pruning_failed(self, cause: str) -> None:
        while self._pruning:
            advice = "the engine keeps trying, and may need some room to be made by hand"
            self._pruning.pop()[1].set_exception(StitchboardError(f"cannot prune at present: {cause}; {advice}"))

    def pruned(self, core: Core) -> None:
        """Answer the clients that wait for pruning to finish."""
        while self._pruning:
            text, future = self._pruning.pop()
            future.set_result(orders.pruned(core, text))


def apply_order(core: Core, order: Order, who: str) -> object:
    """Within a step of the core."""
    match order:
        case protocol.Pause() | protocol.Resume():
            return orders.pause(core, order.segments, who, paused=isinstance(order, protocol.Pause))
        case protocol.Set():
            return orders.change_settings(core, order.changes, order.segments, who)
        case protocol.StartRerun():
            return orders.rerun(core, order.segments, order.start, order.end, who, order.changes)
        case protocol.UndoRerun():
            return orders.undo_rerun(core, order.id, who)
        case protocol.CancelRerun():
            return orders.cancel(core, order.id, who)
        case protocol.Prune():
            return orders.prune(core, order.keep_days, order.before, who)
        case protocol.Close():
            return core.days.request_closing(order.day, who)
        case protocol.Mute():
            return mute(core, order, who)
        case protocol.Unmute():
            return unmute(core, order, who)
        case protocol.Split() | protocol.Join() | protocol.Drop() | protocol.Judge() | protocol.Undo():
            return correct(core, order, who)
        case protocol.Stop():
            core.journal.write("action", "stop, after a drain" if order.drain else "stop", who=who)
            return None
