"""Maps pixels to the ground, by a homography."""

from dataclasses import dataclass

import numpy as np

from engine.model.map_frame import DEGREES, Plane, Points
from engine.model.records import Floats

_HORIZON = 0.05
"""A pixel whose place would be over 20 times as deep in the view as the farthest known point counts as horizon."""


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
        offsets, weights = mapped(np.reshape(self.matrix, (3, 3)), u + 1j * v)
        return ground_plane(self.unit, self.origin).on_map(
            np.where(weights > _HORIZON, offsets, complex(np.nan, np.nan))
        )


def ground_plane(unit: str | None, origin: tuple[float, float]) -> Plane:
    """Degrees are flattened to feet. Any other unit stays as it is."""
    return Plane(DEGREES if unit == DEGREES else "ft", *origin)


def mapped(matrix: Floats, points: Points) -> tuple[Points, Floats]:
    """The images of the points, and their homogeneous weights, which fall to 0 at the horizon."""
    x, y, weights = (row[0] * points.real + row[1] * points.imag + row[2] for row in matrix)
    with np.errstate(all="ignore"):
        return (x + 1j * y) / weights, weights
