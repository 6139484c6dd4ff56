"""Finds the delimiter and the header of a text table, from its first lines."""

import collections
import itertools
import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from engine.io.limits import MAX_COLUMNS, Unreadable
from engine.io.readers.options import UNIT_WORDS, ReadOptions
from engine.io.readers.tables.layouts import MOT_COLUMNS, NGSIM_HEADERS, is_side_file
from engine.io.readers.tables.plans import NEEDS_CAMERA, TablePlan, plan_for
from engine.io.readers.tables.text_rows import TextRow, split_by_each_delimiter, trimmed

_NUMERIC = re.compile(r"\s*[-+−(]?\.?\d[\d.,'\xa0\u202f]*(?:[eE][-+]?\d+)?[-)]?\s*")
_NEEDED_COLUMNS = 4
"""An id, a time, x and y. The first two may come from the names of partition folders."""
_CELLS_EXAMINED = 50
"""Only a row's first cells are examined, which bounds the time that a very wide table takes."""


class SideFile(Exception):
    """The table describes a recording, and holds no samples."""


class Header(NamedTuple):
    delimiter: str
    lines_above_samples: int
    plan: TablePlan


def find_header(lines: list[str], options: ReadOptions, folders: Mapping[str, str | None]) -> Header:
    """The row that names the columns we need and that most rows fit, under any delimiter.

    Failing that, it is the row above the numbers.
    """
    tables = split_by_each_delimiter(lines)
    roles = options.roles()
    if not (roles and all(name.isdecimal() for name in roles.values())):  # Column numbers would fit any row.
        for delimiter, rows in tables.items():
            if found := _header_by_names(lines, rows, options, folders):
                return Header(delimiter, *found)
    likeliest = max(tables, key=lambda delimiter: _count_numbers_in_table(tables[delimiter]))
    return Header(likeliest, *_header_by_shape(tables[likeliest], options))


def is_data(cells: Sequence[str]) -> bool:
    """Whether a row could be a sample, which has numbers for x and y at least."""
    return len(cells) >= _NEEDED_COLUMNS and _count_numbers(cells) >= 2


def _header_by_names(
    lines: list[str], rows: list[TextRow], options: ReadOptions, folders: Mapping[str, str | None]
) -> tuple[int, TablePlan] | None:
    """The number of lines above the samples, and the plan, if some row names every column that is needed."""
    for index, ((line, cells), below) in enumerate(itertools.pairwise([*rows, TextRow(0, [])])):
        if is_side_file(cells[:_CELLS_EXAMINED]):
            raise SideFile
        if is_data(cells) or not _NEEDED_COLUMNS - min(2, len(folders)) <= len(cells) <= MAX_COLUMNS:
            continue
        if _is_units(below.cells):
            cells, line = _with_units(cells, below.cells), below.line
        elif line == 0 and _has_row_names(lines, rows):
            cells = ["", *cells]
        try:
            plan = plan_for(cells, options, folders)
        except Unreadable:
            continue  # It is a title or a comment.
        if not _heads_a_smaller_table(rows[index:]):
            return line + 1, plan
    return None


def _heads_a_smaller_table(rows: list[TextRow]) -> bool:
    """Whether another header follows the first row's, with more rows under it."""
    (_, header), *body = rows
    for index, (_, cells) in enumerate(body):
        titles = trimmed(cells)[:_CELLS_EXAMINED]
        is_header = len(set(titles)) >= max(_NEEDED_COLUMNS, len(titles) - 1) and not _count_numbers(titles)
        if is_header and trimmed(cells) != trimmed(header) and not _is_units(titles):
            fitting = [
                row for row in body[index:] if is_data(row.cells) and len(trimmed(row.cells)) == len(trimmed(cells))
            ]
            if len(fitting) > sum(is_data(row.cells) for row in body[:index]) and _names_differ(header, cells):
                return True
    return False


def _names_differ(a: Sequence[str], b: Sequence[str]) -> bool:
    """Whether the second is a header in its own right, and not the first one's descriptions."""
    try:
        plan_for(b, ReadOptions())
    except Unreadable:
        return len(trimmed(a)) != len(trimmed(b))
    return True


def _has_row_names(lines: list[str], rows: list[TextRow]) -> bool:
    """Whether each row begins with its own number in quotes, for which the header has no title, as R writes them."""
    (_, header), *body = rows
    names = {cells[0] for line, cells in body if re.match(r'"\d+"', lines[line]) and len(cells) == len(header) + 1}
    return len(names) == len(body) > 1


