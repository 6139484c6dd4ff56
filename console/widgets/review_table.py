"""The list of review items. It keeps its place while corrections change it."""

from collections import Counter
from datetime import tzinfo
from typing import ClassVar

from textual.binding import Binding, BindingType

from console.widgets.lazy_table import Column, LazyTable, Row
from console.wording.phrases import short_moment
from engine.protocol.review import ReviewItem

_COLUMNS = (
    Column("p(other)", 10, True),
    Column("p(error)", 8, True),
    Column("time", 11),
    Column("decision", 9),
    Column("trajectory", 26, stretch=2, keep_end=True),
    Column("segment", 8, stretch=1),
    Column("fragment", 24, stretch=2, keep_end=True),
)


class ReviewTable(LazyTable):
    """An item that has just been corrected stays in the list until the cursor moves, so that its result can be seen.

    Items with one cause are one row, until that is opened. Those that the operator cannot tell go to the end.
    """

    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("down", "move(1)", "next", key_display="↓", tooltip="Go to the next item")
    ]

    def __init__(self, zone: tzinfo, newest: float | None, undecided: set[bytes]) -> None:
        """A time on another day than that of `newest` has its date."""
        super().__init__(_COLUMNS, empty="Looking for likely errors...")
        self._zone, self._newest = zone, newest
        self._undecided = undecided
        self._opened: set[str] = set()
        self._alike: Counter[str] = Counter()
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

    @property
    def on_group(self) -> bool:
        return self.selected is not None and self._stands_for_many(self.selected)

    def _stands_for_many(self, item: ReviewItem) -> bool:
        return bool(item.cause) and self._alike[item.cause] > 1 and item.cause not in self._opened

    def _rows(self) -> list[ReviewItem]:
        rows: dict[str | bytes, ReviewItem] = {}
        for one in sorted(self._fresh, key=lambda one: one.tracklet in self._undecided):
            rows.setdefault(one.cause if self._stands_for_many(one) else one.tracklet, one)
        return list(rows.values())

    def open_or_close_group(self) -> None:
        if (item := self.selected) and item.cause:
            self._opened ^= {item.cause}
            self.corrected = None
            self._list(self._rows(), item.tracklet)

    def pass_over(self) -> None:
        """The operator cannot tell the selected item, or any of its row."""
        if item := self.selected:
            group = [one for one in self._fresh if one.cause == item.cause] if self.on_group else [item]
            self._undecided.update(one.tracklet for one in group)
            self.corrected = None
            self._list(self._rows(), self.items[(self.cursor + 1) % len(self.items)].tracklet)

    def fill(self, items: list[ReviewItem], empty: str) -> None:
        wanted = self._wanted or (self.selected.tracklet if self.selected else None)
        self._fresh, self._wanted, self.empty = items, None, empty
        self._alike = Counter(one.cause for one in items)
        items = self._rows()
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
            self._list(self._rows(), wanted)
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
        undecided = one.tracklet in self._undecided
        gain = "corrected" if one is self.corrected else "can't tell" if undecided else f"{one.gain:.0%}"
        time = short_moment(one.time, self._zone, self._newest, fine=True)
        what = one.kind, one.trajectory, one.segment, one.fragment
        if self._stands_for_many(one):
            what = f"{self._alike[one.cause]:,} items", one.cause, one.segment, ""
        role = "muted" if undecided else "warning" if one.gain >= 0.5 else "foreground"
        return Row((gain, f"{one.error_probability:.0%}", time, *what), role)
