"""What the diagram, the road and the tuning screen need from their source: a running engine, a store or a file.

The methods block, and are called off the UI thread, one at a time for each screen. They raise `StitchboardError`
with a message that is fit to show.
"""

from typing import Any, Protocol

from engine.protocol.pictures import (
    DiagramRequest,
    Extent,
    Preview,
    PreviewRequest,
    Raster,
    Road,
    SettingsChange,
    Suggestion,
    Vehicle,
)
from engine.protocol.road import RoadSurvey


class DiagramProvider(Protocol):
    @property
    def live(self) -> bool:
        """Whether more traffic may come, so that there is something to follow."""

    @property
    def time_zone(self) -> str:
        """The zone in which clocks read. Like `live`, it is read on the UI thread and must not block."""

    def roads(self) -> list[Road]:
        """Each direction that has traffic, each followed by its segments."""

    def extent(self, road: Road) -> Extent | None:
        """All of the road's time and length, or None while it has no traffic. Asked again and again while following."""

    def raster(self, request: DiagramRequest) -> Raster: ...


class RoadProvider(DiagramProvider, Protocol):
    def survey(self, seconds: float | None) -> RoadSurvey | None:
        """Over the last `seconds`, or else the newest day. A file gives all of its time. None without traffic."""


class TuneProvider(Protocol):
    @property
    def live(self) -> bool:
        """Whether a change can be for one segment, and from now on. If not, it is always a re-run of everything."""

    def settings(self, segment: str) -> dict[str, Any]:
        """All the settings now in force for the segment, as `Settings.to_dict` gives them."""

    def earlier_settings(self, segment: str) -> dict[str, Any] | None:
        """Those in force before the last change, if there was one."""

    def vehicles(self, segment: str) -> list[Vehicle]:
        """Picks a few of the segment's recent vehicles, on which `preview` and `suggest` then work."""

    def preview(self, request: PreviewRequest) -> Preview: ...

    def suggest(self, segment: str) -> Suggestion: ...

    def apply(self, change: SettingsChange) -> str:
        """Makes the change, without waiting for a re-run, and says in a sentence what was done."""
