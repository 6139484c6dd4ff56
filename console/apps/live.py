"""The operator's console: a client of one store's engine."""

from typing import ClassVar

from textual.binding import Binding, BindingType
from textual.message import Message

from console.apps.base import BaseApp
from console.data.connection import Connection
from console.screens.live_base import LiveScreen
from console.screens.overview import OverviewScreen
from console.wording import phrases
from engine.protocol.status import Rerun

_HINT_EVERY_S = 0.25
_CONTACT_NEWS = {
    "live": ("Connected to the engine.", "information"),
    "gone": ("The engine has gone. What is stored still shows, and the console reconnects by itself.", "error"),
    "mute": ("The engine does not answer. The console keeps trying.", "error"),
}


class _NewReading(Message):
    pass


class ConsoleApp(BaseApp):
    """In a `demo`, leaving the console ends everything, so `q` reads "quit" and not "detach"."""

    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("q", "leave(False)", "detach", tooltip="Detach, and leave the engine running"),
        Binding("q", "leave(True)", "quit", tooltip="End the demo"),
        Binding("ctrl+c", "quit", show=False),
    ]

    def __init__(
        self, connection: Connection, *, ascii_only: bool = False, theme: str | None = None, demo: bool = False
    ) -> None:
        super().__init__(ascii_only=ascii_only, theme=theme, read_only=connection.read_only)
        self.connection = connection
        self._demo = demo
        self._shown = connection.reading
        self._news_waiting = False

    def get_default_screen(self) -> OverviewScreen:
        return OverviewScreen(self.connection)

    def on_mount(self) -> None:
        self.connection.on_change = self._announce
        self.connection.open()
        if self._demo:
            from console.apps.demo_hints import DemoHints

            hints = DemoHints()
            self.set_interval(_HINT_EVERY_S, lambda: hints.show(self.screen, self.connection.reading.status))

    def on_unmount(self) -> None:
        self.connection.close()

    def _announce(self) -> None:
        """At most one message waits, however slow the terminal: it stands for the newest reading."""
        if not self._news_waiting:
            self._news_waiting = True
            self.post_message(_NewReading())

    def on__new_reading(self) -> None:
        self._news_waiting = False
        before, self._shown = self._shown, self.connection.reading
        if self._shown.contact != before.contact:
            news, severity = _CONTACT_NEWS[self._shown.contact]
            self.clear_notifications()
            self.notify(news, severity=severity)
        top = self.screen if self.screen_stack and isinstance(self.screen, LiveScreen) else None
        told = {rerun.id for rerun in before.status.reruns if not rerun.active}
        for rerun in self._shown.status.reruns:
            if not rerun.active and rerun.id not in told and not (top and top.SHOWS_RERUNS):
                self.notify(_outcome(rerun), title=f"Re-run {rerun.id} {rerun.state}")
        if top:
            top.show_reading()

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        return parameters == (self._demo,) if action == "leave" else super().check_action(action, parameters)

    def action_leave(self, _ends_demo: bool) -> None:
        self.exit()


def _outcome(rerun: Rerun) -> str:
    text = phrases.names(rerun.segments)
    if rerun.before and rerun.after:
        text += f": {rerun.before.trajectories:,} trajectories before, {rerun.after.trajectories:,} after"
        if rerun.before.rms_acceleration is not None and rerun.after.rms_acceleration is not None:
            text += f"; rms acceleration {rerun.before.rms_acceleration:.2f} → {rerun.after.rms_acceleration:.2f}"
            text += f", flagged {rerun.before.flagged:,} → {rerun.after.flagged:,}"
    return text
