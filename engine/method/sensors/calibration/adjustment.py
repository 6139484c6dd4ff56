"""What calibration does to one fragment."""

from typing import NamedTuple

import msgspec

from engine.model.records import Samples


class Border(msgspec.Struct, frozen=True, array_like=True):
    """A camera's edge at which the error of positions changes."""

    direction: int
    before: float
    after: float
    """As in an `Edge`."""
    dx: float
    dy: float
    """The error beyond it."""


class Shifted(NamedTuple):
    """Consecutive samples that have the same error."""

    rows: slice
    dx: float
    dy: float


class Adjustment(msgspec.Struct, frozen=True, omit_defaults=True):
    """Each error is the reported value less the true one, and is subtracted."""

    late_s: float = 0.0
    """How late the clock of the fragment's node is."""
    direction: int = 0
    """For a fragment that neither states nor shows its direction, that of the traffic at its place."""
    dx: float = 0.0
    dy: float = 0.0
    """The error of its positions before the first of `borders`."""
    borders: tuple[Border, ...] = ()
    """Those that it may cross, in order."""
    unmatched: tuple[str, ...] = ()
    """The nodes whose clocks differ from its node's by an unknown amount. A link to them is luck."""

    def __bool__(self) -> bool:
        return any(msgspec.structs.astuple(self))

    @property
    def moves(self) -> bool:
        """Whether it may change a position."""
        return bool(self.dx or self.dy or self.borders)

    def apply(self, samples: Samples, shifts: list[Shifted] | None = None) -> Samples:
        """All of a fragment's usable samples, corrected, in the same order. Their `shifts` may be known already."""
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
            stop = max(start, first_beyond(samples.t, s, samples.y, (float(border.before), float(border.after), *step)))
            shifts.append(Shifted(slice(start, stop), dx, dy))
            start, dx, dy = stop, border.dx, border.dy
        shifts.append(Shifted(slice(start, len(samples.t)), dx, dy))
        return [shift for shift in shifts if shift.rows.start < shift.rows.stop]
