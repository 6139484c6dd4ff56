"""All about one segment, or about all of them, in pages."""

import time
from functools import partial
from typing import ClassVar

from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.widgets import Static

from console.data.background_calls import BackgroundCalls
from console.data.connection import Connection
from console.screens.live_base import FilteredScreen
from console.screens.requests import OpenReview
from console.widgets.key_bar import KeyBar
from console.widgets.lazy_table import LazyTable, Row
from console.widgets.live.choices import Choices
from console.widgets.live.health import health
from console.widgets.live.history import HistoryCharts
from console.widgets.live.listings import LISTINGS, ListedRow
from console.widgets.title_bar import TitleBar
from engine.model.text import plural, printable, short_span
from engine.protocol.questions import MOST_ROWS, AskHistory, Minute
from engine.protocol.status import SegmentStatus

PAGES = ("history", *LISTINGS)
_FIRST_ROWS = 500
_REFRESH_S = 5.0
_HOURS = (1, 6, 24, 7 * 24)


class DetailScreen(FilteredScreen):
    HELP = """
    A list holds the newest rows, and follows new ones while its first row is selected. Going to its end fetches
    more. The lines beneath it give the selected row in full.

    For a trajectory, conf. is the confidence of its least sure link, and resid. its mean distance in feet from its
    samples along the road. A rejected fragment could not be used; a dropped one was judged false. Input that was
    rejected before its segment was known is listed under all segments.
    """
    DEFAULT_CSS = """
    DetailScreen {
        Choices { margin-bottom: 1; }
        LazyTable { height: 1fr; }
        #note { height: 3; padding: 0 1; color: $muted; border-top: solid $frame; }
    }
    """
    AUTO_FOCUS = "LazyTable"
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("left", "turn(-1)", "page", key_display="←", tooltip="Previous page"),
        Binding("right", "turn(1)", "page", key_display="→", tooltip="Next page; 1 to 8 go to one"),
        Binding("shift+tab", "turn(-1)", show=False),
        Binding("tab", "turn(1)", show=False),
        *(Binding(str(number), f"page({page!r})", show=False) for number, page in enumerate(PAGES, 1)),
        Binding("enter", "open", "open", tooltip="Take the trajectory apart"),
        Binding("v", "review", "review", tooltip="Review the segment's likely errors"),
        Binding("left_square_bracket", "segment(-1)", "segment", tooltip="Show the previous segment"),
        Binding("right_square_bracket", "segment(1)", "segment", tooltip="Show the next segment"),
        Binding("a", "all", "all segments", tooltip="Show all segments together"),
        Binding("s", "sort", "sort", tooltip="Sort by the next column"),
        Binding("S", "reverse", "sort", tooltip="Reverse the order"),
        Binding("slash", "filter", "filter", key_display="/", tooltip="Show only the rows that hold a text"),
        Binding("w", "window", "time span", tooltip="Show the last hour, six hours, day or week"),
        Binding("escape", "unfilter", "clear filter", tooltip="Show all rows again"),
        Binding("escape,q", "dismiss", "back", tooltip="Back to the overview"),
    ]
    FILTER_HINT = "any text in a row"

    def __init__(self, connection: Connection, segment: str | None, page: str) -> None:
        self.table = LazyTable(())
        super().__init__(connection, self.table)
        self.segment, self.page = segment, page
        self.entries: list[ListedRow] = []
        """The rows on show: those fetched, filtered and sorted."""
        self.charts = HistoryCharts()
        self._fetched: list[ListedRow] = []
        self._limit, self._hours, self._asked_at = _FIRST_ROWS, _HOURS[1], 0.0
        self._bar, self._pages = TitleBar("Detail"), Choices(PAGES, page)
        self._note = Static(id="note", markup=False)
        self._calls = BackgroundCalls(self, self._fail)

    def compose(self) -> ComposeResult:
        yield from (self._bar, self._pages, self.charts, self.table, self._note, KeyBar())

    def on_mount(self) -> None:
        self._start_page()

    @property
    def _segments(self) -> list[SegmentStatus]:
        return [segment for segment in self.status.segments if self.segment in (None, segment.name)]

    @property
    def selected_id(self) -> str | None:
        return self.entries[self.table.cursor].id if self.entries else None

    def show_reading(self) -> None:
        self._describe()
        resting = self.page == "history" or (self.table.cursor == 0 and self._limit == _FIRST_ROWS)
        live = self.connection.reading.contact == "live"
        if live and resting and time.monotonic() - self._asked_at >= _REFRESH_S:
            self._fetch()

    def _describe(self) -> None:
        facts = [self.segment or "all segments"]
        if self.segment and self.status.running:
            facts += [segment.state for segment in self._segments]
        if self.page == "history":
            facts.append(f"up to {short_span(self._hours * 3600 - 1)}")
        elif self._fetched:
            part = f"{len(self.entries):,} of " if self.wanted else ""
            facts.append(part + "newest " * (len(self._fetched) >= self._limit) + plural(len(self._fetched), "row"))
        badge, role = health(self.connection.reading)
        self._bar.show(*facts, state=badge, role=role)
        note = (
            self._totals() if self.page == "history" else self.entries[self.table.cursor].note if self.entries else ""
        )
        if (text := printable(note, 600)) != self._note.content:
            self._note.update(text, layout=False)

    def _totals(self) -> str:
        segment = next(iter(self._segments), None) if self.segment else None
        counts = segment.fragments if segment else self.status.fragments
        states = ", ".join(f"{getattr(counts, state):,} {state}" for state in counts.__struct_fields__[1:])
        text = f"{counts.received:,} received: {states}"
        if segment and segment.x_min is not None:
            text += f" · x {segment.x_min:,.0f} to {segment.x_max:,.0f} ft"
        return text

    def _start_page(self) -> None:
        listing = LISTINGS.get(self.page)
        self.charts.display, self.table.display = listing is None, listing is not None
        if listing and listing.columns is not self.table.columns:
            self.table.columns, self.table.sorted_by = listing.columns, None
        self.table.empty, self._limit, self._fetched = "Loading...", _FIRST_ROWS, []
        self._pages.choose(self.page)
        self.set_focus(self.table if listing else None)
        self.show_filtered()
        self._fetch()
        self.refresh_bindings()

    def _fetch(self) -> None:
        self._asked_at = time.monotonic()
        page, segment, limit = self.page, self.segment, self._limit
        if listing := LISTINGS.get(page):
            entries = listing.entries(self.connection, segment, limit)
            self._calls.send("page", lambda: list(entries), partial(self._show_entries, page, segment))
        else:
            ask = partial(self.connection.ask, AskHistory(segment, self._hours * 60))
            self._calls.send("page", ask, self._show_history)

    def _show_history(self, minutes: list[Minute]) -> None:
        self.charts.show(minutes, self._segments, self.status.time, self.zone)

    def _show_entries(self, page: str, segment: str | None, entries: list[ListedRow]) -> None:
        if (page, segment) == (self.page, self.segment) and (entries != self._fetched or not entries):
            self._fetched, self.table.empty = entries, "No row matches." if entries else LISTINGS[page].empty
            self._arrange_entries()

    def _fail(self, message: str) -> None:
        self.table.empty = printable(message)
        self.table.refresh()
        self.complain(message)

    def show_filtered(self) -> None:
        self.table.move_to(0)
        self._arrange_entries()

    def _arrange_entries(self) -> None:
        wanted = self.wanted.casefold()
        entries = self.entries = [
            entry
            for entry in self._fetched
            if not wanted or wanted in " ".join([entry.note, *(text for _, text in entry.cells)]).casefold()
        ]
        if self.table.sorted_by:
            column, falling = self.table.sorted_by
            entries.sort(key=lambda entry: entry.cells[column][0], reverse=falling)
        self.table.show(len(entries), lambda row: Row([text for _, text in entries[row].cells], entries[row].role))
        self.refresh_bindings()
        self._describe()

    def on_lazy_table_highlighted(self) -> None:
        self._describe()
        if 0 < self.table.cursor == len(self.entries) - 1 and self._limit <= len(self._fetched) < MOST_ROWS:
            self._limit = min(self._limit * 2, MOST_ROWS)
            self._fetch()

    def on_lazy_table_header_clicked(self, event: LazyTable.HeaderClicked) -> None:
        if self.table.sorted_by and self.table.sorted_by[0] == event.column:
            self.action_reverse()
        else:
            self._sort_by(event.column)

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        listed = self.page != "history"
        return {
            "open": self.page == "trajectories",
            "review": self.page == "trajectories",
            "segment": bool(self.status.segments),
            "all": self.segment is not None,
            "sort": listed,
            "reverse": listed,
            "filter": listed,
            "window": not listed,
        }.get(action, super().check_action(action, parameters))

    async def action_page(self, page: str) -> None:
        self.page = page
        await self.action_unfilter()
        self._start_page()

    async def action_turn(self, step: int) -> None:
        await self.action_page(PAGES[(PAGES.index(self.page) + step) % len(PAGES)])

    def action_segment(self, step: int) -> None:
        names = [None, *(segment.name for segment in self.status.segments)]
        self.segment = names[(names.index(self.segment) + step) % len(names)] if self.segment in names else None
        self._start_page()

    def action_all(self) -> None:
        self.segment = None
        self._start_page()

    def action_window(self) -> None:
        self._hours = _HOURS[(_HOURS.index(self._hours) + 1) % len(_HOURS)]
        self._start_page()

    def action_sort(self) -> None:
        column = self.table.sorted_by[0] + 1 if self.table.sorted_by else 0
        self._sort_by(column if column < self.table.columns_shown else None)

    def _sort_by(self, column: int | None) -> None:
        """Figures begin with the largest, and None is newest first."""
        self.table.sorted_by = None if column is None else (column, self.table.columns[column].right)
        self.show_filtered()

    def action_reverse(self) -> None:
        if self.table.sorted_by:
            self.table.sorted_by = (self.table.sorted_by[0], not self.table.sorted_by[1])
            self.show_filtered()

    def action_review(self) -> None:
        self.post_message(OpenReview(self.segment))

    def action_open(self) -> None:
        from console.screens.trajectory import TrajectoryScreen

        if roots := [entry.root for entry in self.entries if entry.root is not None]:
            self.app.push_screen(TrajectoryScreen(self.connection, roots, self.table.cursor))
