"""A road's centre line on its map, over the traffic."""

from rich.segment import Segment

from console.plots.curves import GUTTER, Curve, Stroke, chart_lines, marker
from console.style.look import Look
from engine.views.inspection.findings import RoadMap

_CELL_SHAPE = 2.0
"""How much taller than wide a character is."""
_FRAME_ROWS = 2
_LAYERS: list[tuple[str, Stroke, str]] = [("muted", "points", "traffic"), ("primary", "solid", "centre line")]


def map_lines(road: RoadMap, width: int, height: int, look: Look) -> list[list[Segment]]:
    """A legend, and the map with north up and one scale for both axes, in feet from the start of the line."""
    east, north = ([point[axis] for point in (*road.line, *road.traffic)] for axis in (0, 1))
    columns, rows = max(width - GUTTER, 1), max(height - _FRAME_ROWS, 1) * _CELL_SHAPE
    feet_a_column = 1.05 * max((max(east) - min(east)) / columns, (max(north) - min(north)) / rows)
    left, bottom = (
        (max(ends) + min(ends) - feet_a_column * cells) / 2 for ends, cells in ((east, columns), (north, rows))
    )
    right, top = left + feet_a_column * columns, bottom + feet_a_column * rows
    shown = [
        Curve([x for x, _ in points], [y for _, y in points], *style)
        for points, style in zip((road.traffic, road.line), _LAYERS, strict=True)
        if points
    ]
    legend = [Segment(f"  {marker(curve.stroke, look)} {curve.label}", look.style(curve.role)) for curve in shown]
    body = chart_lines(shown, width, height - 1, look, span=(left, right), value_span=(bottom, top))
    return [[Segment("feet east and north of the line's start:"), *legend], *body]
