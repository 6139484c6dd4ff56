"""Splits lines of text into cells, for tables of samples and for centre lines.

The delimiter is not sniffed. The caller takes the one under which a row names the columns that it needs, because
`csv.Sniffer` fails on tables with a title, with rows of uneven length, or with no rows yet.
"""

import csv
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from engine.io.limits import MAX_COLUMNS

DELIMITERS = {",": "CSV", ";": "CSV with semicolons", "\t": "TSV", "|": "text with bars", " ": "space-separated text"}
"""The name of the format that each delimiter makes."""
MAX_LINES_IN_A_CELL = 10
"""A quote that is not closed within this many lines is a typing error, and not the start of a long cell."""


class TextRow(NamedTuple):
    line: int
    """The index of its first line."""
    cells: list[str]


def split_by_each_delimiter(lines: list[str]) -> dict[str, list[TextRow]]:
    return {delimiter: list(split_rows(lines, delimiter)) for delimiter in DELIMITERS}


def split_rows(lines: list[str], delimiter: str) -> Iterator[TextRow]:
    """The rows that are not empty lines. An unmatched quote spoils only its own line, and not the rows after it."""
    next_row = 0
    for index, line in enumerate(lines):
        if index < next_row or not line:
            continue
        if '"' not in line:
            yield TextRow(index, line.split(None if delimiter == " " else delimiter, MAX_COLUMNS))
            continue
        following = (f"{text.strip(' ')}\n" for text in lines[index : index + MAX_LINES_IN_A_CELL])
        reader = csv.reader(following, delimiter=delimiter, skipinitialspace=True, strict=True)
        try:
            yield TextRow(index, next(reader)[: MAX_COLUMNS + 1])
            next_row = index + reader.line_num
        except csv.Error:
            yield TextRow(index, [cell.strip().strip('"') for cell in line.split(delimiter, MAX_COLUMNS)])


def trimmed(cells: Sequence[str]) -> Sequence[str]:
    """Without the blank cells at the end."""
    end = len(cells)
    while end and not cells[end - 1].strip():
        end -= 1
    return cells[:end]
