"""The questions behind the tuning screen."""

from typing import Any

from console.data.source import Source
from engine.protocol.pictures import (
    Preview,
    PreviewRequest,
    Suggestion,
    Vehicle,
)
from engine.protocol.questions import (
    AskOffer,
    AskPreview,
    AskSettings,
    AskSuggestion,
)


class Tuning:
    """It remembers which vehicles are on offer. Like those of its `Source`, the methods block."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._roots: tuple[int, ...] = ()

    def settings(self, segment: str) -> dict[str, Any]:
        """All the settings now in force for the segment, as `Settings.to_dict` gives them."""
        return self._source.ask(AskSettings(segment)).present

    def earlier_settings(self, segment: str) -> dict[str, Any] | None:
        """Those in force before the last change, if there was one."""
        return self._source.ask(AskSettings(segment)).earlier

    def vehicles(self, segment: str) -> list[Vehicle]:
        """Picks a few of the segment's recent vehicles, on which `preview` and `suggest` then work."""
        offer = self._source.ask(AskOffer(segment, self._source.day.last if self._source.day else None))
        self._roots = offer.roots
        return offer.vehicles

    def preview(self, request: PreviewRequest) -> Preview:
        return self._source.ask(AskPreview(self._roots, request))

    def suggest(self, segment: str) -> Suggestion:
        return self._source.ask(AskSuggestion(self._roots, segment))
