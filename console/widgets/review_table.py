"""The list of review items. It keeps its place while corrections change it."""

from datetime import tzinfo
from typing import ClassVar

from textual.binding import Binding, BindingType

from console.widgets.lazy_table import Column, LazyTable, Row
from console.wording.phrases import short_moment
from engine.protocol.review import ReviewItem

_COLUMNS = (
    Column("p(error)", 9, True),
    Column("time", 11),
    Column("decision", 8),
    Column("trajectory", 24, stretch=2, keep_end=True),
    Column("segment", 16, stretch=1),
    Column("fragment", 24, stretch=2, keep_end=True),
)


class ReviewTable(LazyTable):
    """An item that has just been corrected stays in the list until the cursor moves, so that its result can be seen."""

    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("down", "move(1)", "next", key_display="↓", tooltip="Go to the next item")
    ]

    def __init__(self, zone: tzinfo, newest: float | None) -> None:
        """A time on another day than that of `newest` has its date."""
        super().__init__(_COLUMNS, empty="Looking for likely errors...")
        self._zone, self._newest = zone, newest
        self.items: list[ReviewItem] = []
        self.corrected: ReviewItem | None = None
        self._fresh: list[ReviewItem] = []
        self._wanted: bytes | None = None
        """The tracklet to go to once the list has been read again."""
        self._judged: dict[int, bytes] = {}
        """The tracklet that each correction was about, by the correction's number."""

    @property
    def selected(self) -> ReviewItem | None:
        return self.items[self.cursor] if self.items else None

    @property
    def waiting(self) -> int:
        return len(self._fresh)

    def fill(self, items: list[ReviewItem], empty: str) -> None:
        wanted = self._wanted or (self.selected.tracklet if self.selected else None)
        self._fresh, self._wanted, self.empty = items, None, empty
        if corrected := self.corrected:
            items = [one for one in items if one.tracklet != corrected.tracklet]
            items.insert(self.cursor, corrected)
        self._list(items, wanted)

    def _list(self, items: list[ReviewItem], wanted: bytes | None) -> None:
        self.items = items
        self.show(len(items), self._row)
        super().move_to(next((n for n, one in enumerate(items) if one.tracklet == wanted), self.cursor))

    def move_to(self, index: int) -> None:
        if self.corrected:
            wanted, self.corrected = self.items[min(max(index, 0), len(self.items) - 1)].tracklet, None
            self._list(self._fresh, wanted)
        else:
            super().move_to(index)

    def judged(self, tracklet: bytes, number: int, *, stays: bool) -> None:
        self._judged[number] = tracklet
        if self.selected and self.selected.tracklet == tracklet:
            self.corrected = self.selected if stays else None
            self._wanted = None if stays else self.items[min(self.cursor + 1, len(self.items) - 1)].tracklet

    def undone(self, number: int) -> None:
        self.corrected, self._wanted = None, self._judged.get(number)

    def forget(self) -> None:
        """Another list is about to come."""
        self.corrected = None
        self.fill([], "Looking for likely errors...")

    def _row(self, index: int) -> Row:
        one = self.items[index]
        probability = "corrected" if one is self.corrected else f"{one.error_probability:.0%}"
        time = short_moment(one.time, self._zone, self._newest, fine=True)
        cells = probability, time, one.kind, one.trajectory, one.segment, one.fragment
        return Row(cells, "warning" if one.error_probability >= 0.5 else "foreground")
