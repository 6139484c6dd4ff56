"""The tables of a file: its fragments, its problems and its trajectories."""

import math
from collections.abc import Callable, Sequence
from datetime import tzinfo
from typing import Any, Generic, NamedTuple, TypeVar

from rich.style import Style
from rich.text import Text
from textual.containers import Vertical

from console.style.look import look_of
from console.widgets.lazy_table import Column, LazyTable, Row
from console.wording.file_facts import KIND_ROLES
from engine.model.times import clock
from engine.views.inspection.findings import Finding, PathFacts, Summary

_T = TypeVar("_T")


class SortColumn(NamedTuple):
    column: Column
    value: Callable[[Any], Any]
    text: Callable[[Any], str] = str
    """How the value is written."""


class SortedTable(LazyTable, Generic[_T]):
    def __init__(
        self, name: str, fields: Sequence[SortColumn], role: Callable[[_T], str], first: int, empty: str
    ) -> None:
        """It opens sorted by the field with the index `first`."""
        super().__init__([field.column for field in fields], empty=empty, id=name)
        self.items: list[_T] = []
        self._fields, self._role = fields, role
        self.sorted_by = (first, False)

    @property
    def selected(self) -> _T | None:
        return self.items[self.cursor] if self.items else None

    def fill(self, items: list[_T]) -> None:
        """The cursor stays with its row, unless it is at the top."""
        selected = self.selected if self.cursor else None
        column, descending = self.sorted_by or (0, False)
        self.items = sorted(items, key=self._fields[column].value, reverse=descending)
        self.show(len(self.items), self._row)
        if selected is not None:
            self.move_to(next((index for index, item in enumerate(self.items) if item is selected), 0))

    def sort(self, column: int, descending: bool) -> None:
        self.sorted_by, self.cursor = (column, descending), 0
        self.fill(self.items)
        self.move_to(0)

    def sort_by_next(self) -> None:
        self.sort(((self.sorted_by or (0, False))[0] + 1) % self.columns_shown, False)

    def reverse(self) -> None:
        column, descending = self.sorted_by or (0, False)
        self.sort(column, not descending)

    def on_lazy_table_header_clicked(self, event: LazyTable.HeaderClicked) -> None:
        self.sort(event.column, self.sorted_by == (event.column, False))

    def _row(self, index: int) -> Row:
        item = self.items[index]
        return Row([field.text(field.value(item)) for field in self._fields], self._role(item))


def _number(title: str, width: int, value: Callable[[PathFacts], float], form: str) -> SortColumn:
    """A value that is missing sorts first, and shows as a dash."""
    return SortColumn(
        Column(title, width, right=True, stretch=1),
        lambda entry: number if (number := value(entry)) == number else -math.inf,
        lambda number: format(number, form) if math.isfinite(number) else "-",
    )


def _shared_fields(zone: tzinfo) -> list[SortColumn]:
    return [
        SortColumn(
            Column("id", 12, stretch=6, keep_end=True),
            lambda entry: (len(entry.id), entry.id),
            lambda value: str(value[1]),
        ),
        SortColumn(Column("segment", 13, stretch=1), lambda entry: entry.segment),
        SortColumn(Column("start", 8, stretch=1), lambda entry: entry.box.t0, lambda time: clock(time, zone)),
        _number("seconds", 8, lambda entry: entry.box.t1 - entry.box.t0, ",.1f"),
        _number("ft/s", 5, lambda entry: entry.speed, ".0f"),
    ]


def _place_fields() -> list[SortColumn]:
    return [
        _number("from x", 8, lambda entry: entry.box.x0 if entry.direction > 0 else entry.box.x1, "z,.0f"),
        _number("to x", 8, lambda entry: entry.box.x1 if entry.direction > 0 else entry.box.x0, "z,.0f"),
        _number("y", 6, lambda entry: entry.y, "z.1f"),
        _number("length", 7, lambda entry: entry.length, ".1f"),
    ]


def fragment_table(zone: tzinfo) -> SortedTable[PathFacts]:
    fields = [*_shared_fields(zone), _number("samples", 8, lambda entry: entry.samples, ","), *_place_fields()]
    return SortedTable("fragments", fields, lambda _: "foreground", 2, "No usable fragment so far.")


def trajectory_table(zone: tzinfo) -> SortedTable[PathFacts]:
    fields = [
        *_shared_fields(zone),
        _number("fragments", 10, lambda entry: entry.fragments, ","),
        _number("residual", 9, lambda entry: entry.residual, ".2f"),
        _number("outliers", 9, lambda entry: entry.outliers, ","),
        *_place_fields(),
        SortColumn(Column(" flags", 14, stretch=2), lambda entry: entry.flags, lambda flags: f" {flags}"),
    ]
    return SortedTable("trajectories", fields, lambda _: "foreground", 2, "Press r to reconstruct the file.")


def problem_table() -> SortedTable[Finding]:
    kinds = list(KIND_ROLES)
    fields = [
        SortColumn(Column("kind", 8), lambda finding: kinds.index(finding.kind), lambda index: kinds[index]),
        SortColumn(Column("where", 14, stretch=1), lambda finding: finding.place),
        SortColumn(Column("cause", 30, stretch=3), lambda finding: finding.cause),
    ]
    return SortedTable("problems", fields, lambda finding: KIND_ROLES[finding.kind], 0, "Nothing is wrong with it.")


class FileTables(Vertical):
    """The three tables in one frame, whose title names them. One shows at a time."""

    DEFAULT_CLASSES = "panel"
    DEFAULT_CSS = "FileTables { height: 1fr; &.-low { height: 5; } SortedTable { height: 100%; } }"

    def __init__(self, zone: tzinfo) -> None:
        self.fragments, self.problems, self.trajectories = fragment_table(zone), problem_table(), trajectory_table(zone)
        self._tables: list[SortedTable[Any]] = [self.fragments, self.problems, self.trajectories]
        super().__init__(*self._tables)
        self.shown = self._tables[0]
        self._counts = ["0"] * len(self._tables)

    def choose(self, shown: SortedTable[Any]) -> None:
        self.shown = shown
        for table in self._tables:
            table.display = table is shown
        shown.focus()
        self.refresh_bindings()
        self.retitle()

    def turn(self, step: int) -> None:
        self.choose(self._tables[(self._tables.index(self.shown) + step) % len(self._tables)])

    def count(self, summary: Summary, dropped: int) -> None:
        problems = f"{summary.problem_count:,}" + (f", dropped or split {dropped:,}" if dropped else "")
        self._counts = [f"{summary.fragments:,}", problems, f"{self.trajectories.row_count:,}"]
        self.retitle()

    def retitle(self) -> None:
        quiet = look_of(self).style("muted") + Style(bold=False)
        self.border_title = Text(" ").join(
            Text(f"[{table.id} {count}]") if table is self.shown else Text(f" {table.id} {count} ", quiet)
            for table, count in zip(self._tables, self._counts, strict=True)
        )
