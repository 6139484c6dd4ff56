"""One vehicle's path, in the form that every analysis takes, whatever it was read from."""

import math
from typing import NamedTuple

from engine.model.kinematics import is_imputed
from engine.model.records import Bools, Floats, Trajectory, id_text

_CAR_LENGTH, _CAR_WIDTH = 15.0, 6.0


class Driven(NamedTuple):
    """One vehicle's finite samples, in rising time."""

    t: Floats
    x: Floats
    y: Floats
    direction: int
    finished: bool = True
    """False if it may be a raw fragment, and so only a part of its vehicle's path."""
    id: str = ""
    length: float = math.nan
    width: float = math.nan
    imputed: Bools | None = None
    x_sigma: Floats | None = None
    y_sigma: Floats | None = None
    speed_sigma: Floats | None = None

    @classmethod
    def of(cls, one: Trajectory) -> "Driven":
        path = one.timestamp, one.x, one.y, one.direction
        doubts = is_imputed(one), one.x_sigma, one.y_sigma, one.speed_sigma
        return cls(*path, True, id_text(one.id), one.length, one.width, *doubts)

    @property
    def size(self) -> tuple[float, float]:
        """The length and the width, which are a car's where they are unknown."""
        return self.length if self.length > 0 else _CAR_LENGTH, self.width if self.width > 0 else _CAR_WIDTH
