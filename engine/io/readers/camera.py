"""Maps pixels to the ground, by a homography that is fitted to a few known points."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from engine.io.limits import Unreadable
from engine.io.readers.tables.names import position_columns, simplified
from engine.io.readers.tables.point_tables import numbers_in, point_file
from engine.io.readers.tables.text_rows import split_by_each_delimiter
from engine.model.map_frame import DEGREES, Plane, Points
from engine.model.records import MAX_POSITION, Floats
from engine.model.units import FEET

_MOST_POINTS = 1000
_HORIZON = 0.05
"""A pixel whose place would be over 20 times as deep in the view as the farthest known point counts as horizon."""
_WORST_FIT = 0.1
"""The share of the points' spread by which they may miss their fitted places. More is a mistake in the file."""


@dataclass(frozen=True)
class Camera:
    name: str
    unit: str | None
    """That of the ground, if its file states one; `DEGREES` for longitudes and latitudes."""
    origin: tuple[float, float]
    matrix: tuple[float, ...]
    """From pixels to offsets from `origin`, by rows. It is scaled to give the farthest known point the weight 1."""
    fit: str
    """How well the points fit, in words."""

    def __str__(self) -> str:
        return self.name

    def on_ground(self, u: Floats, v: Floats) -> tuple[Floats, Floats]:
        """In the coordinates of the camera's file. NaN near the horizon and above it."""
        offsets, weights = _mapped(np.reshape(self.matrix, (3, 3)), u + 1j * v)
        return _plane(self.unit, self.origin).on_map(np.where(weights > _HORIZON, offsets, complex(np.nan, np.nan)))


def read_camera(path: Path) -> Camera:
    """Raises `InputError`."""
    with point_file(path, "--camera") as text:
        (u, v, x, y), unit = _points(text)
        origin = float(x[0]), float(y[0])
        pixels, ground = u + 1j * v, _plane(unit, origin).points(x, y)
        for points, where, thinnest in ((pixels, "in the picture", 0.01), (ground, "on the ground", 0.002)):
            if _on_one_line(points, thinnest):
                raise Unreadable(f"its points, or all but one, lie on one line {where}; add some beside that line")
        matrix = _homography(pixels, ground)
        fitted, weights = _mapped(matrix, pixels)
        if not ((weights > 0).all() or (weights < 0).all()):
            raise Unreadable("no view of flat ground fits its points; check that two of them are not exchanged")
        misses, name = np.abs(fitted - ground), "ft" if unit == DEGREES else unit or "units"
        worst = f"point {misses.argmax() + 1} is {misses.max():.2f} {name} off"
        if misses.max() > _WORST_FIT * np.std(ground):
            raise Unreadable(f"its points do not fit one view of flat ground: {worst}")
    fit = f"{len(u)} points fit to {np.sqrt(np.mean(misses**2)):.2f} {name} (RMS); "
    fit += worst if len(u) > 4 else "four always do, and a fifth would test them"
    return Camera(str(path), unit, origin, tuple((matrix / weights[np.abs(weights).argmin()]).ravel().tolist()), fit)


def _plane(unit: str | None, origin: tuple[float, float]) -> Plane:
    """Degrees are flattened to feet. Any other unit stays as it is."""
    return Plane(DEGREES if unit == DEGREES else "ft", *origin)


def _points(text: str) -> tuple[Floats, str | None]:
    """The columns u, v, x and y, and the unit of the last two."""
    for rows in split_by_each_delimiter(text.splitlines()).values():
        for index, (_, cells) in enumerate(rows[:20]):
            names, units = zip(*map(simplified, cells or [""]), strict=True)
            if not ({"u", "v"} <= set(names) and (found := position_columns(cells))):
                continue
            x, y, degrees = found
            points = np.array(numbers_in(rows[index + 1 :], [names.index("u"), names.index("v"), x, y]))
            if not (4 <= len(points) <= _MOST_POINTS and (np.abs(points) < MAX_POSITION).all()):
                raise Unreadable(f"a camera needs from 4 to {_MOST_POINTS:,} finite points, and it has {len(points):,}")
            if degrees and (np.abs(points[:, 2:]) > [360, 90]).any():
                raise Unreadable("its longitudes and latitudes are not in degrees")
            stated = {unit for unit in (units[x], units[y]) if unit in FEET}
            if len(stated) > 1:
                raise Unreadable("its x and y must be in one unit")
            return points.T, DEGREES if degrees else min(stated, default=None)
    raise Unreadable("a camera's file is a table with the columns u and v, and either x and y or lat and lon")


def _on_one_line(points: Points, thinnest: float) -> bool:
    """Whether leaving out some one point leaves a line, in which case no four of them fix a homography."""
    points = np.unique(points)
    if len(points) < 4:
        return True
    for index in range(len(points)):
        rest = np.delete(points, index)
        rest -= rest.mean()
        long, short = np.linalg.svd([rest.real, rest.imag], compute_uv=False)
        if short <= thinnest * long:
            return True
    return False


def _homography(pixels: Points, ground: Points) -> Floats:
    """The direct linear transform, on points that are first centred and scaled."""
    scalings = [
        np.array([[1, 0, -points.mean().real], [0, 1, -points.mean().imag], [0, 0, np.std(points)]])
        for points in (pixels, ground)
    ]
    source, target = _mapped(scalings[0], pixels)[0], _mapped(scalings[1], ground)[0]
    rows = np.column_stack([source.real, source.imag, np.ones(len(source))])
    equations = np.block(
        [[rows, 0 * rows, -target.real[:, None] * rows], [0 * rows, rows, -target.imag[:, None] * rows]]
    )
    matrix: Floats = np.linalg.solve(scalings[1], np.linalg.svd(equations)[2][-1].reshape(3, 3) @ scalings[0])
    return matrix


def _mapped(matrix: Floats, points: Points) -> tuple[Points, Floats]:
    """The images of the points, and their homogeneous weights, which fall to 0 at the horizon."""
    x, y, weights = (row[0] * points.real + row[1] * points.imag + row[2] for row in matrix)
    with np.errstate(all="ignore"):
        return (x + 1j * y) / weights, weights
