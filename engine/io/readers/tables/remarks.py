"""Collects the warnings, notes and skipped rows of one table."""

from collections.abc import Iterator
from typing import Literal

from engine.model.records import Problem

_MOST_NAMED = 200
"""Vehicles that get a warning of their own. The rest are counted."""


class Remarks:
    """A table's problems. Rows that are skipped for one cause are one problem, at the first of them."""

    def __init__(self, source: str) -> None:
        self._source = source
        self._said: dict[str, Literal["warning", "note"]] = {}
        self._skipped: dict[str, tuple[int, int, str | None, bool]] = {}
        self._warned: list[tuple[str, int, str | None]] = []

    def say(self, kind: Literal["warning", "note"], text: str) -> None:
        """Add a remark about the whole table. The same text is reported only once."""
        self._said[text] = kind

    def warn(self, text: str, line: int, vehicle: str | None) -> None:
        """Add a warning about one line of the table."""
        self._warned.append((text, line, vehicle))

    def skip(self, lack: str, line: int, count: int = 1, vehicle: str | None = None, *, lost: bool = True) -> None:
        """Count skipped rows. `lack` completes the phrase `rows with ...`, as `no usable time` does.

        They are not `lost` if they were never samples of a vehicle.
        """
        line, before, vehicle, _ = self._skipped.get(lack, (line, 0, vehicle, lost))
        self._skipped[lack] = line, before + count, vehicle, lost

    def problems(self, place: str) -> Iterator[Problem]:
        """All that was collected. `place` is the word for a position in this table: `line` or `row`."""
        for text, kind in self._said.items():
            yield Problem(kind, self._source, "", text)
        for lack, (line, count, vehicle, lost) in self._skipped.items():
            cause = f"skipped {count:,} rows with {lack}, of which this is the first"
            cause = cause if count > 1 else f"skipped a row with {lack}"
            yield Problem("skipped", self._source, f"{place} {line:,}", cause, vehicle, count, lost)
        for text, line, vehicle in self._warned[:_MOST_NAMED]:
            yield Problem("warning", self._source, f"{place} {line:,}", text, vehicle)
        if len(self._warned) > _MOST_NAMED:
            yield Problem(
                "warning",
                self._source,
                "",
                f"{len(self._warned) - _MOST_NAMED:,} more warnings like these are not shown",
            )
