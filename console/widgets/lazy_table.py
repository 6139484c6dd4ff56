"""A table that asks only for the rows on screen, so that its length costs nothing."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

from rich.cells import cell_len, set_cell_size
from rich.segment import Segment
from textual import events
from textual.binding import Binding, BindingType
from textual.geometry import Size
from textual.message import Message
from textual.scroll_view import ScrollView
from textual.strip import Strip

from console.style.look import look_of
from engine.model.text import printable


class Column(NamedTuple):
    title: str
    width: int
    """The least width. Columns that do not fit are left off, from the right."""
    right: bool = False
    stretch: int = 0
    """Its share of the width to spare."""
    keep_end: bool = False
    """Whether a long cell loses its start, as suits ids, which differ most at their ends."""
    whole_words: bool = False
    """Whether a long cell is cut between words."""


class Row(NamedTuple):
    cells: Sequence[object]
    """Shown as plain text."""
    role: str = "foreground"


class LazyTable(ScrollView, can_focus=True, inherit_bindings=False):
    DEFAULT_CSS = """
    LazyTable {
        overflow-x: hidden;
        & > .lazy-table--header { color: $muted; text-style: bold; }
        & > .lazy-table--cursor { background: $block-cursor-background; color: $block-cursor-foreground; }
    }
    """
    COMPONENT_CLASSES: ClassVar[set[str]] = {"lazy-table--header", "lazy-table--cursor"}
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("up,k", "move(-1)", "up", show=False),
        Binding("down,j", "move(1)", "down", show=False),
        Binding("pageup", "page(-1)", "page up", show=False),
        Binding("pagedown", "page(1)", "page down", show=False),
        Binding("home", "jump(0)", "first row", show=False),
        Binding("end", "jump(-1)", "last row", show=False),
    ]

    @dataclass
    class Highlighted(Message):
        table: "LazyTable"
        index: int

    @dataclass
    class HeaderClicked(Message):
        table: "LazyTable"
        column: int

    def __init__(
        self, columns: Sequence[Column], *, empty: str = "", id: str | None = None, classes: str | None = None
    ) -> None:
        super().__init__(id=id, classes=classes)
        self.columns = columns
        self.empty = empty
        """What it says while it has no rows."""
        self.row_count = 0
        self.cursor = 0
        self.sorted_by: tuple[int, bool] | None = None
        """The column to mark as sorted, and whether it is descending."""
        self.row: Callable[[int], Row] = lambda index: Row(())

    def show(self, count: int, row: Callable[[int], Row]) -> None:
        self.row_count, self.row = count, row
        self.cursor = max(min(self.cursor, count - 1), 0)
        self.virtual_size = Size(0, count + 1)
        self.refresh()

    def move_to(self, index: int) -> None:
        self.cursor = max(min(index, self.row_count - 1), 0)
        top = min(max(self.scroll_offset.y, self.cursor - self.size.height + 2), self.cursor)
        self.scroll_to(y=top, animate=False, immediate=True)
        self.refresh()
        if self.row_count:
            self.post_message(self.Highlighted(self, self.cursor))

    def action_move(self, rows: int) -> None:
        self.move_to(self.cursor + rows)

    def action_page(self, pages: int) -> None:
        self.action_move(pages * (self.size.height - 1))

    def action_jump(self, index: int) -> None:
        self.move_to(index % max(self.row_count, 1))

    def on_click(self, event: events.Click) -> None:
        if (offset := event.get_content_offset(self)) is None:
            return
        if offset.y:
            self.move_to(self.scroll_offset.y + offset.y - 1)
            return
        edge = 1
        for column, width in enumerate(self._widths()):
            if offset.x < (edge := edge + width + 1):
                self.post_message(self.HeaderClicked(self, column))
                return

    @property
    def columns_shown(self) -> int:
        return max(len(self._widths()), 1)

    def _widths(self) -> list[int]:
        spare = self.size.width - 2
        fitting = []
        for column in self.columns:
            if column.width >= spare:
                break
            fitting.append(column)
            spare -= column.width + 1
        shares = sum(column.stretch for column in fitting) or 1
        return [column.width + spare * column.stretch // shares for column in fitting]

    def _text(self, mark: str, cells: Sequence[object]) -> str:
        parts = []
        for column, width, cell in zip(self.columns, self._widths(), cells, strict=False):
            text = printable(str(cell)[-width - 1 :] if column.keep_end else str(cell)[: width + 1])
            if column.whole_words and cell_len(text) > width and " " in text[1 : width - 1]:
                text = text[: width - 1].rpartition(" ")[0] + " …"
            if (length := cell_len(text)) > width:
                cut = set_cell_size(text[::-1] if column.keep_end else text, width - 1) + "…"
                parts.append(cut[::-1] if column.keep_end else cut)
            else:
                parts.append(" " * (width - length) + text if column.right else text + " " * (width - length))
        return set_cell_size(mark + " ".join(parts), self.size.width)

    def render_line(self, y: int) -> Strip:
        look, index = look_of(self), self.scroll_offset.y + y - 1
        if y == 0:
            titles = [column.title for column in self.columns]
            if self.sorted_by:
                titles[self.sorted_by[0]] += "▼" if self.sorted_by[1] else "▲"
            text, style = self._text(" ", titles), self.get_component_rich_style("lazy-table--header")
        elif index >= self.row_count:
            text = set_cell_size(f" {self.empty}" if index == 0 else "", self.size.width)
            style = self.rich_style + look.style("muted")
        else:
            row = self.row(index)
            text = self._text(">" if index == self.cursor else " ", row.cells)
            if index == self.cursor and (self.has_focus or not self.can_focus):
                style = self.get_component_rich_style("lazy-table--cursor")
            else:
                style = self.rich_style + look.style(row.role)
        return Strip([Segment(text, style)], self.size.width)

    def watch_has_focus(self, _has_focus: bool) -> None:
        super().watch_has_focus(_has_focus)
        self.refresh()
