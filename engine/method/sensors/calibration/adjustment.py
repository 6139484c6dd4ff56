"""What calibration does to one fragment."""

import math
from typing import NamedTuple

import msgspec

from engine.model.records import Samples


class Border(msgspec.Struct, frozen=True, array_like=True):
    """A boundary between two cameras, at which the position error changes."""

    direction: int
    before: float
    after: float
    """Where the first camera's view ends and the second's begins, as in an `Edge`."""
    dx: float
    dy: float
    """The position error beyond the boundary, in feet."""


class Shifted(NamedTuple):
    """Consecutive samples that have the same error."""

    rows: slice
    dx: float
    dy: float


class Adjustment(msgspec.Struct, frozen=True, omit_defaults=True):
    """The clock and position errors of one fragment. Each is the reported value less the true one."""

    late_s: float = 0.0
    """How late the clock of the fragment's node is."""
    direction: int = 0
    """The direction of the surrounding traffic, for a fragment that is too slow to show its own. Otherwise 0."""
    dx: float = 0.0
    dy: float = 0.0
    """The error of its positions before the first of `borders`."""
    borders: tuple[Border, ...] = ()
    """The camera boundaries that the fragment may cross, in the order of travel."""
    unmatched: tuple[str, ...] = ()
    """Nearby nodes, perhaps its own, at which a clock that is far off breaks trajectories or misleads links."""
    clear_from: float = -math.inf
    clear_until: float = math.inf
    """The s, as it is reported, between which the fragment's box is clear of the picture's edges."""

    def __bool__(self) -> bool:
        return self != _NONE

    @property
    def moves(self) -> bool:
        """Whether the adjustment may change a position, and not only the timestamps."""
        return bool(self.dx or self.dy or self.borders)

    def apply(self, samples: Samples, shifts: list[Shifted] | None = None) -> Samples:
        """Subtract the errors from all of a fragment's usable samples. Pass `shifts` if they are known already."""
        if self.moves:
            x, y = samples.x.copy(), samples.y.copy()
            for rows, dx, dy in shifts or self.shifts(samples):
                x[rows] -= dx
                y[rows] -= dy
            samples = Samples(samples.t, x, y, samples.confidence)
        return Samples(samples.t - self.late_s, *samples[1:]) if self.late_s else samples

    def shifts(self, samples: Samples) -> list[Shifted]:
        """Divides all of a fragment's uncorrected `samples` among the cameras that saw them."""
        shifts, start, dx, dy = [], 0, self.dx, self.dy
        for border in self.borders:
            from engine.method.sensors.calibration.switching import first_beyond  # Loads numba.

            s, step = samples.x * border.direction, ((border.dx - dx) * border.direction, border.dy - dy)
            # Copies, since a kernel is compiled anew for a read-only array.
            t, y, edge = samples.t.copy(), samples.y.copy(), (float(border.before), float(border.after), *step)
            stop = max(start, first_beyond(t, s, y, edge))
            shifts.append(Shifted(slice(start, stop), dx, dy))
            start, dx, dy = stop, border.dx, border.dy
        shifts.append(Shifted(slice(start, len(samples.t)), dx, dy))
        return [shift for shift in shifts if shift.rows.start < shift.rows.stop]


_NONE = Adjustment()
