"""What the diagram, the road and the tuning screen need, from a store."""

from typing import Any

from console.data.connection import Connection
from console.wording.phrases import names
from engine.live.control.client import Client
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
from engine.protocol.questions import AskExtent, AskOffer, AskPreview, AskRaster, AskRoad, AskSettings, AskSuggestion
from engine.protocol.road import RoadSurvey


class StoreDiagrams:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    @property
    def live(self) -> bool:
        return self._connection.reading.contact == "live"

    @property
    def time_zone(self) -> str:
        return str(self._connection.reading.status.settings["time_zone"])

    def roads(self) -> list[Road]:
        roads = [Road(segment.direction, segment.name) for segment in self._connection.reading.status.segments]
        return list(dict.fromkeys(each for road in roads for each in (Road(road.direction), road)))

    def extent(self, road: Road) -> Extent | None:
        return self._connection.ask(AskExtent(road))

    def raster(self, request: DiagramRequest) -> Raster:
        return self._connection.ask(AskRaster(request))

    def survey(self, seconds: float | None) -> RoadSurvey | None:
        return self._connection.ask(AskRoad(seconds))


class StoreTuning:
    live = True

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._roots: tuple[int, ...] = ()

    def settings(self, segment: str) -> dict[str, Any]:
        return self._connection.ask(AskSettings(segment)).present

    def earlier_settings(self, segment: str) -> dict[str, Any] | None:
        return self._connection.ask(AskSettings(segment)).earlier

    def vehicles(self, segment: str) -> list[Vehicle]:
        offer = self._connection.ask(AskOffer(segment))
        self._roots = offer.roots
        return offer.vehicles

    def preview(self, request: PreviewRequest) -> Preview:
        return self._connection.ask(AskPreview(self._roots, request))

    def suggest(self, segment: str) -> Suggestion:
        return self._connection.ask(AskSuggestion(self._roots, segment))

    def apply(self, change: SettingsChange) -> str:
        segments = [change.segment] if change.segment else []

        def give(client: Client) -> str:
            done = client.set(change.settings, segments)
            if not change.rerun:
                return done
            return f"{done}; re-run {client.rerun(segments).id} of {names(segments)} has begun"

        return self._connection.order(give)
