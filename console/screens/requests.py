"""What any screen may ask its app to open. The screens lead to each other, and this way none imports the other."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, cast

from textual.app import App
from textual.message import Message

if TYPE_CHECKING:
    from console.data.source import Source
    from engine.protocol.review import FoundTrajectory


@dataclass
class OpenVehicle(Message):
    vehicle: "FoundTrajectory"


@dataclass
class OpenReview(Message):
    """Review the likely errors in a segment or on the whole road, or every link in one trajectory."""

    segment: str | None = None
    trajectory: str | None = None


def source_of(app: App[Any]) -> "Source | None":
    """The store or the file on show: the `source` of the uppermost screen that has one."""
    found = (getattr(screen, "source", None) for screen in reversed(app.screen_stack))
    return cast("Source | None", next(filter(None, found), None))
