"""What a table's x and y are: feet or metres along and across the road, or positions on a map."""

import numpy as np

from engine.io.limits import Unreadable
from engine.io.readers.centre_line import are_degrees
from engine.io.readers.measuring import frame_for
from engine.io.readers.options import AUTO, FEET, ReadOptions
from engine.io.readers.tables.layouts import NGSIM, OTHER, TablePlan, degree_axis
from engine.io.readers.tables.rows import Rows
from engine.model.map_frame import DEGREES, MapFrame, Plane, map_frame
from engine.model.records import Floats

_SAMPLE = 20_000
_WIDEST_ROAD = 400.0
"""Feet. NGSIM's Local_X, which is across the road, stays well within this."""


class Positions:
    """`plan` is the table's, corrected for what the values show. `frame` is the road's, if the table is a map."""

    def __init__(self, rows: Rows, plan: TablePlan, options: ReadOptions) -> None:
        self._options = options
        self._x, self._y = rows.take("x"), rows.take("y")
        some = slice(None, None, rows.count // _SAMPLE + 1)
        swap = degree_axis(plan.title("x")) == "y"
        if plan.layout is NGSIM:
            is_map = not _is_across_road(self._y[some], self._x[some])
            plan = plan._replace(layout=OTHER) if is_map else plan
            swap = (is_map or options.road is not None) and "x" not in options.roles()
        if swap:
            self._x, self._y = self._y, self._x
            plan.columns.update(x=plan.columns["y"], y=plan.columns["x"])
        self.plan, self.unit = plan, self.unit_of(plan, "x")
        self.frame: MapFrame | None = frame_for(options, self.unit)
        named = degree_axis(plan.title("x")) == "x"
        if options.road == AUTO and (named or are_degrees(self._x[some], self._y[some])):
            origin = (float(np.median(np.nan_to_num(values[some]))) for values in (self._x, self._y))
            self.frame = map_frame(Plane(DEGREES, *origin))
        if self.frame and self.frame.plane.unit == DEGREES:
            self.unit = "degrees"
        elif named:
            advice = (
                f"the line of --road {options.road} is not" if options.road else "they need --road auto or --road FILE"
            )
            raise Unreadable(f"its positions are longitudes and latitudes, but {advice}")

    def unit_of(self, plan: TablePlan, role: str) -> str:
        """The unit of a column of lengths."""
        stated = self._options.unit(FEET) or plan.units.get(role) or plan.units.get("x")
        return stated or plan.layout.length_unit or "ft"

    def take(self) -> tuple[Floats, Floats]:
        """x and y in feet: on a map, east and north. This frees them, so it can be called only once."""
        x, y = self._x, self._y
        del self._x, self._y
        if self.frame:
            points = self.frame.plane.points(x, y)
            return points.real, points.imag
        x *= FEET[self.unit]
        y *= FEET[self.unit_of(self.plan, "y")]
        return x, y


def _is_across_road(local_x: Floats, local_y: Floats) -> bool:
    """Whether Local_X is what it is in NGSIM, and not one of two axes of a map."""
    known = np.isfinite(local_x + local_y)
    if not known.any():
        return True
    across, along = (np.quantile(values[known], [0.05, 0.95]) for values in (local_x, local_y))
    return bool(np.abs(across).max() < _WIDEST_ROAD and np.ptp(across) < max(60, np.ptp(along)))
