"""Picks a file to inspect."""

import os
from pathlib import Path
from typing import ClassVar, NamedTuple

from textual import events
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Vertical
from textual.screen import ModalScreen
from textual.widgets import Input

from console.style.look import plain
from console.widgets.key_bar import KeyBar
from console.widgets.lazy_table import Column, LazyTable, Row
from console.wording.file_facts import size_text


class _Item(NamedTuple):
    name: str
    is_folder: bool


class FilePicker(ModalScreen[Path | None]):
    """The list shows what matches the typed text, which may be part of a name, or a path."""

    DEFAULT_CSS = """
    FilePicker {
        .dialog { width: 90; height: 80%; }
        Input { margin: 1 1; }
        LazyTable { height: 1fr; }
    }
    """
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("down", "move(1)", "choose", key_display="↑ ↓", priority=True),
        Binding("up", "move(-1)", show=False, priority=True),
        Binding("pagedown", "move(10)", show=False),
        Binding("pageup", "move(-10)", show=False),
        Binding("enter", "open", "open", priority=True),
        Binding("tab", "complete", "complete", priority=True),
        Binding("escape", "dismiss", "cancel"),
    ]

    def __init__(self, folder: Path) -> None:
        super().__init__()
        self.folder = folder
        self.items: list[_Item] = []
        self._listed = folder
        self._input = Input(placeholder="Type part of a name, or a path", compact=True, select_on_focus=False)
        self._table = LazyTable((Column("name", 20, stretch=1), Column("size", 9, right=True)))
        self._table.can_focus = False
        self._dialog = Vertical(self._input, self._table, classes="dialog")

    def compose(self) -> ComposeResult:
        self._dialog.border_title = "Inspect a file"
        yield from (self._dialog, KeyBar())

    def on_mount(self) -> None:
        self._list()

    def on_input_changed(self) -> None:
        self._list()

    def _list(self) -> None:
        typed_folder, part = os.path.split(os.path.expanduser(self._input.value))
        folder = Path(os.path.abspath(self.folder / typed_folder))
        try:
            self.items, self._table.empty = _matches(folder, part), "Nothing matches."
        except (OSError, ValueError) as error:
            self.items, self._table.empty = [], f"It cannot be listed: {getattr(error, 'strerror', error)}."
        self._listed = folder
        self._dialog.border_subtitle = plain(str(folder)[-70:])
        self._table.show(len(self.items), self._row)
        self._table.move_to(1 if len(self.items) > 1 and not part and self.items[0].name == ".." else 0)

    def _row(self, index: int) -> Row:
        name, is_folder = self.items[index]
        if is_folder:
            return Row((f"{name}/", ""), "primary")
        try:
            return Row((name, size_text((self._listed / name).stat().st_size)))
        except OSError:
            return Row((name, "-"), "muted")

    def action_move(self, rows: int) -> None:
        self._table.action_move(rows)

    def action_complete(self) -> None:
        if self.items:
            name, is_folder = self.items[self._table.cursor]
            self._input.value = os.path.join(os.path.dirname(self._input.value), name) + "/" * is_folder
            self._input.action_end()

    def action_open(self) -> None:
        if not self.items:
            return
        name, is_folder = self.items[self._table.cursor]
        if is_folder:
            self.folder, self._input.value = self._listed / name, ""
            self._list()
        else:
            self.dismiss(self._listed / name)

    def on_click(self, event: events.Click) -> None:
        if event.chain == 2 and event.widget is self._table:
            self.action_open()


def _matches(folder: Path, part: str) -> list[_Item]:
    """The very name first, then folders, then files. Hidden ones only if `part` begins with a dot."""
    with os.scandir(folder) as entries:
        items = [
            _Item(entry.name, entry.is_dir())
            for entry in entries
            if part.lower() in entry.name.lower() and (part.startswith(".") or not entry.name.startswith("."))
        ]
    if part in ("", "..") and folder != folder.parent:
        items.append(_Item("..", True))
    return sorted(items, key=lambda item: (item.name not in (part, ".."), not item.is_folder, item.name.lower()))
