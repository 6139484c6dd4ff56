"""What a table's x and y are: pixels, a place on a map, or along and across the road; and which point of a vehicle."""

import numpy as np

from engine.io.limits import Unreadable
from engine.io.readers.camera import Camera
from engine.io.readers.centre_line import are_degrees
from engine.io.readers.documents.series import median
from engine.io.readers.length_units import LengthUnits, RawTrack, decide_units, typical_speed
from engine.io.readers.measuring import frame_for
from engine.io.readers.options import AUTO, Point, ReadOptions
from engine.io.readers.plausibility import SAMPLE
from engine.io.readers.tables.layouts import OTHER, is_local
from engine.io.readers.tables.names import SPEED_UNITS, degree_axis, point_named, simplified
from engine.io.readers.tables.plans import TablePlan
from engine.io.readers.tables.remarks import Remarks
from engine.io.readers.tables.rows import Rows
from engine.model.map_frame import DEGREES, MapFrame, Plane, map_frame
from engine.model.records import Bools, Floats
from engine.model.units import FEET

_SAMPLE = 20_000
_WIDEST_ROAD = 400.0
"""Feet. NGSIM's Local_X, which is across the road, stays well within this."""


class Positions:
    """`plan` is the table's, corrected for what the values show. `frame` is the road's, if the table is a map.

    `x` and `y` are in feet (on a map, east and north) once `decide_unit` has been called. Until then, lengths whose
    unit is not stated are as the table has them.
    """

    units: LengthUnits

    def __init__(self, rows: Rows, plan: TablePlan, options: ReadOptions, remarks: Remarks) -> None:
        self.plan, self._rows, self._options = plan, rows, options
        self.x, self.y = rows.take("x"), rows.take("y")
        self.on_ground: Bools = np.ones(rows.count, bool)
        self.local_map = False
        self._stated = options.unit(FEET) or plan.units.get("x")
        self._some = slice(None, None, rows.count // _SAMPLE + 1)
        if isinstance(options.camera, Camera):
            self._from_pixels(options.camera, remarks)
        else:
            self._choose_axes()
        named = None if options.camera else point_named(self.plan.title("x"))
        self.point: Point = options.given_point or named or self.plan.layout.point
        self.from_corner = self.plan.layout.from_corner and not options.point
        self.frame = self._frame()
        self.in_degrees = bool(self.frame and self.frame.plane.unit == DEGREES)
        across = FEET[options.unit(FEET) or plan.units.get("y") or self._stated or "ft"]
        if self.frame:
            scale = 1 if self.in_degrees else across / FEET[self._stated or "ft"]
            points = self.frame.plane.points(self.x, self.y * scale)
            self.x, self.y = points.real, points.imag
        else:
            self.x *= FEET[self._stated or "ft"]
            self.y *= across

    def _from_pixels(self, camera: Camera, remarks: Remarks) -> None:
        """A box's place is the middle of its lower edge."""
        rows, columns, u, v = self._rows, self.plan.columns, self.x, self.y
        from_corner = point_named(self.plan.title("x")) != "centre"
        if "right" in columns:
            u = (u + rows.take("right")) / 2
        elif "box_width" in columns and from_corner:
            u = u + rows.take("box_width") / 2
        if "bottom" in columns:
            v = rows.take("bottom")
        elif "box_height" in columns:
            v = v + rows.take("box_height") / (1 if from_corner else 2)
        self.x, self.y = camera.on_ground(u, v)
        self.on_ground = np.isfinite(self.x) | ~np.isfinite(u + v)
        if len(lost := np.flatnonzero(~self.on_ground)):
            remarks.skip("a box at or above the horizon of --camera", rows.line(lost[0]), len(lost), lost=False)
        self._stated = self._options.unit(FEET) or (None if camera.unit == DEGREES else camera.unit)

    def _choose_axes(self) -> None:
        plan, options = self.plan, self._options
        swap = degree_axis(plan.title("x")) == "y"
        if is_local(plan.layout):
            earlier = options.interpretation
            self.local_map = earlier.local_map if earlier else _is_map(self.y[self._some], self.x[self._some])
            self.plan = plan._replace(layout=OTHER) if self.local_map else plan
            swap = (self.local_map or options.on_map) and "x" not in options.roles()
        if swap:
            self.x, self.y = self.y, self.x
            plan.columns.update(x=plan.columns["y"], y=plan.columns["x"])

    def _frame(self) -> MapFrame | None:
        options, x, y = self._options, self.x[self._some], self.y[self._some]
        named = (
            options.camera.unit == DEGREES if isinstance(options.camera, Camera) else degree_axis(self.plan.title("x"))
        )
        degrees = bool(named) or (not self._stated and are_degrees(x, y))
        if options.road == AUTO and degrees:
            known = np.isfinite(x + y)
            return map_frame(Plane(DEGREES, *(float(np.median(v[known])) if known.any() else 0.0 for v in (x, y))))
        frame = frame_for(options, self._stated or "ft")
        if named and not (frame and frame.plane.unit == DEGREES):
            advice = f"the line of --road {options.road} is not" if frame else "they need --road auto or --road FILE"
            raise Unreadable(f"its positions are longitudes and latitudes, but {advice}", "--road")
        return frame

    def decide_unit(self, track: Floats, t: Floats, *, growing: bool) -> None:
        """Raises `Undetermined`."""
        options, plan = self._options, self.plan
        sized = plan.columns.keys() & {"length", "width", "height"}
        usual = plan.layout.length_unit or ("ft" if self.in_degrees and not sized else None)
        tracks = [] if options.unit(FEET) or options.interpretation else self._first_tracks(track, t)
        if not (self._stated or options.road or usual) and _barely_move(tracks) and self._may_be_degrees():
            raise Unreadable(
                "its positions look like longitudes and latitudes; give --road auto, or else --units", "--road"
            )
        self.units = decide_units(tracks, options, stated=self._stated, usual=usual, growing=growing)
        if not (self._stated or self.in_degrees):
            self.x *= FEET[self.units.positions]
            self.y *= FEET[self.units.positions]
            self.frame = frame_for(options, self.units.positions)

    def size_unit(self, role: str) -> str:
        return self._options.unit(FEET) or self.plan.units.get(role) or self.units.sizes

    def _may_be_degrees(self) -> bool:
        return are_degrees(self.x[self._some], self.y[self._some])

    def _first_tracks(self, track: Floats, t: Floats) -> list[RawTrack]:
        """Positions in degrees say nothing of the sizes' unit, so those tracks have no samples."""
        usable = np.isfinite(track + t + self.x + self.y)
        last = np.unique(track[usable][: 100 * _SAMPLE])[:SAMPLE].max(initial=-1)
        rows = np.flatnonzero(usable & (track <= last))
        rows = rows[np.lexsort((t[rows], track[rows]))]
        roles = self.plan.columns.keys() & {"length", "width", "speed", "longitude", "latitude"}
        values = {role: self._rows.column(role)[rows] for role in roles - self.plan.units.keys()}
        edges = np.flatnonzero(np.diff(track[rows], prepend=-np.inf, append=np.inf))
        tracks = []
        for span in map(slice, edges[:-1], edges[1:]) if len(rows) else ():
            own = rows[span][: 0 if self.in_degrees else None]
            beside = {role: column[span] for role, column in values.items()}
            length, width = (median(beside.get(role, np.empty(0))) for role in ("length", "width"))
            speed = self._known_speed(t[rows[span]], beside)
            tracks.append(RawTrack(t[own], self.x[own] + 1j * self.y[own], length, width, speed))
        return tracks

    def _known_speed(self, t: Floats, beside: dict[str, Floats]) -> float:
        if {"longitude", "latitude"} <= beside.keys():
            points = Plane(DEGREES, beside["longitude"][0], beside["latitude"][0]).points(
                beside["longitude"], beside["latitude"]
            )
            return typical_speed(t, points)
        if "speed" not in beside:
            return np.nan
        name = simplified(self.plan.title("speed"))[0]
        feet = next((feet for unit, feet in SPEED_UNITS.items() if name.endswith(unit)), np.nan)
        return median(np.abs(beside["speed"])) * feet


def _barely_move(tracks: list[RawTrack]) -> bool:
    return all(abs(track.places[-1] - track.places[0]) < 0.2 for track in tracks if len(track.t))


def _is_map(local_x: Floats, local_y: Floats) -> bool:
    """Whether Local_X is one of two axes of a map, and not across the road as in NGSIM."""
    known = np.isfinite(local_x + local_y)
    if not known.any():
        return False
    across, along = (np.quantile(values[known], [0.05, 0.95]) for values in (local_x, local_y))
    return not (np.abs(across).max() < _WIDEST_ROAD and np.ptp(across) < max(60, np.ptp(along)))
