"""Small files of points, which are read whole: a road's centre line, and a camera's known points."""

import contextlib
import math
from collections.abc import Iterator, Sequence
from pathlib import Path

from engine.io.input_files import unreadable
from engine.io.limits import MAX_LINE_FILE, MIB, Unreadable
from engine.io.readers.decoding import to_text
from engine.io.readers.tables.cells import parse_number
from engine.io.readers.tables.text_rows import TextRow
from engine.model.errors import InputError
from engine.model.text import printable


@contextlib.contextmanager
def point_file(path: Path, flag: str) -> Iterator[str]:
    """The text of the file that `flag` names. What is `Unreadable` in it becomes an `InputError`."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_LINE_FILE + 1)
        if len(data) > MAX_LINE_FILE:
            raise Unreadable(f"it is larger than the limit of {MAX_LINE_FILE // MIB} MiB for {flag}")
        yield to_text(data)
    except OSError as error:
        raise unreadable(path, error) from None
    except Unreadable as error:
        raise InputError(printable(f"{path}: {error}"), flag) from None


def decimal_mark(cells: Sequence[str]) -> str:
    """The decimal mark that explains more of the cells."""
    return min(".,", key=lambda mark: sum(math.isnan(parse_number(cell, mark)) for cell in cells))


def numbers_in(rows: list[TextRow], columns: Sequence[int]) -> list[tuple[float, ...]]:
    """Each row's numbers in these columns. Comments and rows without a digit are skipped."""
    texts = {
        line + 1: [row[column].strip() if column < len(row) else "" for column in columns]
        for line, row in rows
        if any(character.isdecimal() for cell in row for character in cell) and not row[0].startswith(("# ", "##"))
    }
    mark = decimal_mark([cell for cells in list(texts.values())[:200] for cell in cells])
    points = []
    for line, cells in texts.items():
        points.append(tuple(parse_number(cell, mark) for cell in cells))
        if math.isnan(sum(points[-1])):
            shown = " and ".join(repr(printable(cell, 30)) for cell in cells)
            raise Unreadable(f"line {line:,}: {shown} are not a point")
    return points
