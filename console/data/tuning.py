"""The questions behind the tuning screen."""

from typing import Any

from console.data.connection import Connection
from console.data.settings_draft import EDITABLE
from console.data.source import Source
from engine.model.settings import Settings
from engine.protocol.pictures import Preview, PreviewRequest, Stretch, Suggestion, Vehicle
from engine.protocol.questions import AskOffer, AskPreview, AskSettings, AskSuggestion


class Tuning:
    """It remembers which vehicles are on offer. Like those of its `Source`, the methods block."""

    def __init__(self, source: Source, segment: str, stretch: Stretch | None, root: int | None) -> None:
        self._source, self._segment, self._stretch, self._root = source, segment, stretch, root
        self._since = stretch.start if stretch else None
        self._roots: tuple[int, ...] = ()

    def settings(self) -> dict[str, Any]:
        """Those in force now, or in the middle of the stretch, as `Settings.to_dict` gives them."""
        middle = (self._stretch.start + self._stretch.end) / 2 if self._stretch else None
        return self._source.ask(AskSettings(self._segment, middle)).present

    def earlier_settings(self) -> dict[str, Any] | None:
        """Those in force before the last change, if there was one."""
        return self._source.ask(AskSettings(self._segment)).earlier

    def vehicles(self) -> list[Vehicle]:
        """Picks a few vehicles, recent ones or the stretch's, on which `preview` and `suggest` then work."""
        until = self._source.day.last if self._source.day else None
        offer = self._source.ask(AskOffer(self._segment, until, self._stretch, self._root))
        self._roots = offer.roots
        return offer.vehicles

    def preview(self, request: PreviewRequest) -> Preview:
        return self._source.ask(AskPreview(self._roots, request, self._since))

    def suggest(self) -> Suggestion:
        return self._source.ask(AskSuggestion(self._roots, self._segment, self._since))

    def try_on(self, stretch: Stretch, settings: Settings) -> int:
        """Re-run the stretch with these settings, and return the re-run's number."""
        assert isinstance(self._source, Connection)
        live = Settings().updated(self._source.ask(AskSettings(self._segment)).present)
        changes = {name: value for name in EDITABLE if (value := getattr(settings, name)) != getattr(live, name)}
        return self._source.order(lambda client: client.rerun(stretch.segments, stretch.start, stretch.end, changes)).id

    def take_back(self, rerun: int) -> int:
        assert isinstance(self._source, Connection)
        return self._source.order(lambda client: client.undo_rerun(rerun)).id
