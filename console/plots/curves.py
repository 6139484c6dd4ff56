"""Line charts. Curves differ in their characters as well as their colours."""

import itertools
import math
from collections.abc import Iterator, Sequence
from datetime import tzinfo
from typing import Literal, NamedTuple

from rich.segment import Segment
from rich.style import Style

from console.plots.axes import cell_of, clock_ticks, label_row, number_ticks
from console.style.look import Look

GUTTER = 7
Stroke = Literal["solid", "thin", "points", "band"]
_QUADRANTS = " ▘▝▀▖▌▞▛▗▚▐▜▄▙▟█"
"""By bits: 1 upper left, 2 upper right, 4 lower left, 8 lower right."""
_THIN = "'-."
_Grid = list[list[tuple[str, Style | None]]]


class Curve(NamedTuple):
    times: Sequence[float]
    """Rising."""
    values: Sequence[float]
    """NaN breaks the line."""
    role: str = "primary"
    stroke: Stroke = "solid"
    label: str = ""
    margins: Sequence[float] = ()
    """How far a `band` reaches to either side of each value."""

    def edges(self) -> list["Curve"]:
        """A band's upper and lower edge, or else the curve itself."""
        if self.stroke != "band":
            return [self]
        pairs = list(zip(self.values, self.margins, strict=True))
        return [self._replace(values=[value + side * margin for value, margin in pairs]) for side in (1, -1)]


class _Frame(NamedTuple):
    t0: float
    t1: float
    low: float
    high: float
    columns: int
    rows: int

    def points(self, curve: Curve, across: int, down: int) -> Iterator[tuple[int, int] | None]:
        """The curve's points on a grid that is `across` by `down` to a character, with None at a break."""
        width, height = self.columns * across, self.rows * down
        per_time, per_value = (width - 1e-6) / (self.t1 - self.t0), (height - 1e-6) / (self.high - self.low)
        for time, value in zip(curve.times, curve.values, strict=True):
            if math.isfinite(value):
                yield int((time - self.t0) * per_time), int((self.high - value) * per_value)
            else:
                yield None

    def line(self, curve: Curve, across: int, down: int) -> set[tuple[int, int]]:
        points = [point for point, _ in itertools.groupby(self.points(curve, across, down))]
        dots = {point for point in points if point}
        for a, b in itertools.pairwise(points):
            if a and b and (steps := max(abs(b[0] - a[0]), abs(b[1] - a[1]))) > 1:
                across_step, down_step = (b[0] - a[0]) / steps, (b[1] - a[1]) / steps
                dots.update((round(a[0] + n * across_step), round(a[1] + n * down_step)) for n in range(1, steps))
        return dots


def chart_lines(
    curves: Sequence[Curve],
    width: int,
    height: int,
    look: Look,
    *,
    time_axis: bool = True,
    zone: tzinfo | None = None,
    span: tuple[float, float] | None = None,
    value_span: tuple[float, float] | None = None,
    least_range: float = 0.0,
) -> list[list[Segment]]:
    """The curves, later ones on top.

    Times read as a clock if there is a `zone`, and otherwise as numbers. The axis covers the curves and any `span`.
    A `value_span` must hold all the values.
    """
    values = [value for curve in curves for edge in curve.edges() for value in edge.values if math.isfinite(value)]
    columns, rows = width - GUTTER, height - time_axis
    if not values or columns < 1 or rows < 1:
        return []
    ends = [*(span or ()), *(curve.times[end] for curve in curves if len(curve.times) for end in (0, -1))]
    t0, t1 = min(ends), max(ends)
    low, high = value_span or (min(values), max(values))
    if (lacking := (least_range or (high - low < 1e-9)) - (high - low)) > 0:
        lowest = low - lacking / 2 if low < 0 else max(low - lacking / 2, 0)
        low, high = lowest, lowest + high - low + lacking
    frame = _Frame(t0, max(t1, t0 + 1e-3), low, high, columns, rows)
    grid: _Grid = [[(" ", None)] * columns for _ in range(rows)]
    if low < 0 < high and not value_span:
        grid[cell_of(0, high, low, rows)] = [("┈" if not look.ascii_only else " ", look.style("border"))] * columns
    for curve in curves:
        style = look.style(curve.role, bold=curve.stroke == "thin")
        for (column, row), character in _characters(curve, frame, look).items():
            grid[row][column] = (character, style)
    labels = {cell_of(value, high, low, rows): text for value, text in number_ticks(low, high, max(rows // 2, 2))}
    lines = [_line(labels.get(row, ""), cells, look) for row, cells in enumerate(grid)]
    if time_axis:
        most = max(columns // (12 if zone else 7), 2)
        ticks = clock_ticks(t0, frame.t1, most, zone) if zone else number_ticks(t0, frame.t1, most)
        placed = ((GUTTER + cell_of(time, t0, frame.t1, columns), text) for time, text in ticks)
        lines.append([Segment(label_row(placed, width), look.style("muted"))])
    return lines


def _characters(curve: Curve, frame: _Frame, look: Look) -> dict[tuple[int, int], str]:
    if curve.stroke == "band":
        upper, lower = (sorted(frame.line(edge, 1, 1)) for edge in curve.edges())
        tops, bottoms = dict(reversed(upper)), dict(lower)
        cells = ((column, row) for column, top in tops.items() for row in range(top, bottoms.get(column, top) + 1))
        return dict.fromkeys(cells, marker("band", look))
    if curve.stroke == "points":
        return {point: marker("points", look) for point in frame.points(curve, 1, 1) if point}
    if curve.stroke == "thin":
        return {(column, row // 3): _THIN[row % 3] for column, row in sorted(frame.line(curve, 1, 3))}
    if look.ascii_only:
        return dict.fromkeys(frame.line(curve, 1, 1), marker("solid", look))
    bits: dict[tuple[int, int], int] = {}
    for column, row in frame.line(curve, 2, 2):
        cell = (column // 2, row // 2)
        bits[cell] = bits.get(cell, 0) | 1 << (column % 2 + 2 * (row % 2))
    return {cell: _QUADRANTS[mask] for cell, mask in bits.items()}


def marker(stroke: Stroke, look: Look) -> str:
    """The character that stands for a stroke in a legend."""
    return {"solid": "*▄", "thin": "--", "points": "o•", "band": ":░"}[stroke][not look.ascii_only]


def _line(label: str, cells: list[tuple[str, Style | None]], look: Look) -> list[Segment]:
    if len(label) >= GUTTER:
        label = label.replace(",", "")[: GUTTER - 1]
    line = [Segment(label.rjust(GUTTER - 1), look.style("muted")), Segment("┤" if label else "│", look.style("border"))]
    for _, group in itertools.groupby(cells, lambda cell: id(cell[1])):
        run = list(group)
        line.append(Segment("".join(character for character, _ in run), run[0][1]))
    return line
