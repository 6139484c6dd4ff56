"""Prints flow against density for each direction or lane, in ASCII."""

import math
import shutil
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator

import numpy as np

from console.plots.axes import cell_of, label_row, number_ticks
from console.reports.warnings import warn
from engine.analysis.panels import view_name
from engine.analysis.traffic_cells import CellSize, CellTable
from engine.model.text import plural

_GRAIN = 0.5, 10.0
"""Vehicles a mile, and vehicles an hour. Cells are counted on this grid, which keeps memory flat."""
_WHOLE = 0.98
"""A cell of which less is covered lies at the edge of the data, and would read too low."""
_MARKS = ".:*#"
_ROWS, _GUTTER, _MOST_COLUMNS = 14, 8, 100

Counts = Counter[tuple[float, float]]
"""Cells by their density and flow."""


def show_fundamental_diagram(tables: Iterable[CellTable], size: CellSize) -> None:
    counts: dict[tuple[int, int], Counts] = defaultdict(Counter)
    for table in tables:
        lane = table.get("lane", 0 * table["direction"])
        rounded = (
            np.rint(table[name] / step) * step for name, step in zip(("density_vpm", "flow_vph"), _GRAIN, strict=True)
        )
        points = np.stack([table["direction"], lane, *rounded], axis=1)[table["covered"] >= _WHOLE]
        for point, count in zip(
            *(found.tolist() for found in np.unique(points, axis=0, return_counts=True)), strict=True
        ):
            counts[int(point[0]), int(point[1])][point[2], point[3]] += count
    cells = f"of {size.feet:,g} ft by {size.seconds:,g} s"
    if not counts:
        warn(f"no cell {cells} lies wholly inside the data; give a smaller --cell", "note")
        return
    top_density, top_flow = (max(max(point[axis] for one in counts.values() for point in one), 1) for axis in (0, 1))
    width = min(max(shutil.get_terminal_size().columns, 40), _MOST_COLUMNS) - _GUTTER - 2
    for (direction, lane_number), one in sorted(counts.items()):
        density, flow = max(one, key=lambda point: point[1])
        print(f"{view_name(direction, lane_number)}: {plural(one.total(), 'cell')} {cells}")
        print(f"The most flow is {flow:,.0f} veh/h, at {density:,.0f} veh/mi and {flow / max(density, 0.1):.0f} mph.\n")
        print(
            "\n".join(line.rstrip() for line in _scatter(one, 1.05 * top_density, 1.05 * top_flow, width)), end="\n\n"
        )
    print(f"From few cells to many: {' '.join(_MARKS)}")


def _scatter(counts: Counts, top_density: float, top_flow: float, width: int) -> Iterator[str]:
    hits = np.zeros((_ROWS, width), int)
    for (density, flow), count in counts.items():
        hits[cell_of(flow, top_flow, 0, _ROWS), cell_of(density, 0, top_density, width)] += count
    shade = np.ceil(np.log1p(hits) / math.log1p(max(hits.max(), 2 ** len(_MARKS) - 1)) * len(_MARKS) - 1e-9).astype(int)
    labels = {cell_of(value, top_flow, 0, _ROWS): text for value, text in number_ticks(0, top_flow, 5)}
    ticks = [(cell_of(value, 0, top_density, width), text) for value, text in number_ticks(0, top_density, width // 10)]
    yield "veh/h".rjust(_GUTTER - 1)
    for number, row in enumerate(shade):
        yield f"{labels.get(number, ''):>{_GUTTER - 1}} |" + "".join(f" {_MARKS}"[level] for level in row)
    yield " " * _GUTTER + "+" + "".join("+" if column in dict(ticks) else "-" for column in range(width))
    yield label_row(((column + _GUTTER + 1, text) for column, text in ticks), width + _GUTTER + 1)
    yield "veh/mi".rjust(width + _GUTTER + 1)
