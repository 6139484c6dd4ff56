"""Reads and writes a centre line, as CSV or GeoJSON."""

import itertools
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from engine.io.limits import Unreadable
from engine.io.output_files import atomic_file, output_format
from engine.io.readers.centre_line import MAX_LENGTH, CentreLine, are_degrees
from engine.io.readers.tables.cells import parse_number
from engine.io.readers.tables.names import position_columns
from engine.io.readers.tables.point_tables import decimal_mark, numbers_in, point_file
from engine.io.readers.tables.text_rows import TextRow, split_by_each_delimiter
from engine.model.errors import SettingError
from engine.model.map_frame import DEGREES, Plane
from engine.model.records import MAX_POSITION
from engine.model.text import printable

LINE_FORMATS = (".csv", ".geojson", ".json")
_HEADER_ROWS = 20
"""The header is looked for in this many rows."""
_Point = tuple[float, float]


def read_line(path: Path) -> CentreLine:
    """Raises `InputError`."""
    with point_file(path, "--road") as text:
        points, degrees = _from_geojson(text) if text.lstrip().startswith("{") else _from_table(text)
        if len(set(points)) < 2 or not (np.abs(points) < MAX_POSITION).all():
            raise Unreadable("a centre line needs two or more different points, each with a finite x and y")
        x, y = np.array(points).T
        if degrees and (np.abs(y).max() > 90 or np.abs(x).max() > 360):
            raise Unreadable("its longitudes and latitudes are not in degrees")
    return CentreLine(tuple(x.tolist()), tuple(y.tolist()), degrees or are_degrees(x, y), str(path))


def write_line(path: Path, line: CentreLine) -> None:
    """In full precision, so that the file gives the same results as the line did."""
    points = list(zip(line.x, line.y, strict=True))
    if output_format(path, LINE_FORMATS) == ".csv":
        rows = ["longitude,latitude" if line.degrees else "x,y", *(f"{x!r},{y!r}" for x, y in points)]
        data = "\n".join(rows).encode()
    elif not line.degrees:
        raise SettingError(f"{printable(path)}: GeoJSON is in degrees, and this line is not; save it as .csv")
    else:
        parts = _cut_at_antimeridian(points)
        kind, coordinates = ("MultiLineString", parts) if len(parts) > 1 else ("LineString", points)
        geometry = {"type": kind, "coordinates": coordinates}
        data = msgspec.json.encode({"type": "Feature", "properties": {}, "geometry": geometry})
    with atomic_file(path) as file:
        file.write(data + b"\n")


def _cut_at_antimeridian(points: list[_Point]) -> list[list[_Point]]:
    """As RFC 7946 asks of a line that crosses it."""
    parts = [points[:1]]
    for (x0, y0), (x1, y1) in itertools.pairwise(points):
        if abs(x1 - x0) > 180:
            edge = math.copysign(180, x0)
            y = y0 + (y1 - y0) * (edge - x0) / (x1 + 2 * edge - x0 or 1)
            parts[-1].append((edge, y))
            parts.append([(-edge, y)])
        parts[-1].append((x1, y1))
    return parts


def _from_geojson(text: str) -> tuple[list[_Point], bool]:
    """The one line in it, and whether it is in degrees. Several that meet end to end are one.

    GeoJSON is in degrees, but some programs, and the last release, write feet or metres in it.
    """
    try:
        lines = [
            [(180.0 if x == -180 else float(x), float(y)) for x, y, *_ in line]
            for line in _lines_in(msgspec.json.decode(text))
            if line
        ]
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
    if len(lines) > 1:  # The point at which a line was cut is none of its own.
        points = [point for n, point in enumerate(points) if point[0] != 180 or n in (0, len(points) - 1)]
    x, y = np.array(points).T
    if not ((np.abs(x) <= 180) & (np.abs(y) <= 90)).all():
        return points, False
    return points, bool(np.abs(np.diff(Plane(DEGREES, x[0], y[0]).points(x, y))).sum() <= MAX_LENGTH)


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
        if len(first) in (2, 3) and not any(math.isnan(parse_number(cell, decimal_mark(first))) for cell in first):
            return _points(rows, 0, 1), False
    raise Unreadable("a centre line is GeoJSON, or a table with the columns x and y, or longitude and latitude")


def _points(rows: list[TextRow], x: int, y: int) -> list[_Point]:
    return [(east, north) for east, north in numbers_in(rows, [x, y])]
