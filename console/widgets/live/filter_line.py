"""The line in which a filter is typed."""

from collections.abc import Callable

from textual.containers import Horizontal
from textual.widget import Widget
from textual.widgets import Input, Static


class FilterLine(Horizontal):
    """Calls `changed` with each keystroke. Enter keeps the filter, and gives the focus back to `filtered`."""

    DEFAULT_CSS = """
    FilterLine {
        height: 1;
        padding: 0 1;
        Static { width: 2; color: $accent; text-style: bold; }
        Input { width: 1fr; }
    }
    """

    def __init__(self, hint: str, changed: Callable[[str], None], filtered: Widget) -> None:
        field = Input(placeholder=hint, compact=True)
        field.cursor_blink = False
        super().__init__(Static("/"), field)
        self._changed, self._filtered = changed, filtered

    def on_input_changed(self, event: Input.Changed) -> None:
        self._changed(event.value)

    def on_input_submitted(self) -> None:
        self.screen.set_focus(self._filtered)
