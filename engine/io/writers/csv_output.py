"""Writes the table of samples as CSV in UTF-8, with numbers in full precision."""

import csv
import io
import itertools
from collections.abc import Iterable
from typing import Any, BinaryIO

from engine.io.writers.documents import to_json
from engine.io.writers.tables import cell_of, series_of, with_columns
from engine.model.columns import Column
from engine.model.records import Trajectory
from engine.model.text import as_text


def write_csv(file: BinaryIO, trajectories: Iterable[Trajectory]) -> int:
    """Returns the number of trajectories.

    Most cells repeat on every row of a trajectory. So neighbouring columns of one kind are formatted together, and
    those that repeat are formatted only once.
    """
    trajectories, columns = with_columns(trajectories)
    file.write(_format_cells(column.name for column in columns) + b"\n")
    groups = [list(group) for _, group in itertools.groupby(columns, lambda column: column.per_sample)]
    count = 0
    for trajectory in trajectories:
        texts = [(_sample_rows if group[0].per_sample else _repeated_rows)(group, trajectory) for group in groups]
        file.write(b"\n".join(map(b",".join, zip(*texts, strict=True))) + b"\n")
        count += 1
    return count


def _sample_rows(columns: list[Column], trajectory: Trajectory) -> list[bytes]:
    """The text of these per-sample columns on each row. JSON's encoder is the fastest exact formatter of floats."""
    rows = list(zip(*(series_of(column, trajectory).tolist() for column in columns), strict=True))
    return to_json(rows)[2:-2].replace(b"null", b"").split(b"],[")


def _repeated_rows(columns: list[Column], trajectory: Trajectory) -> list[bytes]:
    """The text of these per-trajectory columns on each row."""
    first = [cell_of(column, trajectory) for column in columns]
    later = [None if column.type == "list" else cell for column, cell in zip(columns, first, strict=True)]
    return [_format_cells(first)] + [_format_cells(later)] * (len(trajectory.x) - 1)


def _format_cells(cells: Iterable[Any]) -> bytes:
    """Cells with commas between them. Text is escaped so that no spreadsheet runs it as a formula."""
    escaped = (
        as_text(cell) if isinstance(cell, str) else str(cell).lower() if isinstance(cell, bool) else cell
        for cell in cells
    )
    line = io.StringIO()
    csv.writer(line).writerow([*escaped, None])  # With one more cell, an empty cell on its own is not written as "".
    return line.getvalue().removesuffix(",\r\n").encode("utf-8", "backslashreplace")
