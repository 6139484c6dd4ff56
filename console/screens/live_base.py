"""What the live screens share."""

from collections.abc import Callable
from datetime import tzinfo
from functools import partial
from typing import ClassVar, TypeVar

from textual.screen import Screen
from textual.widget import Widget

from console.data.background_calls import BackgroundCalls
from console.data.connection import Connection
from console.data.source import Source
from console.wording.phrases import zone_of
from engine.live.control.client import Client
from engine.protocol.status import Status

_T = TypeVar("_T")


class LiveScreen(Screen[None]):
    """A screen that follows the connection's readings while it is on top."""

    SHOWS_RERUNS: ClassVar[bool] = False
    """Whether it shows how re-runs end, so that a toast would only cover that."""

    def __init__(self, connection: Connection) -> None:
        super().__init__()
        self.connection = connection
        self.source: Source = connection
        self._orders = BackgroundCalls(self, self.complain)
        self._orders_given = 0

    @property
    def status(self) -> Status:
        return self.connection.reading.status

    @property
    def zone(self) -> tzinfo:
        return zone_of(self.status)

    def show_reading(self) -> None:
        raise NotImplementedError

    def on_screen_resume(self) -> None:
        self.show_reading()

    def complain(self, message: str) -> None:
        self.app.clear_notifications()
        self.notify(message, severity="error")

    def order(self, give: Callable[[Client], _T], done: Callable[[_T], None]) -> None:
        """Orders go one after another, and none replaces another."""
        self._orders_given += 1
        self._orders.send(str(self._orders_given), partial(self.connection.order, give), done)


class FilteredScreen(LiveScreen):
    """A live screen with a list, and the actions `filter` and `unfilter` for it."""

    FILTER_HINT: ClassVar[str]

    def __init__(self, connection: Connection, filtered: Widget) -> None:
        super().__init__(connection)
        self.wanted = ""
        self.filter_line: Widget | None = None
        self._filtered = filtered

    def show_filtered(self) -> None:
        """Show what matches `wanted`."""
        raise NotImplementedError

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        return action != "unfilter" or self.filter_line is not None

    async def action_filter(self) -> None:
        from console.widgets.live.filter_line import FilterLine

        if self.filter_line is None:
            self.filter_line = FilterLine(self.FILTER_HINT, self._want, self._filtered)
            await self.mount(self.filter_line, before=self._filtered)
        self.set_focus(self.filter_line.query_one("Input"))
        self.show_filtered()

    def _want(self, text: str) -> None:
        self.wanted = text
        self.show_filtered()

    async def action_unfilter(self) -> None:
        line, self.filter_line = self.filter_line, None
        if line is not None:
            self.set_focus(self._filtered)
            await line.remove()
            self.refresh_bindings()
            self._want("")
