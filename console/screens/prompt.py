"""Asks for one line of text."""

from collections.abc import Callable, Sequence
from typing import ClassVar

from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Vertical
from textual.screen import ModalScreen
from textual.widgets import Input, Static

from console.style.look import plain
from console.widgets.key_bar import KeyBar
from engine.model.errors import StitchboardError
from engine.model.text import printable


class PromptScreen(ModalScreen[str | None]):
    """Stays open, and shows the message, for as long as `accept` raises `StitchboardError` on the text."""

    DEFAULT_CSS = """
    PromptScreen {
        Static { margin: 0 1; }
        #rows { text-wrap: nowrap; text-overflow: ellipsis; }
        #hint { margin-top: 1; color: $muted; }
        Input { margin: 1 1 0 1; }
        #refusal { min-height: 1; color: $error; text-style: bold; }
    }
    """
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("enter", "submit", "accept", priority=True),
        Binding("escape", "dismiss", "cancel"),
    ]

    def __init__(
        self,
        title: str,
        hint: str,
        text: str,
        accept: Callable[[str], object],
        *,
        typed: bool = False,
        rows: Sequence[str] = (),
    ):
        """Typing replaces `text`, unless it is the start of what the user has `typed`. `rows` are shown first."""
        super().__init__()
        self._question, self._hint, self._accept = title, hint, accept
        self._rows = rows
        self._input = Input(text, select_on_focus=not typed, compact=True)

    def compose(self) -> ComposeResult:
        with Vertical(classes="dialog") as dialog:
            dialog.border_title = plain(self._question)
            if self._rows:
                yield Static("\n".join(printable(row, 300) for row in self._rows), id="rows", markup=False)
            yield Static(printable(self._hint), id="hint", markup=False)
            yield self._input
            yield Static(id="refusal", markup=False)
        yield KeyBar()

    def append(self, text: str) -> None:
        self._input.value += text
        self._input.cursor_position = len(self._input.value)

    def action_submit(self) -> None:
        """Over a slow line, enter comes together with the letters before it, which the input has yet to take."""
        self._input.call_later(self._submit)

    def _submit(self) -> None:
        text = self._input.value.strip()
        try:
            self._accept(text)
        except StitchboardError as error:
            self.query_one("#refusal", Static).update(f"! {printable(error)}")
        else:
            self.dismiss(text)
