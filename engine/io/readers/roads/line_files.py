"""Reads and writes a centre line, as CSV or GeoJSON."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from engine.io.input_files import unreadable
from engine.io.limits import MAX_LINE_FILE, MIB, Unreadable
from engine.io.output_files import atomic_file, output_format
from engine.io.readers.centre_line import CentreLine, are_degrees
from engine.io.readers.decoding import to_text
from engine.io.readers.tables.cells import parse_number
from engine.io.readers.tables.layouts import position_columns
from engine.io.readers.tables.text_rows import TextRow, split_by_each_delimiter
from engine.model.errors import InputError
from engine.model.records import MAX_POSITION
from engine.model.text import printable

LINE_FORMATS = (".csv", ".geojson", ".json")
_HEADER_ROWS = 20
"""The header is looked for in this many rows."""
_Point = tuple[float, float]


def read_line(path: Path) -> CentreLine:
    """Raises `InputError`."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_LINE_FILE + 1)
        if len(data) > MAX_LINE_FILE:
            raise Unreadable(f"it is larger than the limit of {MAX_LINE_FILE // MIB} MiB for a centre line")
        text = to_text(data)
        points, degrees = (_from_geojson(text), False) if text.lstrip().startswith("{") else _from_table(text)
        if len(set(points)) < 2 or not (np.abs(points) < MAX_POSITION).all():
            raise Unreadable("a centre line needs two or more different points, each with a finite x and y")
        x, y = np.array(points).T
        if degrees and (np.abs(y).max() > 90 or np.abs(x).max() > 360):
            raise Unreadable("its longitudes and latitudes are not in degrees")
    except OSError as error:
        raise unreadable(path, error) from None
    except Unreadable as error:
        raise InputError(printable(f"{path}: {error}")) from None
    return CentreLine(tuple(x.tolist()), tuple(y.tolist()), degrees or are_degrees(x, y), str(path))


def write_line(path: Path, line: CentreLine) -> None:
    """In full precision, so that the file gives the same results as the line did."""
    points = list(zip(line.x, line.y, strict=True))
    if output_format(path, LINE_FORMATS) == ".csv":
        rows = ["longitude,latitude" if line.degrees else "x,y", *(f"{x!r},{y!r}" for x, y in points)]
        data = "\n".join(rows).encode()
    else:
        geometry = {"type": "LineString", "coordinates": points}
        data = msgspec.json.encode({"type": "Feature", "properties": {}, "geometry": geometry})
    with atomic_file(path) as file:
        file.write(data + b"\n")


def _from_geojson(text: str) -> list[_Point]:
    """The one line in it. Several that meet end to end are one."""
    try:
        lines = [[(float(x), float(y)) for x, y, *_ in line] for line in _lines_in(msgspec.json.decode(text)) if line]
    except (ValueError, TypeError, KeyError, AttributeError, OverflowError, RecursionError) as error:
        raise Unreadable(f"it is not valid GeoJSON ({printable(error, 80)})") from None
    if not lines:
        raise Unreadable("it holds no LineString, which a centre line must be")
    points = lines[0]
    for number, line in enumerate(lines[1:], 2):
        if number == 2 and points[-1] not in (line[0], line[-1]):
            points.reverse()
        if points[-1] not in (line[0], line[-1]):
            raise Unreadable(f"its line {number} does not start where the one before ends; keep only the centre line")
        points += line[1:] if line[0] == points[-1] else line[-2::-1]
    return points


def _lines_in(item: dict[str, Any]) -> Iterator[list[Any]]:
    if item.get("type") == "LineString":
        yield item["coordinates"]
    elif item.get("type") == "MultiLineString":
        yield from item["coordinates"]
    for part in filter(None, [item.get("geometry"), *item.get("features", ()), *item.get("geometries", ())]):
        yield from _lines_in(part)


def _from_table(text: str) -> tuple[list[_Point], bool]:
    """The points, and whether their columns are named as degrees. Without a header, x and y come first."""
    tables = split_by_each_delimiter(text.splitlines())
    for rows in tables.values():
        for index, (_, cells) in enumerate(rows[:_HEADER_ROWS]):
            if found := position_columns(cells):
                x, y, degrees = found
                return _points(rows[index + 1 :], x, y), degrees
    for rows in tables.values():
        first = next((cells for _, cells in rows if any(map(str.strip, cells))), [])
        if len(first) in (2, 3) and not any(math.isnan(parse_number(cell, _decimal_mark(first))) for cell in first):
            return _points(rows, 0, 1), False
    raise Unreadable("a centre line is GeoJSON, or a table with the columns x and y, or longitude and latitude")


def _decimal_mark(cells: list[str]) -> str:
    """The decimal mark that explains more of the cells."""
    return min(".,", key=lambda mark: sum(math.isnan(parse_number(cell, mark)) for cell in cells))


def _points(rows: list[TextRow], x: int, y: int) -> list[_Point]:
    """The points in the columns `x` and `y`. Comments and rows without a digit are skipped."""
    pairs = {
        line + 1: [row[column].strip() if column < len(row) else "" for column in (x, y)]
        for line, row in rows
        if any(character.isdecimal() for cell in row for character in cell) and not row[0].startswith(("# ", "##"))
    }
    mark = _decimal_mark([cell for pair in list(pairs.values())[:200] for cell in pair])
    points = []
    for number, (east, north) in pairs.items():
        points.append((parse_number(east, mark), parse_number(north, mark)))
        if math.isnan(sum(points[-1])):
            raise Unreadable(f"line {number:,}: {printable(east, 30)!r} and {printable(north, 30)!r} are not a point")
    return points
