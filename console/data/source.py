"""What the screens ask about traffic. A running engine, a stopped store and an inspected file all answer alike.

The methods block, so they are called off the UI thread, one at a time for each screen. The properties do not block.
An error is a `StitchboardError` with a message that is fit to show.
"""

from datetime import tzinfo
from typing import NamedTuple, Protocol, TypeVar

from engine.model.days import Period, day_bounds
from engine.protocol.calls import Correct
from engine.protocol.corrections import Effect
from engine.protocol.days import DaySummary
from engine.protocol.pictures import (
    Road,
    SettingsChange,
)
from engine.protocol.questions import (
    Question,
)

_T = TypeVar("_T")


class OpenDay(NamedTuple):
    """A day that the screens show in place of the newest traffic."""

    summary: DaySummary
    bounds: Period
    last: float
    """The time of its last input."""

    @classmethod
    def of(cls, summary: DaySummary, last: float, zone: tzinfo) -> "OpenDay":
        return cls(summary, day_bounds(summary.day, zone), last)

    @property
    def name(self) -> str:
        return self.summary.day

    def holds(self, time: float) -> bool:
        return self.bounds[0] <= time < self.bounds[1]


class Source(Protocol):
    """The way to a store: a `Connection` to an engine's, or a `FileConnection` to that of an inspected file."""

    undecided: set[bytes]
    """The review items, by tracklet, that the operator could not tell while this console was open."""

    @property
    def live(self) -> bool:
        """Whether more traffic may come, so that there is something to follow."""

    @property
    def time_zone(self) -> str:
        """The zone in which clocks are shown."""

    @property
    def newest(self) -> float | None:
        """The newest event time, or the open day's last. A typed time of day is taken to be near it."""

    @property
    def day(self) -> OpenDay | None:
        """The day that the operator has opened, if any."""

    def roads(self) -> list[Road]:
        """Each direction that has traffic, each followed by its segments."""

    def ask(self, question: Question[_T]) -> _T: ...

    def correct(self, order: Correct) -> Effect:
        """Returns once the store holds the result."""

    def apply(self, change: SettingsChange) -> str:
        """Makes the change, without waiting for a re-run, and says in a sentence what was done."""
