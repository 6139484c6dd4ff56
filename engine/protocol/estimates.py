"""The clock and camera errors that calibration has found. Each error is the reported value less the true one."""

from typing import Literal

from msgspec import Struct

from engine.model.text import span_text


class ClockEstimate(Struct, frozen=True, kw_only=True):
    """One node's clock, against the median node's."""

    node: str
    late_s: float | None
    """None if its vehicles line up with no neighbour's, so that the error is not known."""
    from_ft: float
    to_ft: float
    """The stretch of road that the node sees."""
    far_off: bool = False
    """Whether the error is large enough for an alert."""
    correctable: bool = True
    """False for an error that is unknown, or too large to correct, such as an hour or a year."""
    since: float | None = None
    """The event time from which it has been far off."""

    def __str__(self) -> str:
        who = f"the clock of {self.node} (x {self.from_ft:,.0f} to {self.to_ft:,.0f} ft)"
        if self.late_s is None:
            return f"{who} is off by an unknown amount: its vehicles do not line up with its neighbour's"
        amount = f"{abs(self.late_s):.2f} s" if self.correctable else span_text(abs(self.late_s))
        return f"{who} is {amount} {'ahead' if self.late_s > 0 else 'behind'}"


class PlaceEstimate(Struct, frozen=True, kw_only=True):
    """A stretch of road on which positions are far off. Well-calibrated stretches have no estimate."""

    from_ft: float
    to_ft: float
    dx: float
    dy: float
    direction: int = 0
    """The direction whose traffic shows it, or 0 for both."""
    correctable: bool = True
    """False for a single jump between `from_ft` and `to_ft`, where it is not known which side is wrong."""
    since: float | None = None
    """The event time from which it has been far off."""

    def __str__(self) -> str:
        side = {1: " eastbound", -1: " westbound", 0: ""}[self.direction]
        amount = f"{self.dx:+.1f} ft along the road and {self.dy:+.1f} ft across"
        if not self.correctable:
            return f"positions{side} jump by {amount} at x {(self.from_ft + self.to_ft) / 2:,.0f} ft"
        return f"positions{side} from x {self.from_ft:,.0f} to {self.to_ft:,.0f} ft are off by {amount}"


class Estimates(Struct, frozen=True, kw_only=True):
    """Its fields are those of `calibration --json`. Both lists are in order of x."""

    time: float | None = None
    """The event time of the newest traffic that they rest on. None if nothing has been measured."""
    applied: bool = False
    """Whether what is `correctable` is being corrected, which takes `calibrate=on`."""
    clocks: list[ClockEstimate] = []
    """One for each node that hands vehicles to another, and for each that is far off."""
    places: list[PlaceEstimate] = []

    @property
    def faults(self) -> list[ClockEstimate | PlaceEstimate]:
        """The clocks and places that are far off."""
        return [*(clock for clock in self.clocks if clock.far_off), *self.places]

    def severity(self, fault: ClockEstimate | PlaceEstimate) -> Literal["error", "warning"]:
        """A fault that is being corrected does not harm the output, so it is only a warning."""
        return "warning" if fault.correctable and self.applied else "error"

    def sentence(self, fault: ClockEstimate | PlaceEstimate) -> str:
        """One of `faults` in words, with what is done about it."""
        if not fault.correctable:
            return f"{fault}; this cannot be corrected"
        return f"{fault}; {'corrected' if self.applied else 'not corrected, since calibrate is not on'}"