def _header_by_shape(rows: list[TextRow], options: ReadOptions) -> tuple[int, TablePlan]:
    """When no row names what we need: the header is the row above the numbers, if there is one."""
    rows = [row for row in rows if trimmed(row.cells)]
    first = _first_sample_row(rows)
    line, cells = rows[first]
    width = len(trimmed(cells))
    above = [row.cells for row in rows[max(0, first - 2) : first] if len(row.cells) >= width]
    if len(above) == 2 and _is_units(above[1]):
        header = _with_units(*above)
    elif above and not is_data(above[-1]) and sum(map(bool, above[-1])) > width / 2:
        header = above[-1]
    elif width in NGSIM_HEADERS and not options.roles().keys() & {"x", "y"} and _is_ngsim(cells):
        header = NGSIM_HEADERS[width]
    elif _is_mot(rows[first:]) and not options.roles():
        if not options.camera:
            cause = f"it looks like MOTChallenge's boxes in pixels; {NEEDS_CAMERA}, or else --columns id=NUMBER,..."
            raise Unreadable(cause, "--camera")
        header = [*MOT_COLUMNS, *(f"column {n + 1}" for n in range(len(MOT_COLUMNS), len(cells)))]
    else:
        header = [""] * len(cells)
    return line, plan_for(header, options)


def _first_sample_row(rows: list[TextRow]) -> int:
    """The index of the first row of numbers that has the usual width. Raises `Unreadable` if this is no table."""
    widths = collections.Counter(
        len(cells) for _, cells in rows if _count_numbers(cells) >= max(2, len(cells[:_CELLS_EXAMINED]) / 8)
    )
    width, count = widths.most_common(1)[0] if widths else (0, 0)
    if not count or count < (len(rows) - 8) / 4:  # Apart from 8 lines of titles, a quarter must be such rows.
        raise Unreadable("it is not in a known format: it is text, but neither JSON nor a table of numbers")
    if width > MAX_COLUMNS:
        raise Unreadable(f"it has more than the limit of {MAX_COLUMNS:,} columns")
    first = next(n for n, (_, cells) in enumerate(rows) if len(cells) == width and _count_numbers(cells) >= 2)
    # A row above it with a single number is a sample too, such as a time at which there is no vehicle yet.
    while first > 1 and len(cells := rows[first - 1].cells) == width and _count_numbers(cells) == len(trimmed(cells)):
        first -= 1
    return first


def _count_numbers(cells: Sequence[str]) -> int:
    return sum(len(cell) < 60 and bool(_NUMERIC.fullmatch(cell)) for cell in cells[:_CELLS_EXAMINED])


def _count_numbers_in_table(rows: list[TextRow]) -> int:
    return sum(_count_numbers(cells) for _, cells in rows if len(cells) >= _NEEDED_COLUMNS)


def _is_ngsim(row: list[str]) -> bool:
    """Whether a row starts as NGSIM's do: id, frame, total frames and a long timestamp, with a class of 1 to 3."""
    cells = [re.sub(r"[.,]0*$", "", cell.strip()) for cell in row]
    has_timestamp = sum(map(str.isdecimal, cells[3])) > 8 or "e+" in cells[3].lower()
    return _count_numbers(cells[:3]) == 3 and has_timestamp and cells[10] in ("1", "2", "3")


def _is_mot(rows: list[TextRow]) -> bool:
    """Whether most rows have six to ten numbers, of which the first two, the frame and the id, are whole."""
    whole = re.compile(r"\s*-?\d+(?:[.,]0*)?\s*|\d\.\d{15,}e\+\d\d")
    fitting = [
        len(MOT_COLUMNS) <= _count_numbers(cells) <= 10 and all(map(whole.fullmatch, cells[:2])) for _, cells in rows
    ]
    return sum(fitting) > 0.8 * len(fitting)


def _is_units(cells: Sequence[str]) -> bool:
    return not _count_numbers(cells) and any(cell.strip(" ()[]").lower() in UNIT_WORDS for cell in cells)


def _with_units(header: Sequence[str], units: Sequence[str]) -> list[str]:
    """The header with a row of units folded into it, as in `x (m)`."""
    words = (unit.strip(" ()[]") for unit in [*units, *[""] * len(header)])
    return [f"{title} ({w})" if w.lower() in UNIT_WORDS else title for title, w in zip(header, words, strict=False)]
