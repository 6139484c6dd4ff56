"""Every key of the screen beneath, and how to read that screen."""

from typing import Any, ClassVar

from rich.table import Table
from rich.text import Text
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import VerticalScroll
from textual.screen import ModalScreen, Screen
from textual.widgets import Static

from console.style.look import look_of
from console.widgets.key_bar import KeyBar


class HelpScreen(ModalScreen[None]):
    """A screen explains itself in a class attribute `HELP`: plain text, in paragraphs."""

    DEFAULT_CSS = """
    HelpScreen {
        .dialog { width: 96; }
        #notes { margin-top: 1; }
    }
    """
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("down,j", "scroll(1)", "scroll", key_display="↑ ↓"),
        Binding("up,k", "scroll(-1)", show=False),
        Binding("escape,q,question_mark", "dismiss", "close"),
    ]

    def compose(self) -> ComposeResult:
        explained = self.app.screen_stack[-2]
        table = Table.grid(padding=(0, 2))
        table.add_column(justify="right", style=look_of(self).style("accent", bold=True), max_width=20)
        for keys, meaning in self._keys_of(explained):
            table.add_row(Text(keys), Text(meaning))
        with VerticalScroll(classes="dialog", can_focus=True) as dialog:
            dialog.border_title = "Help"
            yield Static(table)
            if explained.HELP:
                yield Static(_paragraphs(explained.HELP), id="notes", markup=False)
        yield KeyBar()

    def _keys_of(self, screen: Screen[Any]) -> list[tuple[str, str]]:
        """The keys of each action, and what it does: those of the footer first, and those of every screen last."""
        active = [entry for entry in screen.active_bindings.values() if entry.enabled]
        active.sort(key=lambda entry: (entry.node is self.app, not entry.binding.show))
        keys: dict[str, list[str]] = {}
        meanings: dict[str, str] = {}
        for _, binding, _, _ in active:
            shown = keys.setdefault(binding.action, [])
            if (key := self.app.get_key_display(binding)) not in shown:
                shown.append(key)
            if binding.description and (binding.show or binding.id):
                meanings.setdefault(binding.action, binding.tooltip or binding.description)
        return [(" ".join(keys[action]), meaning) for action, meaning in meanings.items()]

    def action_scroll(self, lines: int) -> None:
        self.query_one(VerticalScroll).scroll_relative(y=lines, animate=False)


def _paragraphs(text: str) -> str:
    return "\n\n".join(" ".join(paragraph.split()) for paragraph in text.strip().split("\n\n"))
