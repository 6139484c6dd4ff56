"""Asks before a change that is costly or hard to undo."""

from typing import ClassVar

from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Horizontal, Vertical
from textual.screen import ModalScreen
from textual.widgets import Button, Static

from console.style.look import plain
from console.widgets.key_bar import KeyBar
from engine.model.text import printable


class ConfirmScreen(ModalScreen[bool]):
    """Opens on Cancel, so that an accidental Enter changes nothing. `verb` names the other button."""

    DEFAULT_CSS = """
    ConfirmScreen {
        #detail { margin: 1 1; }
        #choices { height: 1; margin-bottom: 1; align-horizontal: right; }
        #choices Button.-style-default {
            min-width: 12;
            margin-right: 2;
            background: $panel;
            text-style: none;

            &:focus {
                color: $block-cursor-foreground;
                background: $block-cursor-background;
                background-tint: transparent;
                text-style: bold;
            }
        }
    }
    """
    AUTO_FOCUS = "#cancel"
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("y", "dismiss(True)", "yes"),
        Binding("n,escape", "dismiss(False)", "cancel"),
        Binding("left,right", "app.focus_next", "choose", key_display="← →"),
    ]

    def __init__(self, title: str, detail: str, verb: str) -> None:
        super().__init__()
        self._question, self._detail, self._verb = title, detail, verb

    def compose(self) -> ComposeResult:
        with Vertical(classes="dialog") as dialog:
            dialog.border_title = plain(self._question)
            yield Static("\n".join(map(printable, self._detail.split("\n"))), id="detail", markup=False)
            with Horizontal(id="choices"):
                yield Button(plain(self._verb), id="confirm", compact=True)
                yield Button("Cancel", id="cancel", compact=True)
        yield KeyBar()

    def on_button_pressed(self, event: Button.Pressed) -> None:
        self.dismiss(event.button.id == "confirm")
