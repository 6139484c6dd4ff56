"""What the screens ask about traffic. A running engine, a stopped store and an inspected file all answer alike.

The methods block, so they are called off the UI thread, one at a time for each screen. The properties do not block.
An error is a `StitchboardError` with a message that is fit to show.
"""

from typing import Protocol, TypeVar

from engine.protocol.calls import Correct
from engine.protocol.corrections import Effect
from engine.protocol.pictures import (
    Road,
    SettingsChange,
)
from engine.protocol.questions import (
    Question,
)

_T = TypeVar("_T")


class Source(Protocol):
    """The way to a store: a `Connection` to an engine's, or a `FileConnection` to that of an inspected file."""

    @property
    def live(self) -> bool:
        """Whether more traffic may come, so that there is something to follow."""

    @property
    def time_zone(self) -> str:
        """The zone in which clocks are shown."""

    @property
    def newest(self) -> float | None:
        """The newest event time. A typed time of day is taken to be near it."""

    def roads(self) -> list[Road]:
        """Each direction that has traffic, each followed by its segments."""

    def ask(self, question: Question[_T]) -> _T: ...

    def correct(self, order: Correct) -> Effect:
        """Returns once the store holds the result."""

    def apply(self, change: SettingsChange) -> str:
        """Makes the change, without waiting for a re-run, and says in a sentence what was done."""
