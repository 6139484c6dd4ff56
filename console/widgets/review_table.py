"""The list of doubts. It keeps its place while corrections change it."""

from datetime import tzinfo
from typing import ClassVar

from textual.binding import Binding, BindingType

from console.widgets.lazy_table import Column, LazyTable, Row
from engine.model.times import fine_clock
from engine.protocol.review import ReviewItem

_COLUMNS = (
    Column("doubt", 6, True),
    Column("time", 10),
    Column("verdict", 7),
    Column("trajectory", 24, stretch=2, keep_end=True),
    Column("segment", 16, stretch=1),
    Column("fragment", 24, stretch=2, keep_end=True),
)


class ReviewTable(LazyTable):
    """A doubt that has been mended stays under the cursor, so that the result can be seen, until the cursor moves."""

    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("down", "move(1)", "next", key_display="↓", tooltip="Go to the next doubt")
    ]

    def __init__(self, zone: tzinfo) -> None:
        super().__init__(_COLUMNS, empty="Looking for doubts...")
        self._zone = zone
        self.doubts: list[ReviewItem] = []
        self.mended: ReviewItem | None = None
        self._fresh: list[ReviewItem] = []
        self._wanted: bytes | None = None
        """The tracklet to go to once the list has been read again."""
        self._judged: dict[int, bytes] = {}
        """By the correction's number."""

    @property
    def selected(self) -> ReviewItem | None:
        return self.doubts[self.cursor] if self.doubts else None

    @property
    def waiting(self) -> int:
        return len(self._fresh)

    def fill(self, doubts: list[ReviewItem], empty: str) -> None:
        wanted = self._wanted or (self.selected.tracklet if self.selected else None)
        self._fresh, self._wanted, self.empty = doubts, None, empty
        if mended := self.mended:
            doubts = [one for one in doubts if one.tracklet != mended.tracklet]
            doubts.insert(self.cursor, mended)
        self._list(doubts, wanted)

    def _list(self, doubts: list[ReviewItem], wanted: bytes | None) -> None:
        self.doubts = doubts
        self.show(len(doubts), self._row)
        super().move_to(next((n for n, one in enumerate(doubts) if one.tracklet == wanted), self.cursor))

    def move_to(self, index: int) -> None:
        if self.mended:
            wanted, self.mended = self.doubts[min(max(index, 0), len(self.doubts) - 1)].tracklet, None
            self._list(self._fresh, wanted)
        else:
            super().move_to(index)

    def judged(self, tracklet: bytes, number: int, *, stays: bool) -> None:
        self._judged[number] = tracklet
        if self.selected and self.selected.tracklet == tracklet:
            self.mended = self.selected if stays else None
            self._wanted = None if stays else self.doubts[min(self.cursor + 1, len(self.doubts) - 1)].tracklet

    def undone(self, number: int) -> None:
        self.mended, self._wanted = None, self._judged.get(number)

    def forget(self) -> None:
        """Another list is about to come."""
        self.mended = None
        self.fill([], "Looking for doubts...")

    def _row(self, index: int) -> Row:
        one = self.doubts[index]
        doubt = "mended" if one is self.mended else f"{one.doubt:.0%}"
        cells = doubt, fine_clock(one.time, self._zone), one.kind, one.trajectory, one.segment, one.fragment
        return Row(cells, "warning" if one.doubt >= 0.5 else "foreground")
