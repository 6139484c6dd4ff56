"""Reads a camera's known points, and fits its homography to them."""

from pathlib import Path

import numpy as np

from engine.io.limits import Unreadable
from engine.io.readers.camera import Camera, ground_plane, mapped
from engine.io.readers.tables.names import position_columns, simplified
from engine.io.readers.tables.point_tables import numbers_in, point_file
from engine.io.readers.tables.text_rows import split_by_each_delimiter
from engine.model.map_frame import DEGREES, Points
from engine.model.records import MAX_POSITION, Floats
from engine.model.units import FEET

_MOST_POINTS = 1000
_WORST_FIT = 0.1
"""The share of the points' spread by which they may miss their fitted places. More is a mistake in the file."""


def read_camera(path: Path) -> Camera:
    """Raises `InputError`."""
    with point_file(path, "--camera") as text:
        (u, v, x, y), unit = _points(text)
        origin = float(x[0]), float(y[0])
        pixels, ground = u + 1j * v, ground_plane(unit, origin).points(x, y)
        for points, where, thinnest in ((pixels, "in the picture", 0.01), (ground, "on the ground", 0.002)):
            if _on_one_line(points, thinnest):
                raise Unreadable(f"its points, or all but one, lie on one line {where}; add some beside that line")
        matrix = _homography(pixels, ground)
        fitted, weights = mapped(matrix, pixels)
        if not ((weights > 0).all() or (weights < 0).all()):
            raise Unreadable("no view of flat ground fits its points; check that two of them are not exchanged")
        misses, name = np.abs(fitted - ground), "ft" if unit == DEGREES else unit or "units"
        worst = f"point {misses.argmax() + 1} is {misses.max():.2f} {name} off"
        if misses.max() > _WORST_FIT * np.std(ground):
            raise Unreadable(f"its points do not fit one view of flat ground: {worst}")
    fit = f"{len(u)} points fit to {np.sqrt(np.mean(misses**2)):.2f} {name} (RMS); "
    fit += worst if len(u) > 4 else "four always do, and a fifth would test them"
    return Camera(str(path), unit, origin, tuple((matrix / weights[np.abs(weights).argmin()]).ravel().tolist()), fit)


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
    source, target = mapped(scalings[0], pixels)[0], mapped(scalings[1], ground)[0]
    rows = np.column_stack([source.real, source.imag, np.ones(len(source))])
    equations = np.block(
        [[rows, 0 * rows, -target.real[:, None] * rows], [0 * rows, rows, -target.imag[:, None] * rows]]
    )
    matrix: Floats = np.linalg.solve(scalings[1], np.linalg.svd(equations)[2][-1].reshape(3, 3) @ scalings[0])
    return matrix
